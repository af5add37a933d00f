"""Tell whether an account shows an update."""

from typing import Any

from tfe_account._generated.models import UpdateAttributes
from tfe_account._protocol import codec
from tfe_account._protocol.account import Account


def shows(change: UpdateAttributes, account: Account) -> bool | None:
    """Compare every field that was sent. `None` means that the reply lacks one of them."""
    sent, shown = codec.WIRE.write(change), account.raw["data"]["attributes"]
    if change.email is not None:
        # A pending address is the latest one asked for. A server may trim it and lower its case.
        latest = account.unconfirmed_email or account.email
        if latest and latest.lower() == change.email.strip().lower():
            shown = shown | codec.WIRE.write(UpdateAttributes(email=change.email))
        elif account.unconfirmed_email:
            return False
    return _holds(shown, sent)


def _holds(shown: Any, sent: Any) -> bool | None:
    if not isinstance(sent, dict) or not isinstance(shown, dict):
        return bool(shown == sent)
    verdicts = {_holds(shown[key], sent[key]) if key in shown else None for key in sent}
    # An update is applied whole or not at all, so one difference settles it.
    return False if False in verdicts else None if None in verdicts else True
