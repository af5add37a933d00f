"""Tell whether an account shows an update."""

import enum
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


class Evidence(enum.IntEnum):
    """What an account says of an update. It is applied whole or not at all, so the highest of its
    fields decides."""

    SHOWN = enum.auto()
    AMBIGUOUS = enum.auto()
    """The account could look like this either way. Sending the update again sends no new mail."""
    UNREADABLE = enum.auto()
    """A field is missing, or has another type."""
    ABSENT = enum.auto()


def evidence_of(change: Change, account: Account) -> Evidence:
    shown = account.raw["data"]["attributes"]
    email, pending = change.get(_EMAIL), shown.get(_PENDING)
    if email is None or pending in (None, ""):
        return _compare(shown, change)
    # A pending address is the latest one that was asked for.
    evidence = _compare(shown | {_EMAIL: pending}, change)
    if _is_alike(pending, email):
        return Evidence.SHOWN if evidence is Evidence.AMBIGUOUS else evidence
    if isinstance(pending, str) and _is_alike(shown.get(_EMAIL), email):
        # Sent the confirmed address, a server may cancel the pending one or keep it.
        return max(_compare(shown, change), Evidence.AMBIGUOUS)
    return evidence


def _compare(shown: Any, sent: Any) -> Evidence:
    if shown is not None and _kind(shown) is not _kind(sent):
        return Evidence.UNREADABLE
    if isinstance(shown, dict):
        return max(
            (
                _compare(shown[key], sent[key]) if key in shown else Evidence.UNREADABLE
                for key in sent
            ),
            default=Evidence.SHOWN,
        )
    if shown == sent:
        return Evidence.SHOWN
    return Evidence.AMBIGUOUS if _is_alike(shown, sent) else Evidence.ABSENT


def _is_alike(shown: object, sent: object) -> bool:
    """A server may or may not trim a text and change its case."""
    if not (isinstance(shown, str) and isinstance(sent, str)):
        return False
    return shown.strip().casefold() == sent.strip().casefold()


def _kind(value: object) -> type:
    """Return the exact type, since `True == 1`. Only a string has kinds that are alike."""
    return str if isinstance(value, str) else type(value)
