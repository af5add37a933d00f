"""Tell whether an account shows an update."""

from collections.abc import Iterable
from typing import Any

import attrs

from tfe_account._generated.models import AccountAttributes, UpdateAttributes
from tfe_account._protocol.account import Account
from tfe_account._protocol.codec import WIRE


def shows(change: UpdateAttributes, account: Account) -> bool | None:
    """Compare every field that was sent. `None` means that the reply lacks one of them."""
    reply, known = account.raw["data"]["attributes"], attrs.fields_dict(AccountAttributes)
    sent, shown = {}, {}
    for field in attrs.fields(type(change)):
        if (value := getattr(change, field.name)) is not None:
            sent[field.name] = WIRE.write(value)
            if (key := known.get(field.name, field).metadata["wire_name"]) in reply:
                shown[field.name] = reply[key]
    # A pending address is the latest one asked for. A server may trim it and lower its case.
    if change.email is not None and (latest := account.unconfirmed_email or account.email):
        sent["email"], shown["email"] = change.email.strip().lower(), latest.lower()
    return _holds(shown, sent)


def shows_among(
    change: UpdateAttributes, strays: Iterable[UpdateAttributes], account: Account
) -> bool | None:
    """Like `shows`, but a stray, an update that was left in doubt, may have landed on top."""
    if (is_shown := shows(change, account)) is not False:
        return is_shown
    rivals = (each for each in tuple(strays) if WIRE.write(each).keys() & WIRE.write(change))
    return None if any(shows(rival, account) for rival in rivals) else False


def _holds(shown: Any, sent: Any) -> bool | None:
    if not isinstance(sent, dict) or not isinstance(shown, dict):
        return bool(shown == sent)
    verdicts = {_holds(shown[key], sent[key]) if key in shown else None for key in sent}
    # An update is applied whole or not at all, so one difference settles it.
    return False if False in verdicts else None if None in verdicts else True
