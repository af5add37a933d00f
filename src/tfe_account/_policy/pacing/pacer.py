"""Before a request: hold it until its budget has room."""

import asyncio
import contextlib

from tfe_account._errors import ConfigError
from tfe_account._policy.pacing.budget import Budget
from tfe_account._policy.pacing.directory import REJECTED, Directory, Owner
from tfe_account._policy.pacing.shared import SharedLimit
from tfe_account._policy.pacing.ticket import Ticket

# The longest that a new token waits behind rejected ones, so that a flood can't lock users out.
_PATIENCE = 3.0


class PausedError(Exception):
    """The budget is paused until after the deadline."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds


class Pacer:
    def __init__(self, directory: Directory, shared: SharedLimit | None) -> None:
        self._directory = directory
        self._shared = shared
        self._is_closed = False

    async def admit(self, ticket: Ticket, deadline: float, *, is_retry: bool) -> None:
        """Wait for a place. Raises `TimeoutError` at the deadline, or `PausedError` before it."""
        now = asyncio.get_running_loop().time()
        self._directory.sweep(now)
        if not is_retry:
            if self._directory.is_screened(ticket, now):
                with contextlib.suppress(TimeoutError, PausedError):
                    return await self._queue(ticket, min(now + _PATIENCE, (now + deadline) / 2))
            ticket.may_be_screened = False

        budget = self._directory.route(ticket, now)
        if self._shared or budget.line.length or budget.delay(now):
            return await self._queue(ticket, deadline)
        ticket.take(budget, now)
        return None

    async def _queue(self, ticket: Ticket, deadline: float) -> None:
        clock = asyncio.get_running_loop().time
        async with asyncio.timeout_at(deadline):
            while ticket.place is None:
                budget = self._directory.route(ticket, clock())
                self._check(budget, clock(), deadline)
                async with budget.line:
                    await self._lead(budget, ticket, deadline)

    async def _lead(self, budget: Budget, ticket: Ticket, deadline: float) -> None:
        """Wait at the head of a line, until the ticket has a place or belongs in another line."""
        clock = asyncio.get_running_loop().time
        while self._directory.route(ticket, now := clock()) is budget:
            self._check(budget, now, deadline)
            if wait := budget.delay(now):
                await budget.line.nap(wait)
            elif self._shared and budget.limit and (key := self._next_key(ticket)):
                if wait := await self._shared.reserve(key, budget.limit):
                    await budget.line.nap(wait)
                else:
                    ticket.reserved += (key,)
            else:
                ticket.take(budget, now)
                return

    def _next_key(self, ticket: Ticket) -> Owner | None:
        """Return a key that the shared limiter has yet to count this request under."""
        owner = self._directory.owner_of(ticket.token_hash)
        # A process that has just started knows only the token, so both keys count every request.
        # Rejected tokens are counted by address, which processes need not share.
        keys = () if owner == REJECTED else (ticket.token_hash, owner)
        return next((key for key in keys if key not in ticket.reserved), None)

    def _check(self, budget: Budget, now: float, deadline: float) -> None:
        if self._is_closed:
            raise ConfigError("The client is closed.")
        if budget.paused_until > max(now, deadline):
            raise PausedError(budget.paused_until - now)

    async def aclose(self) -> None:
        self._is_closed = True
        self._directory.wake_all()
        if self._shared:
            await self._shared.aclose()
