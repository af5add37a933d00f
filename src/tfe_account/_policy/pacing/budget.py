"""The arithmetic of one rate limit. The time is always passed in.

A budget has `limit` places. A request takes one, which comes free a window after the server
counted the request. That satisfies fixed and sliding windows alike, and lets a burst go at once.
"""

import heapq
import math

import attrs

from tfe_account._policy.pacing.line import Line
from tfe_account._protocol.quota import Quota

WINDOW = 1.0
# A request is taken to reach the server within this time, so that slow replies don't hold places.
_LONGEST_TRAVEL = 0.5
# The share of the fastest round trip that any later one is trusted to take.
_CERTAIN_TRAVEL = 0.9
# After this long, one request asks again, in case the server's figure was wrong.
_LONGEST_PAUSE = 60.0
# For this long after a pause, a rival process is suspected, and a full burst could all be refused.
_WARY_TIME = 5.0


@attrs.define(eq=False)
class Place:
    budget: "Budget"
    sent: float
    freed_before: int


class Budget:
    def __init__(self, limit: int | None) -> None:
        self.limit = limit
        self.limit_is_known = False
        self.paused_until = -math.inf
        self.line = Line()
        self.writes: Budget | None = None  # The same user's per-minute limit, once it is needed.
        self._flying: dict[Place, None] = {}  # Unanswered, oldest first.
        self._cooling: list[float] = []  # A heap of the times at which answered places come free.
        self._freed = 0
        self._ramp = math.inf  # The most requests in flight. A pause sets it to one.
        self._replies = 0
        self._fastest = math.inf
        self._foreign = 0  # Places that other processes hold, going by the headers.
        self._foreign_reset = -math.inf
        self._foreign_until = -math.inf

    def delay(self, now: float) -> float:
        """Return 0.0 if a request may go now, and otherwise the seconds until that may change."""
        if now < self.paused_until:
            return self.paused_until - now
        self._expire(now)
        if len(self._flying) + 1 > self._ramp:
            return self._next_free() - now
        if self.limit is None:
            return 0.0
        held = len(self._flying) + len(self._cooling)
        if held >= self.limit:
            return self._next_free() - now
        if held + self._foreign < self.limit:
            return 0.0
        # A sliding window frees the others' places one by one after its reset, so from then on
        # a single request goes ahead, and its reply says how many have come free.
        change = self._foreign_until if self._flying else self._foreign_reset
        return max(min(change, self._next_free()) - now, 0.0)

    def take(self, now: float) -> Place:
        place = Place(self, now, self._freed)
        self._flying[place] = None
        return place

    def refund(self, place: Place) -> None:
        """Give back the place of a request that this budget is not charged for."""
        self._flying.pop(place, None)
        self.line.wake()

    def spend(self, place: Place, now: float, *, answered: bool) -> None:
        """Start the clock on the place of a request that the server may have counted."""
        # The server counted it before `now`, by at least the reply's way back, and the next request
        # needs the way there. So the fastest round trip can be taken off, but not in the first
        # window, whose round trips all include connecting.
        elapsed = slack = now - place.sent
        if answered:
            self._replies += 1
            self._fastest = min(self._fastest, elapsed)
            if self._replies > (self.limit or 0):
                slack -= _CERTAIN_TRAVEL * self._fastest
            if place.sent >= self.paused_until + _WARY_TIME:
                self._ramp = math.inf
            elif place.sent >= self.paused_until:
                self._ramp += 1 / self._ramp
        if place in self._flying:
            heapq.heappush(self._cooling, place.sent + WINDOW + min(slack, _LONGEST_TRAVEL))
        self.refund(place)

    def learn(self, quota: Quota, place: Place, now: float) -> None:
        """Follow the limit in a reply, and work out how much of it others have used."""
        self.limit, self.limit_is_known = quota.limit, True
        if quota.remaining is None:
            return
        used = quota.limit - quota.remaining
        # Of those, at least one is ours, and at most all that we held while it was under way.
        ours = len(self._flying) + len(self._cooling) + self._freed - place.freed_before
        self._foreign = max(min(self._foreign, used - 1), used - ours, 0)
        if used > ours:
            reset = WINDOW if quota.reset is None else min(quota.reset, _LONGEST_PAUSE)
            self._foreign_reset = now + reset
            self._foreign_until = now + max(reset, WINDOW)

    def pause(self, seconds: float, now: float) -> None:
        """Stop everyone. Afterwards one request goes, and one more may fly with each round trip."""
        self.paused_until = max(self.paused_until, now + min(seconds, _LONGEST_PAUSE))
        self._ramp = 1
        self.line.wake()

    def adopt(self, place: Place) -> None:
        """Take over a place from the budget that it was charged to by mistake."""
        if place in place.budget._flying:
            self._flying[place] = None
        place.budget.refund(place)
        place.budget, place.freed_before = self, self._freed

    def absorb(self, other: "Budget") -> None:
        """Take over all that a budget holds, now that both are known to be one user's."""
        for place in list(other._flying):
            self.adopt(place)
        for free_at in other._cooling:
            heapq.heappush(self._cooling, free_at)
        self.paused_until = max(self.paused_until, other.paused_until)
        if self.writes and other.writes:
            self.writes.absorb(other.writes)
        self.writes = self.writes or other.writes
        other.line.wake()

    def spent(self) -> int:
        """Count the places that the server is known to have charged."""
        return len(self._cooling) + self._foreign

    def is_idle(self, now: float) -> bool:
        self._expire(now)
        busy = self._flying or self._cooling or self._foreign or self.line.length
        is_resuming = now < self.paused_until + WINDOW
        return not busy and not is_resuming and (self.writes is None or self.writes.is_idle(now))

    def _expire(self, now: float) -> None:
        while self._next_free() <= now:
            if self._cooling and self._cooling[0] <= now:
                heapq.heappop(self._cooling)
            else:
                del self._flying[next(iter(self._flying))]
            self._freed += 1
        if now >= self._foreign_until:
            self._foreign = 0

    def _next_free(self) -> float:
        soonest = self._cooling[0] if self._cooling else math.inf
        if self._flying:
            return min(soonest, next(iter(self._flying)).sent + WINDOW + _LONGEST_TRAVEL)
        return soonest
