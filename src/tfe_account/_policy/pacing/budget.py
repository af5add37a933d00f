"""The arithmetic of one rate limit. The time is always passed in.

A budget has `limit` permits. A request acquires one, which expires one window after the server
counted the request. That satisfies fixed and sliding windows alike, and lets a burst go at once.
"""

import heapq
import math

import attrs

from tfe_account._policy.pacing.wait_queue import WaitQueue
from tfe_account._protocol.messages import Exchange
from tfe_account._protocol.quota import Quota

WINDOW = 1.0
# Bounds on the jitter that we allow for: how much later than usual a request may reach the server.
_LEAST_JITTER, _MOST_JITTER = 0.04, 0.5
# After this long, one request asks again, in case the server's figure was wrong.
_LONGEST_PAUSE = 60.0
# A 429 shows more jitter than we thought, or another process. We allow for that for this long.
_CAUTION_TIME = 60.0
_LONGEST_CONNECTING = 1.0


@attrs.define(eq=False)
class PacedRequest:
    """What the pacer knows of one attempt, from the time that it queues until it ends."""

    token_hash: bytes
    is_write: bool
    exchange: Exchange
    is_new_call: bool = False
    """It is the first attempt of a call outside a batch, so `max_queue` applies to it."""
    is_in_batch: bool = False
    """Then it is neither shed nor refused, since the batch would only start its next item."""
    started: float = math.inf
    """When it was given to the transport."""
    budget: "Budget | None" = None
    """The budget in which it holds a permit, if it does."""


class Budget:
    """One user's share of the rate limit: the permits in use, any pause, and the waiting requests.

    The registry makes one when a request needs it, and evicts it once it is idle.
    """

    def __init__(self, limit: int | None) -> None:
        self.limit = limit
        self.paused_until = -math.inf
        self.shed_until = -math.inf
        """Until then, a call that reaches the head of the queue too late fails, unsent."""
        self.queue = WaitQueue()
        self._in_flight: dict[PacedRequest, int] = {}  # With the permits held as each began.
        self._expiries: list[float] = []  # A heap of the times when ended requests' permits expire.
        self._replies = 0
        self._fastest = math.inf  # The shortest round trip so far.
        self._held_by_others = 0  # Permits of other processes, going by the headers.
        self._others_until = -math.inf

    def delay(self, now: float) -> float:
        """Return 0.0 if a request may go now, and otherwise the seconds until that may change."""
        if now < self.paused_until:
            return self.paused_until - now
        # After a pause, one request goes, and one more may be in flight with each round trip.
        since_pause = now - self.paused_until
        if since_pause < _CAUTION_TIME and since_pause < len(self._in_flight) * self._round_trip():
            return self._round_trip()
        self._expire(now)
        if self.limit is None or self._held() + self._held_by_others < self.limit:
            return 0.0
        ends = self._expiries_in_flight(now)
        if len(ends) + len(self._expiries) + self._held_by_others < self.limit:
            return 0.0
        return min(*ends, *self._expiries[:1], self._others_expiry(), math.inf) - now

    def free_permits(self, now: float) -> float:
        if self.delay(now):
            return 0
        held = len(self._expiries_in_flight(now)) + len(self._expiries) + self._held_by_others
        return (self.limit or math.inf) - held

    def is_stuck_connecting(self, now: float) -> bool:
        """Tell whether most permits are held by requests that can't get a connection."""
        began = now - _LONGEST_CONNECTING
        stuck = sum(
            each.exchange.sent_at is None and each.started < began for each in self._in_flight
        )
        return stuck > (self.limit or math.inf) / 2

    def acquire(self, request: PacedRequest) -> None:
        self._in_flight[request] = self._held() + 1
        request.budget = self

    def release(self, request: PacedRequest, quota: Quota | None, now: float) -> None:
        """Set when a request's permit expires, or free it now if the server did not count it."""
        exchange = request.exchange
        if quota:
            self._learn(quota, request, now)
        end = math.inf
        if exchange.status is not None and exchange.sent_at is not None:
            self._replies += 1
            self._fastest = min(self._fastest, now - exchange.sent_at)
            # The server counted this request half a round trip ago, and will count the next one
            # half a round trip after it is sent. So the wait can be most of a round trip shorter.
            # The first replies are not trusted for this, since a cold server is slow.
            is_warm = self._replies > (self.limit or 0)
            end = now + WINDOW - (0.9 * self._fastest if is_warm else 0.0)
        if self.limit and exchange.may_have_arrived and exchange.status != 429:
            heapq.heappush(self._expiries, min(end, self._latest_expiry(request, now)))
        del self._in_flight[request]
        self.queue.wake()

    def pause(self, seconds: float, now: float) -> None:
        self.paused_until = max(self.paused_until, now + min(seconds, _LONGEST_PAUSE))
        self.queue.wake()

    def merge(self, other: "Budget") -> None:
        """Take over all that a budget holds, now that both are known to be one user's."""
        for request in other._in_flight:
            self.acquire(request)
        for end in other._expiries:
            heapq.heappush(self._expiries, end)
        self.paused_until = max(self.paused_until, other.paused_until)
        other.queue.wake()

    def is_idle(self, now: float) -> bool:
        self._expire(now)
        is_busy = self._held() or self._held_by_others or self.queue.length
        return not is_busy and now >= self.paused_until + WINDOW

    def _learn(self, quota: Quota, request: PacedRequest, now: float) -> None:
        """Follow the limit in a reply, and work out how much of it others have used."""
        self.limit = quota.limit
        # After a 429, the pause says all that there is to know about what remains.
        if quota.remaining is None or request.exchange.status == 429:
            return
        used, ours = quota.limit - quota.remaining, max(self._in_flight[request], self._held())
        if self._held_by_others or used > ours:
            self._held_by_others = max(min(self._held_by_others, used - 1), used - ours, 0)
        if used > ours:
            self._others_until = now + WINDOW

    def _expiries_in_flight(self, now: float) -> list[float]:
        # A slow reply does not keep its permit: the server counted the request on arrival.
        return [end for each in self._in_flight if (end := self._latest_expiry(each, now)) > now]

    def _latest_expiry(self, request: PacedRequest, now: float) -> float:
        sent_at = now if request.exchange.sent_at is None else request.exchange.sent_at
        is_cautious = sent_at < self.paused_until + _CAUTION_TIME
        jitter = _MOST_JITTER if is_cautious else max(self._round_trip() / 4, _LEAST_JITTER)
        return sent_at + WINDOW + jitter

    def _round_trip(self) -> float:
        return min(self._fastest, 4 * _MOST_JITTER)

    def _others_expiry(self) -> float:
        return self._others_until if self._held_by_others else math.inf

    def _held(self) -> int:
        return len(self._in_flight) + len(self._expiries)

    def _expire(self, now: float) -> None:
        while self._expiries and self._expiries[0] <= now:
            heapq.heappop(self._expiries)
        if now >= self._others_until:
            self._held_by_others = 0
