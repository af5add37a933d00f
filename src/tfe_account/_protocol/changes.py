"""Tell whether an account shows an update."""

import enum
from typing import Any

import attrs

from tfe_account._generated.models import AccountAttributes
from tfe_account._protocol.account import Account
from tfe_account._protocol.messages import Change

_MISSING = object()  # Its type is that of no value.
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
    UNKNOWN = enum.auto()
    """A field is missing or has another type, or only a second mail could settle an ambiguity."""
    ABSENT = enum.auto()


def evidence_of(change: Change, account: Account) -> Evidence:
    shown = account.raw["data"]["attributes"]
    email, pending = change.get(_EMAIL), shown.get(_PENDING)
    if email is None or pending in (None, ""):
        return _compare(shown, change)
    if _is_alike(pending, email):
        # It may have been pending before, so it does not prove a username in another case.
        rest = _compare(shown | {_EMAIL: email}, change)
        return Evidence.UNKNOWN if rest is Evidence.AMBIGUOUS else rest
    if isinstance(pending, str) and _is_alike(shown.get(_EMAIL), email):
        # Sent the confirmed address, a server may cancel the pending one or keep it.
        return max(_compare(shown, change), Evidence.AMBIGUOUS)
    return _compare(shown | {_EMAIL: pending}, change)  # That is the latest one asked for.


def _compare(shown: Any, sent: Any) -> Evidence:
    if shown is not None and _kind(shown) is not _kind(sent):
        return Evidence.UNKNOWN
    if isinstance(shown, dict):
        parts = (_compare(shown.get(key, _MISSING), sent[key]) for key in sent)
        return max(parts, default=Evidence.SHOWN)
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
