"""Tell whether an account shows an update."""

from typing import Any

import attrs

from tfe_account._generated.models import AccountAttributes
from tfe_account._protocol.account import Account
from tfe_account._protocol.messages import Change

_FIELDS = attrs.fields_dict(AccountAttributes)


def reply_key(field: "attrs.Attribute[Any]") -> str:
    """Return the key under which a reply shows a field, which may not be its key in a request."""
    return str(_FIELDS.get(field.name, field).metadata["wire_name"])


_EMAIL, _PENDING = reply_key(_FIELDS["email"]), reply_key(_FIELDS["unconfirmed_email"])


def shows(change: Change, account: Account) -> bool | None:
    """Compare each field that can tell. `None` means that one is missing or can't be read."""
    shown, telling = _shown_by(account), telling_fields(change, account)
    if shown.get(_PENDING) not in (None, ""):
        shown[_EMAIL] = shown[_PENDING]  # A pending address is the latest one asked for.
    return bool(telling) and _holds(shown, telling)


def telling_fields(change: Change, account: Account) -> Change:
    """Leave out the account's confirmed address, if it was sent while another is pending.

    A server may then cancel the pending address or keep it. So one that is still pending does not
    tell whether the update was applied.
    """
    shown, telling = _shown_by(account), _tidy(change)
    email, pending = telling.get(_EMAIL), shown.get(_PENDING)
    is_another_pending = isinstance(pending, str) and pending not in ("", email)
    if is_another_pending and email and email == shown.get(_EMAIL):
        del telling[_EMAIL]
    return telling


def _shown_by(account: Account) -> Change:
    return _tidy(account.raw["data"]["attributes"])


def _tidy(attributes: Change) -> Change:
    """Return a copy. A server may trim an address and lower its case."""
    return {
        key: value.strip().lower()
        if key in (_EMAIL, _PENDING) and isinstance(value, str)
        else value
        for key, value in attributes.items()
    }


def _holds(shown: Any, sent: Any) -> bool | None:
    if shown is not None and _kind(shown) is not _kind(sent):
        return None
    if not isinstance(shown, dict):
        return bool(shown == sent)
    verdicts = {_holds(shown[key], sent[key]) if key in shown else None for key in sent}
    # An update is applied whole or not at all, so one difference settles it.
    return False if False in verdicts else None if None in verdicts else True


def _kind(value: object) -> type:
    """Return the exact type, since `True == 1`. Only a string has kinds that are alike."""
    return str if isinstance(value, str) else type(value)
