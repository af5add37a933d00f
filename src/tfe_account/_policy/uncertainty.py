"""What is known of a write that got no clear answer.

| After                             | Uncertainty  | If a read-back does not show the change   |
|-----------------------------------|--------------|-------------------------------------------|
| never sent, 3xx, 4xx, 501, 505    | NONE         | (none is needed)                          |
| 500, 503, an unreadable 2xx       | ENDED        | it was not applied, and may be resent     |
| a dropped connection, 502         | UNPROVED     | it may be resent, but nothing is proved   |
| a time-out, 504, any other 5xx    | RUNNING      | read again, and never resend              |

Only an update can be read back. A password change is never resent unless this is NONE.
"""

import enum

from tfe_account._protocol.changes import Evidence
from tfe_account._protocol.messages import Exchange, NetworkFailure


class Uncertainty(enum.IntEnum):
    """The worst that may be true of the attempts sent so far."""

    NONE = 0
    """No attempt was applied."""
    ENDED = 1
    """One may have been applied, but the server is done with it."""
    UNPROVED = 2
    """One may be resent, but no read-back can prove that it was not applied. It lost its
    connection, and so could still arrive, or the read-back was ambiguous."""
    RUNNING = 3
    """One may still be applied, and would then undo whatever was written meanwhile."""


def uncertainty_of(exchange: Exchange) -> Uncertainty:
    """Judge one attempt at a write that brought no account back."""
    status = exchange.status
    # 501 and 505 are the two 5xx that refuse a request without starting on it.
    if not exchange.may_have_arrived or status in range(300, 500) or status in (501, 505):
        return Uncertainty.NONE
    if exchange.is_success or status in (500, 503):
        return Uncertainty.ENDED
    if status == 502 or (status is None and exchange.network_failure is not NetworkFailure.TIMEOUT):
        return Uncertainty.UNPROVED
    return Uncertainty.RUNNING


def after_attempt(uncertainty: Uncertainty, exchange: Exchange) -> Uncertainty:
    if uncertainty and exchange.status == 422:
        # The server refuses this body now, so an earlier attempt has been applied or never will be.
        # It may have been applied just after the last read-back, so one more read settles it.
        return Uncertainty.ENDED
    return max(uncertainty, uncertainty_of(exchange))


def after_read_back(uncertainty: Uncertainty, evidence: Evidence) -> Uncertainty:
    """Judge a read-back that does not show the change."""
    if evidence is Evidence.UNKNOWN:
        return Uncertainty.RUNNING
    if evidence is Evidence.AMBIGUOUS:
        return max(uncertainty, Uncertainty.UNPROVED)
    return Uncertainty.NONE if uncertainty is Uncertainty.ENDED else uncertainty
