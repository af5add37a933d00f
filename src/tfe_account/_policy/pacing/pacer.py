"""Hold a request until its budget has room, and learn from its reply."""

import asyncio

from tfe_account._errors import ConfigError
from tfe_account._policy.pacing.budget import WINDOW, Budget, Ticket
from tfe_account._policy.pacing.directory import DOCUMENTED_LIMIT, Directory, Owner
from tfe_account._policy.pacing.shared import SharedLimit
from tfe_account._protocol.quota import Quota, read_quota


class PausedError(Exception):
    """The budget is paused until after the deadline."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds


class Pacer:
    def __init__(self, shared: SharedLimit | None) -> None:
        self._directory = Directory()
        self._shared = shared
        self._has_seen_limit = False  # In a header. Until then, a budget need have no limit.
        self._is_pacing = False  # There has been such a header or a 429, so no request may skip.
        self._is_closed = False

    def admit_now(self, ticket: Ticket, now: float) -> bool:
        """Let a request go if it need not queue."""
        if self._directory.usual_limit is None and not self._is_pacing:
            return True
        self._directory.sweep(now)
        budget = self._directory.route(ticket, now)
        if self._shared or budget.line.length or budget.delay(now):
            return False
        budget.take(ticket)
        return True

    async def queue(self, ticket: Ticket, deadline: float) -> None:
        """Wait for a place. Raises `PausedError` if there will be none by the deadline."""
        clock = asyncio.get_running_loop().time
        reserved: set[Owner] = set()
        while ticket.budget is None:
            budget = self._directory.route(ticket, clock())
            self._check(budget, clock(), deadline)
            async with budget.line:
                # A reply may show meanwhile that the ticket belongs in another line.
                while self._directory.route(ticket, now := clock()) is budget:
                    self._check(budget, now, deadline)
                    # A process that has just started knows only the token, so both names count.
                    # One after the other: a count that waited for the other's would be stale.
                    names = (ticket.token_hash, self._directory.owner_of(ticket))
                    name = next((each for each in names if each not in reserved), None)
                    if wait := budget.delay(now):
                        await budget.line.nap(wait)
                    elif self._shared and budget.limit and name:
                        if wait := await self._shared.reserve(name, budget.limit):
                            await budget.line.nap(wait)
                        else:
                            reserved.add(name)
                    else:
                        budget.take(ticket)
                        break

    def settle(self, ticket: Ticket, user_id: str | None, pause: float, now: float) -> None:
        """Call this once for each request, however it ended. `pause` is the wait for a 429."""
        directory, status = self._directory, ticket.exchange.status
        quota = read_quota(ticket.exchange.headers)
        if user_id:
            directory.assign(ticket.token_hash, user_id)
        elif status == 401:
            directory.forget(ticket.token_hash)
        if quota or pause:
            self._is_pacing = True
            if ticket.budget is None:  # A limit has appeared where there was none.
                directory.budget_of(ticket).take(ticket)
        if (budget := ticket.budget) is None:
            return

        self._has_seen_limit |= quota is not None
        if not self._has_seen_limit and not pause and status is not None and status < 500:
            budget.limit = None
        is_write_limit = ticket.is_write and _is_write_limit(quota, pause, budget)
        budget.settle(ticket, None if is_write_limit else quota, now)
        if user_id:
            directory.usual_limit = budget.limit
        if quota and quota.remaining == 0 and quota.reset and quota.reset > WINDOW:
            pause = max(pause, quota.reset)  # Places can't keep track of a window this long.
        if pause:
            (directory.write_budget_of(ticket) if is_write_limit else budget).pause(pause, now)

    async def aclose(self) -> None:
        self._is_closed = True
        for budget in self._directory.budgets.values():
            budget.line.wake()

    def _check(self, budget: Budget, now: float, deadline: float) -> None:
        if self._is_closed:
            raise ConfigError("The client is closed.")
        if budget.paused_until > max(now, deadline):
            raise PausedError(budget.paused_until - now)


def _is_write_limit(quota: Quota | None, pause: float, budget: Budget) -> bool:
    """Tell whether the reply to a write speaks of the per-minute limit. No header says so."""
    if quota is None:
        return pause > 2 * WINDOW
    is_other_limit = quota.limit > (budget.limit or DOCUMENTED_LIMIT) and quota.remaining == 0
    return is_other_limit or (quota.reset or 0.0) > WINDOW
