"""What is known of a write that got no clear answer. The time is always passed in.

| After                             | Uncertainty  | If a read-back does not show the change   |
|-----------------------------------|--------------|-------------------------------------------|
| never sent, 3xx, 4xx, 501, 505    | NONE         | (none is needed)                          |
| 500, 503, an unreadable 2xx       | ENDED        | it was not applied, and may be resent     |
| a dropped connection, 502         | UNPROVED     | it may be resent, but nothing is proved   |
| a time-out, 504, any other 5xx    | RUNNING      | read again, and never resend              |

Only an update can be read back. A password change is never resent unless this is NONE.
"""

import enum
from collections import deque

from tfe_account._protocol.account import Account
from tfe_account._protocol.changes import shows, telling_fields
from tfe_account._protocol.messages import Change, Exchange, NetworkFailure

# Servers and their front ends drop a request long before this many seconds.
_MAY_APPLY_FOR = 600.0


class Uncertainty(enum.IntEnum):
    """The worst that may be true of the attempts sent so far."""

    NONE = 0
    """No attempt was applied."""
    ENDED = 1
    """One may have been applied, but the server is done with it."""
    UNPROVED = 2
    """One may be resent, but no read-back can prove that it was not applied. It lost its
    connection, and so could still arrive, or none of its fields can tell."""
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


def after_read_back(uncertainty: Uncertainty, *, could_show: bool) -> Uncertainty:
    """Judge a read-back without the change. Unless it `could_show` that, it proves nothing."""
    if not could_show:
        return Uncertainty.RUNNING
    return Uncertainty.NONE if uncertainty is Uncertainty.ENDED else uncertainty


class UnconfirmedUpdates:
    """A client's recent updates whose outcome is unknown. The server may still apply each."""

    def __init__(self) -> None:
        self._updates: deque[tuple[float, Change]] = deque(maxlen=1024)

    def add(self, change: Change, now: float) -> None:
        self._updates.append((now + _MAY_APPLY_FOR, change))

    def may_hide(self, change: Change, account: Account, now: float) -> bool:
        """Tell whether the account shows an earlier update, which may have overwritten `change`."""
        return any(
            shows(earlier, account) or not telling_fields(earlier, account)
            for end, earlier in tuple(self._updates)  # A copy, since threads can share a client.
            if now < end and earlier.keys() & change.keys()
        )
