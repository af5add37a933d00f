"""The arithmetic of one rate limit. The time is always passed in.

A budget has `limit` places. A request takes one, which comes free a window after the server
counted the request. That satisfies fixed and sliding windows alike, and lets a burst go at once.
"""

import heapq
import math

import attrs

from tfe_account._policy.pacing.line import Line
from tfe_account._protocol.messages import Exchange
from tfe_account._protocol.quota import Quota

WINDOW = 1.0
# How much longer than the next one a request is taken to need to reach the server, at most.
_LEAST_JITTER, _MOST_JITTER = 0.04, 0.5
# After this long, one request asks again, in case the server's figure was wrong.
_LONGEST_PAUSE = 60.0
# A 429 shows that there is more jitter than we thought, or a rival. We stay wary for this long.
_WARY_TIME = 60.0


@attrs.define(eq=False)
class Ticket:
    """One request's passage through the pacer."""

    token_hash: bytes
    is_write: bool
    exchange: Exchange
    budget: "Budget | None" = None
    """Where it holds a place."""


class Budget:
    def __init__(self, limit: int | None) -> None:
        self.limit = limit
        self.paused_until = -math.inf
        self.line = Line()
        self._flying: dict[Ticket, int] = {}  # Unanswered, with the places held as each began.
        self._cooling: list[float] = []  # A heap of the times at which answered places come free.
        self._replies = 0
        self._fastest = math.inf  # Of their round trips.
        self._foreign = 0  # Places that other processes hold, going by the headers.
        self._foreign_until = -math.inf

    def delay(self, now: float) -> float:
        """Return 0.0 if a request may go now, and otherwise the seconds until that may change."""
        if now < self.paused_until:
            return self.paused_until - now
        # After a pause, one request goes, and one more may fly with each round trip.
        since_pause = now - self.paused_until
        if since_pause < _WARY_TIME and since_pause < len(self._flying) * self._round_trip():
            return self._round_trip()
        self._expire(now)
        if self.limit is None or self._held() + self._foreign < self.limit:
            return 0.0
        # A slow reply does not keep its place: the server counted the request on arrival.
        ends = [end for each in self._flying if (end := self._latest_end(each, now)) > now]
        if len(ends) + len(self._cooling) + self._foreign < self.limit:
            return 0.0
        return min(*ends, *self._cooling[:1], self._foreign_end(), math.inf) - now

    def take(self, ticket: Ticket) -> None:
        self._flying[ticket] = self._held() + 1
        ticket.budget = self

    def settle(self, ticket: Ticket, quota: Quota | None, now: float) -> None:
        """Start the clock on a request's place, or give it back if the server did not count it."""
        exchange = ticket.exchange
        if quota:
            self._learn(quota, ticket, now)
        end = math.inf
        if exchange.status is not None and exchange.sent_at is not None:
            self._replies += 1
            self._fastest = min(self._fastest, now - exchange.sent_at)
            # The reply's way back has passed since the count, and the next request needs the way
            # there. So most of a round trip comes off, but not while the server may be warming up.
            is_warm = self._replies > (self.limit or 0)
            end = now + WINDOW - (0.9 * self._fastest if is_warm else 0.0)
        if self.limit and exchange.may_have_arrived and exchange.status != 429:
            heapq.heappush(self._cooling, min(end, self._latest_end(ticket, now)))
        del self._flying[ticket]
        self.line.wake()

    def pause(self, seconds: float, now: float) -> None:
        self.paused_until = max(self.paused_until, now + min(seconds, _LONGEST_PAUSE))
        self.line.wake()

    def absorb(self, other: "Budget") -> None:
        """Take over all that a budget holds, now that both are known to be one user's."""
        for ticket in other._flying:
            self.take(ticket)
        for end in other._cooling:
            heapq.heappush(self._cooling, end)
        self.paused_until = max(self.paused_until, other.paused_until)
        other.line.wake()

    def is_idle(self, now: float) -> bool:
        self._expire(now)
        is_busy = self._held() or self._foreign or self.line.length
        return not is_busy and now >= self.paused_until + WINDOW

    def _learn(self, quota: Quota, ticket: Ticket, now: float) -> None:
        """Follow the limit in a reply, and work out how much of it others have used."""
        self.limit = quota.limit
        # After a 429, the pause says all that there is to know about what remains.
        if quota.remaining is None or ticket.exchange.status == 429:
            return
        used, ours = quota.limit - quota.remaining, max(self._flying[ticket], self._held())
        if self._foreign or used > ours:
            self._foreign = max(min(self._foreign, used - 1), used - ours, 0)
        if used > ours:
            self._foreign_until = now + WINDOW

    def _latest_end(self, ticket: Ticket, now: float) -> float:
        sent_at = now if ticket.exchange.sent_at is None else ticket.exchange.sent_at
        is_wary = sent_at < self.paused_until + _WARY_TIME
        jitter = _MOST_JITTER if is_wary else max(self._round_trip() / 4, _LEAST_JITTER)
        return sent_at + WINDOW + jitter

    def _round_trip(self) -> float:
        return min(self._fastest, 4 * _MOST_JITTER)

    def _foreign_end(self) -> float:
        return self._foreign_until if self._foreign else math.inf

    def _held(self) -> int:
        return len(self._flying) + len(self._cooling)

    def _expire(self, now: float) -> None:
        while self._cooling and self._cooling[0] <= now:
            heapq.heappop(self._cooling)
        if now >= self._foreign_until:
            self._foreign = 0
