"""Which budget a token draws on.

A token has a budget of its own until a reply shows its user, or shows that it is rejected.
"""

import math
from collections import OrderedDict

from tfe_account._policy.pacing.budget import WINDOW, Budget
from tfe_account._policy.pacing.ticket import Ticket

DOCUMENTED_LIMIT = 30
# An owner is a user's id, a token's hash, or this, for the tokens that are counted by address.
Owner = str | bytes
REJECTED: Owner = b"rejected"

_MOST_TOKENS = 4096


class Directory:
    def __init__(self) -> None:
        self.usual_limit: int | None = DOCUMENTED_LIMIT
        """What a new budget assumes until its first reply."""
        self.screen_until = -math.inf
        """Until then, new tokens queue as if they were rejected."""
        self._owners: OrderedDict[bytes, Owner] = OrderedDict()
        self._budgets: dict[Owner, Budget] = {}
        self._next_sweep = -math.inf

    def owner_of(self, token_hash: bytes) -> Owner:
        return self._owners.get(token_hash, token_hash)

    def own_budget(self, ticket: Ticket) -> Budget:
        return self._budget_of(self.owner_of(ticket.token_hash))

    def is_screened(self, ticket: Ticket, now: float) -> bool:
        is_new = ticket.token_hash not in self._owners
        return now < self.screen_until and is_new and ticket.may_be_screened

    def route(self, ticket: Ticket, now: float) -> Budget:
        """Return the budget that a request has to wait for now."""
        budget = (
            self._budget_of(REJECTED) if self.is_screened(ticket, now) else self.own_budget(ticket)
        )
        # Held-up writes wait in a line of their own, out of the way of reads.
        if ticket.is_write and budget.writes and budget.writes.delay(now):
            return budget.writes
        return budget

    def _budget_of(self, owner: Owner) -> Budget:
        budget = self._budgets.get(owner)
        if budget is None:
            budget = self._budgets[owner] = Budget(self.usual_limit)
        return budget

    def remember(self, token_hash: bytes, owner: Owner) -> None:
        self._owners[token_hash] = owner
        self._owners.move_to_end(token_hash)
        if len(self._owners) > _MOST_TOKENS:
            self._owners.popitem(last=False)

    def assign(self, token_hash: bytes, owner: Owner) -> Budget:
        """Record whose a token is, and return the budget that it draws on from now."""
        self.remember(token_hash, owner)
        if (own := self._budgets.pop(token_hash, None)) is not None:
            shared = self._budgets.setdefault(owner, own)
            if shared is not own:
                shared.absorb(own)
        return self._budget_of(owner)

    def sweep(self, now: float) -> None:
        """Drop idle budgets. Calls do this as they pass, so that there is no timer to stop."""
        if now >= self._next_sweep:
            self._next_sweep = now + WINDOW / 2
            self._budgets = {
                owner: budget for owner, budget in self._budgets.items() if not budget.is_idle(now)
            }

    def wake_all(self) -> None:
        for budget in self._budgets.values():
            budget.line.wake()
            if budget.writes:
                budget.writes.line.wake()
