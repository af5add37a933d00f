"""Hold a request until its budget has room, and learn from its reply."""

from tfe_account._errors import ConfigError
from tfe_account._policy.deadline import Deadline
from tfe_account._policy.pacing.budget import WINDOW, Budget, PacedRequest
from tfe_account._policy.pacing.registry import DOCUMENTED_LIMIT, BudgetRegistry, Owner
from tfe_account._policy.pacing.shared import SharedLimit
from tfe_account._protocol.quota import Quota, read_quota


class RefusedError(Exception):
    """A request may not wait: its queue is full, or else it would be paused past its deadline."""

    def __init__(self, retry_after: float, *, is_queue_full: bool = False) -> None:
        self.retry_after, self.is_queue_full = retry_after, is_queue_full


class Pacer:
    """Makes requests wait for the rate limit, and learns that limit from the replies.

    A client has one for each event loop. It owns the budgets of all the users that the client acts
    as. Each request acquires a permit before it is sent, and is released when it ends.
    """

    def __init__(self, shared: SharedLimit | None, max_queue: int | None) -> None:
        self._registry = BudgetRegistry()
        self._shared, self._max_queue = shared, max_queue
        self._has_seen_limit = False  # In a header. Until then, a budget need have no limit.
        self._is_pacing = False  # After such a header or a 429, every request needs a permit.
        self._is_closed = False

    def try_acquire(self, request: PacedRequest, now: float) -> bool:
        """Give a request its permit if it need not queue, and return whether it may go."""
        if self._registry.default_limit is None and not self._is_pacing:
            return True
        self._registry.evict_idle(now)
        budget = self._registry.budget_to_wait_for(request, now)
        if self._shared or budget.queue.length or budget.delay(now):
            return False
        budget.acquire(request)
        return True

    def owner_of(self, token_hash: bytes) -> Owner:
        return self._registry.owner_of(token_hash)

    def is_stuck_connecting(self, request: PacedRequest, now: float) -> bool:
        return self._registry.budget_of(request).is_stuck_connecting(now)

    def raise_if_queue_is_full(self, request: PacedRequest, now: float) -> None:
        if self._max_queue is None or not request.is_new_call:
            return
        budget = self._registry.budget_to_wait_for(request, now)
        # With a shared store, even a call that has a permit free for it passes through the queue.
        excess = budget.queue.new_calls - self._max_queue
        if excess >= 0 and excess >= budget.free_permits(now):
            raise RefusedError(max(budget.paused_until - now, WINDOW), is_queue_full=True)

    async def acquire(self, request: PacedRequest, deadline: Deadline) -> None:
        """Wait for a permit. Raises `RefusedError` if there will be none by the deadline."""
        clock = deadline.now
        reserved: set[Owner] = set()
        while request.budget is None:
            budget = self._registry.budget_to_wait_for(request, clock())
            self._raise_if_cannot_wait(budget, clock(), deadline)
            async with budget.queue.turn(is_new_call=request.is_new_call):
                # A reply may show meanwhile that the request belongs in another queue.
                while self._registry.budget_to_wait_for(request, now := clock()) is budget:
                    self._raise_if_cannot_wait(budget, now, deadline)
                    # The shared store gives no permit back, so a call that has one goes on.
                    may_shed = now < budget.shed_until and not (reserved or request.is_in_batch)
                    if may_shed and deadline.is_late_in_queue():
                        raise deadline.error("Never sent: still queueing for the rate limit.")
                    # A process that has just started knows the token but not its user, so the
                    # shared store counts under both. It is asked for one at a time, since a count
                    # would go stale while it waited for the other.
                    names = (request.token_hash, self.owner_of(request.token_hash))
                    name = next((each for each in names if each not in reserved), None)
                    if wait := budget.delay(now):
                        await budget.queue.sleep(wait)
                    elif self._shared and budget.limit and name:
                        if wait := await self._shared.reserve(name, budget.limit):
                            await budget.queue.sleep(wait)
                        else:
                            reserved.add(name)
                    else:
                        budget.acquire(request)
                        break

    def release(self, request: PacedRequest, user_id: str | None, pause: float, now: float) -> None:
        """Call this once for each request, however it ended. `pause` is the wait for a 429."""
        registry, status = self._registry, request.exchange.status
        quota = read_quota(request.exchange.headers)
        if user_id:
            registry.assign(request.token_hash, user_id)
        elif status == 401:
            registry.forget(request.token_hash)
        if quota or pause:
            self._is_pacing = True
            if request.budget is None:  # A limit has appeared where there was none.
                registry.budget_of(request).acquire(request)
        if (budget := request.budget) is None:
            return

        self._has_seen_limit |= quota is not None
        if not self._has_seen_limit and not pause and status is not None and status < 500:
            budget.limit = None
        is_write_limit = request.is_write and _is_write_limit(quota, pause, budget)
        budget.release(request, None if is_write_limit else quota, now)
        if user_id:
            registry.default_limit = budget.limit
        if quota and quota.remaining == 0 and quota.reset and quota.reset > WINDOW:
            pause = max(pause, quota.reset)  # Permits can't keep track of a window this long.
        if pause:
            (registry.write_budget_of(request) if is_write_limit else budget).pause(pause, now)

    def shed_late_calls(self, request: PacedRequest, until: float) -> None:
        """A permit came too late to be of use. Under lasting load, so would all the later ones.

        Late calls are not shed before this shows, since the end of a burst can be late and succeed.
        """
        if budget := request.budget:
            budget.shed_until = max(budget.shed_until, until)

    async def aclose(self) -> None:
        self._is_closed = True
        for budget in self._registry.budgets.values():
            budget.queue.wake()

    def _raise_if_cannot_wait(self, budget: Budget, now: float, deadline: Deadline) -> None:
        if self._is_closed:
            raise ConfigError("The client is closed.")
        if budget.paused_until > max(now, deadline.at):
            raise RefusedError(budget.paused_until - now)


def _is_write_limit(quota: Quota | None, pause: float, budget: Budget) -> bool:
    """Tell whether the reply to a write speaks of the per-minute limit. No header says so."""
    if quota is None:
        return pause > 2 * WINDOW
    is_other_limit = quota.limit > (budget.limit or DOCUMENTED_LIMIT) and quota.remaining == 0
    return is_other_limit or (quota.reset or 0.0) > WINDOW
