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
    """Compare every field that was sent. `None` means that one is missing or can't be read."""
    shown = dict(account.raw["data"]["attributes"])
    if shown.get(_PENDING) not in (None, ""):
        shown[_EMAIL] = shown[_PENDING]  # A pending address is the latest one asked for.
    return _holds(_tidy(shown), _tidy(change))


def _tidy(attributes: Change) -> Change:
    """A server may trim an address and lower its case."""
    email = attributes.get(_EMAIL)
    return attributes | {_EMAIL: email.strip().lower()} if isinstance(email, str) else attributes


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
