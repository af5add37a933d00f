"""How the server has been answering lately."""

import math
import statistics
from collections import deque

from tfe_account._protocol.messages import Breakdown, Exchange

SEVERAL = 3
"""So many failures in a row are an outage. Fewer may be the fault of their own requests."""


class Health:
    def __init__(self) -> None:
        self.is_down = False
        self.down_at = -math.inf
        """The last time that a request failed during an outage."""
        self._down_since = -math.inf
        self._failing: set[object] = set()  # The calls that have failed since the last answer.
        self.durations: dict[bool, deque[float]] = {False: deque(maxlen=15), True: deque(maxlen=15)}
        """Seconds to a good reply, by whether it was to a write, which also has to connect."""

    def note(self, call: object, exchange: Exchange, now: float) -> None:
        if exchange.status is not None and not is_outage_status(exchange.status):
            # A slow reply from before the outage does not end it.
            if not self.is_down or (exchange.sent_at or now) >= self._down_since:
                self._failing.clear()
                self.is_down = False
        elif exchange.status or exchange.breakdown in (Breakdown.DROPPED, Breakdown.TIMED_OUT):
            if not self.is_down:
                self._failing.add(call)
                self.is_down, self._down_since = len(self._failing) >= SEVERAL, now
            if self.is_down:
                self.down_at = now

    def time_for_reply(self) -> float:
        """Return the seconds to allow a write: twice the usual, to cover most replies."""
        return 2 * statistics.median(self.durations[True] or self.durations[False] or [0.0])


def is_outage_status(status: int) -> bool:
    return status >= 500 and status not in (501, 505)
