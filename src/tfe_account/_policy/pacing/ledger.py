"""After a request: charge it to its true owner, and learn from the reply."""

import asyncio

from tfe_account._policy.pacing.budget import WINDOW, Budget, Place
from tfe_account._policy.pacing.directory import DOCUMENTED_LIMIT, REJECTED, Directory
from tfe_account._policy.pacing.ticket import Ticket
from tfe_account._protocol.messages import Exchange
from tfe_account._protocol.quota import Quota, read_quota


class Ledger:
    def __init__(self, directory: Directory) -> None:
        self.is_unlimited = False
        """The server has answered and never shown a limit, so requests can skip the pacer."""
        self._has_seen_limit = False
        self._directory = directory

    def settle(self, ticket: Ticket, exchange: Exchange, user_id: str | None, pause: float) -> None:
        """Call this once for each request, however it ended. `pause` is the wait for a 429."""
        quota = read_quota(exchange.headers)
        owner = REJECTED if exchange.status == 401 else user_id
        if ticket.place is None and not quota and not pause:
            if owner:
                self._directory.remember(ticket.token_hash, owner)
            return

        now = asyncio.get_running_loop().time()
        place = ticket.place or ticket.take(self._directory.own_budget(ticket), now)
        if (
            owner
            and (budget := self._directory.assign(ticket.token_hash, owner)) is not place.budget
        ):
            budget.adopt(place)
        for each in filter(None, (place, ticket.write_place)):
            _charge(each, exchange, now)
        if exchange.status is not None:
            _learn(place, ticket.write_place, exchange.status, quota, pause, now)
            self._generalize(place.budget, exchange, bool(quota or pause), now)

    def _generalize(
        self, budget: Budget, exchange: Exchange, shows_limit: bool, now: float
    ) -> None:
        """Apply what one budget has learned to tokens that are yet to be seen."""
        if exchange.is_success:
            self._directory.usual_limit = budget.limit
        self._has_seen_limit |= shows_limit
        self.is_unlimited = self._directory.usual_limit is None and not self._has_seen_limit
        # Once rejected tokens use half of this address's limit, the next new one is likely bad too.
        if exchange.status == 401 and budget.spent() * 2 >= (budget.limit or DOCUMENTED_LIMIT):
            self._directory.screen_until = now + 2 * WINDOW


def _charge(place: Place, exchange: Exchange, now: float) -> None:
    if exchange.status == 429 or (exchange.breakdown and not exchange.may_have_arrived):
        place.budget.refund(place)
    else:
        place.budget.spend(place, now, answered=exchange.status is not None)


def _learn(
    place: Place,
    write_place: Place | None,
    status: int,
    quota: Quota | None,
    pause: float,
    now: float,
) -> None:
    budget = place.budget
    if write_place and _is_write_limit(quota, pause, budget):
        budget = write_place.budget
    elif quota:
        # After a 429, the pause says all that there is to know about what remains.
        budget.learn(quota._replace(remaining=None) if pause else quota, place, now)
    elif not budget.limit_is_known and not pause and status < 500:
        budget.limit = None

    if pause:
        budget.pause(pause, now)
    elif quota and quota.remaining == 0 and quota.reset and quota.reset > WINDOW:
        budget.pause(quota.reset, now)  # Places can't keep track of a window this long.


def _is_write_limit(quota: Quota | None, pause: float, budget: Budget) -> bool:
    """Tell whether the reply to a write speaks of the per-minute limit. No header says so."""
    if quota is None:
        return pause > 2 * WINDOW
    if (quota.reset or 0.0) > WINDOW:
        return True
    if budget.limit_is_known:
        return quota.limit != budget.limit
    return quota.limit > (budget.limit or DOCUMENTED_LIMIT)
