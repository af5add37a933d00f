"""Let each request through when its budget allows, and charge it once the reply is in."""

import asyncio
import contextlib
import math

import attrs

from tfe_account._policy.pacing.budget import WINDOW, Budget, Place
from tfe_account._policy.pacing.directory import DOCUMENTED_LIMIT, REJECTED, Directory, Owner
from tfe_account._policy.pacing.shared import SharedLimit
from tfe_account._protocol.messages import Breakdown, Exchange
from tfe_account._protocol.quota import Quota, read_quota

# The longest that a new token waits behind rejected ones, so that a flood can't lock users out.
_PATIENCE = 3.0


class PausedError(Exception):
    """The budget is paused until after the deadline."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds


@attrs.define
class Ticket:
    """Leave to send one request. It must be settled."""

    token_hash: bytes
    place: Place
    write_place: Place | None


class Pacer:
    def __init__(self, shared: SharedLimit | None = None) -> None:
        self.directory = Directory()
        self.is_open = False
        """The server has answered without a sign of any limit, so requests need no ticket."""
        self._has_seen_limit = False
        self._shared = shared
        self._screen_until = -math.inf  # Until then, new tokens queue as if they were rejected.

    async def admit(
        self, token_hash: bytes, *, is_write: bool, is_retry: bool, deadline: float
    ) -> Ticket:
        """Wait for a place. Raises `TimeoutError` at the deadline, or `PausedError` before it."""
        now = asyncio.get_running_loop().time()
        self.directory.sweep(now)

        if not is_retry and self._is_screened(token_hash, now):
            patience = min(now + _PATIENCE, (now + deadline) / 2)
            with contextlib.suppress(TimeoutError, PausedError):
                return await self._queue(token_hash, is_write, patience, screen=True)
        elif self._shared is None:
            budget = self._route(token_hash, is_write, now, screen=is_retry)
            if not budget.line.length and not budget.delay(now):
                return _issue(token_hash, budget, is_write, now)
        return await self._queue(token_hash, is_write, deadline, screen=is_retry)

    async def _queue(
        self, token_hash: bytes, is_write: bool, deadline: float, *, screen: bool
    ) -> Ticket:
        clock = asyncio.get_running_loop().time
        reserved: set[Owner] = set()
        async with asyncio.timeout_at(deadline):
            while True:
                budget = self._route(token_hash, is_write, clock(), screen=screen)
                _check_pause(budget, clock(), deadline)
                async with budget.line:
                    # A reply can change which line this request belongs in.
                    while (
                        self._route(token_hash, is_write, now := clock(), screen=screen) is budget
                    ):
                        _check_pause(budget, now, deadline)
                        delay = budget.delay(now) or await self._reserve(
                            token_hash, budget, reserved
                        )
                        if delay is None:
                            return _issue(token_hash, budget, is_write, now)
                        if delay:
                            await budget.line.nap(delay)

    def _route(self, token_hash: bytes, is_write: bool, now: float, *, screen: bool) -> Budget:
        """Return the budget to queue on."""
        is_screened = screen and self._is_screened(token_hash, now)
        budget = self.directory.budget_of(
            REJECTED if is_screened else self.directory.owner_of(token_hash)
        )
        # Held-up writes wait in a line of their own, out of the way of reads.
        if is_write and budget.writes and budget.writes.delay(now):
            return budget.writes
        return budget

    def _is_screened(self, token_hash: bytes, now: float) -> bool:
        return now < self._screen_until and self.directory.owner_of(token_hash) == token_hash

    async def _reserve(
        self, token_hash: bytes, budget: Budget, reserved: set[Owner]
    ) -> float | None:
        """Ask the shared limiter for one more key. Return its wait, or `None` if none is left."""
        owner = self.directory.owner_of(token_hash)
        if self._shared is None or budget.limit is None or owner == REJECTED:
            return None
        # A process that has just started knows only the token, so both keys count every request.
        for key in (token_hash, owner):
            if key not in reserved:
                wait = await self._shared.reserve(key, budget.limit)
                if not wait:
                    reserved.add(key)
                return wait
        return None

    def observe(
        self,
        token_hash: bytes,
        exchange: Exchange,
        *,
        is_write: bool,
        user_id: str | None,
        pause: float,
    ) -> None:
        """Look at the reply to a request that had no ticket, in case a limit shows up."""
        if pause or read_quota(exchange.headers):
            budget = self.directory.budget_of(self.directory.owner_of(token_hash))
            ticket = _issue(token_hash, budget, is_write, asyncio.get_running_loop().time())
            self.settle(ticket, exchange, user_id=user_id, pause=pause)
        elif user_id:
            self.directory.remember(token_hash, user_id)

    def settle(
        self, ticket: Ticket, exchange: Exchange, *, user_id: str | None, pause: float
    ) -> None:
        """Charge a request to its true owner, and learn from its reply. `pause` is for a 429."""
        now = asyncio.get_running_loop().time()
        status = exchange.status
        owner = REJECTED if status == 401 else user_id
        if owner:
            budget = self.directory.assign(ticket.token_hash, owner)
            if ticket.place.budget is not budget:
                budget.adopt(ticket.place)
        budget = ticket.place.budget

        is_free = status == 429 or exchange.breakdown in (Breakdown.UNSENT, Breakdown.BARRED)
        for place in filter(None, (ticket.place, ticket.write_place)):
            if is_free:
                place.budget.refund(place)
            else:
                place.budget.spend(place, now, answered=status is not None)
        if status is not None:
            self._learn(ticket, exchange, pause, now)

        # Once rejected tokens use half of this address's limit, the next new one is likely bad too.
        if status == 401 and budget.spent() * 2 >= (budget.limit or DOCUMENTED_LIMIT):
            self._screen_until = now + 2 * WINDOW

    def _learn(self, ticket: Ticket, exchange: Exchange, pause: float, now: float) -> None:
        budget = tripped = ticket.place.budget
        quota = read_quota(exchange.headers)
        if ticket.write_place and _is_write_limit(quota, pause, budget):
            tripped = ticket.write_place.budget
        elif quota:
            # A 429 uses no place, and the pause already says all that is left to know.
            budget.learn(quota._replace(remaining=None) if pause else quota, ticket.place, now)
        elif not budget.limit_is_known and not pause and exchange.status in range(200, 500):
            budget.limit = None
        if exchange.is_success:
            self.directory.usual_limit = budget.limit
        self._has_seen_limit |= bool(quota or pause)
        self.is_open = self.directory.usual_limit is None and not self._has_seen_limit

        if pause:
            tripped.pause(pause, now)
        elif quota and quota.remaining == 0 and quota.reset and quota.reset > WINDOW:
            tripped.pause(quota.reset, now)

    async def aclose(self) -> None:
        if self._shared:
            await self._shared.aclose()


def _issue(token_hash: bytes, budget: Budget, is_write: bool, now: float) -> Ticket:
    if not is_write:
        return Ticket(token_hash, budget.take(now), None)
    budget.writes = budget.writes or Budget(None)
    return Ticket(token_hash, budget.take(now), budget.writes.take(now))


def _check_pause(budget: Budget, now: float, deadline: float) -> None:
    if budget.paused_until > max(now, deadline):
        raise PausedError(budget.paused_until - now)


def _is_write_limit(quota: Quota | None, pause: float, budget: Budget) -> bool:
    """Tell whether the reply to a write speaks of the per-minute limit. No header says so."""
    if quota is None:
        return pause > 2 * WINDOW
    if (quota.reset or 0.0) > WINDOW:
        return True
    if budget.limit_is_known:
        return quota.limit != budget.limit
    return quota.limit > (budget.limit or DOCUMENTED_LIMIT)
