"""What is known of a write whose reply did not settle it. The time is always passed in.

| After                                 | Doubt   | A read-back without the change means     |
|---------------------------------------|---------|------------------------------------------|
| never sent, 3xx, 4xx, 501, 505        | NONE    | (none is needed)                         |
| 500, 503, an unreadable 2xx           | ENDED   | not applied; it may go again             |
| a dropped connection, 502             | CUT_OFF | it may go again, but nothing is proved   |
| a time-out, 504, any other 5xx        | RUNNING | nothing: look again, and never resend    |
"""

import enum
from collections import deque

from tfe_account._protocol.account import Account
from tfe_account._protocol.changes import shows
from tfe_account._protocol.messages import Change, Exchange, NetworkFailure

# Servers and their front ends drop a request long before this many seconds.
_STRAY_LIFE = 600.0


class Doubt(enum.IntEnum):
    """The worst that may be true of the copies sent so far."""

    NONE = 0
    """No copy was applied."""
    ENDED = 1
    """One may have been applied, but the server is done with it."""
    CUT_OFF = 2
    """One lost its connection. The server is taken to be done with it, but did not say so."""
    RUNNING = 3
    """One may yet be applied, and would then undo whatever was written meanwhile."""


def doubt_of(exchange: Exchange) -> Doubt:
    """Judge one copy that brought no account back."""
    status = exchange.status
    # 501 and 505 are the two 5xx that refuse a request without starting on it.
    if not exchange.may_have_arrived or status in range(300, 500) or status in (501, 505):
        return Doubt.NONE
    if exchange.is_success or status in (500, 503):
        return Doubt.ENDED
    if status == 502 or (status is None and exchange.network_failure is not NetworkFailure.TIMEOUT):
        return Doubt.CUT_OFF
    return Doubt.RUNNING


def after_copy(doubt: Doubt, exchange: Exchange) -> Doubt:
    if doubt and exchange.status == 422:
        return Doubt.ENDED  # This body is refused now, so an earlier copy has landed or never will.
    return max(doubt, doubt_of(exchange))


def after_read_back(doubt: Doubt, *, could_show: bool) -> Doubt:
    """Judge an account that does not show the change, though it `could_show` it or not."""
    if not could_show:
        return Doubt.RUNNING
    return Doubt.NONE if doubt is Doubt.ENDED else doubt


def needs_read_back(doubt: Doubt, exchange: Exchange) -> bool:
    """Tell whether the latest copy has changed what a read-back could show or prove."""
    return doubt is Doubt.ENDED or doubt_of(exchange) is not Doubt.NONE


class Strays:
    """The updates of a client that ended in doubt. For a while, each may yet land."""

    def __init__(self) -> None:
        self._strays: deque[tuple[float, Change]] = deque(maxlen=1024)

    def add(self, change: Change, now: float) -> None:
        self._strays.append((now + _STRAY_LIFE, change))

    def may_hide(self, change: Change, account: Account, now: float) -> bool:
        """Tell whether the account shows a stray, which may have landed on top of `change`."""
        return any(
            now < end and stray.keys() & change.keys() and shows(stray, account)
            for end, stray in tuple(self._strays)  # A copy, since threads can share a client.
        )
