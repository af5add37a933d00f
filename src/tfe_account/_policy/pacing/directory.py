"""Which budget a token draws on. It has one of its own until a reply shows its user."""

import math
from collections import OrderedDict

from tfe_account._policy.pacing.budget import WINDOW, Budget, Ticket

DOCUMENTED_LIMIT = 30
Owner = str | bytes  # A user's id, or a token's hash.

_MOST_TOKENS = 4096


class Directory:
    def __init__(self) -> None:
        self.usual_limit: int | None = DOCUMENTED_LIMIT
        """What a new budget assumes until its first reply."""
        self.budgets: dict[Owner | tuple[Owner, str], Budget] = {}
        self._owners: OrderedDict[bytes, str] = OrderedDict()
        self._next_sweep = -math.inf

    def owner_of(self, ticket: Ticket) -> Owner:
        return self._owners.get(ticket.token_hash, ticket.token_hash)

    def budget_of(self, ticket: Ticket) -> Budget:
        owner = self.owner_of(ticket)
        return self.budgets.get(owner) or self.budgets.setdefault(owner, Budget(self.usual_limit))

    def write_budget_of(self, ticket: Ticket) -> Budget:
        """The per-minute limit is only ever paused. Its writes wait out of the way of reads."""
        return self.budgets.setdefault((self.owner_of(ticket), "writes"), Budget(None))

    def route(self, ticket: Ticket, now: float) -> Budget:
        """Return the budget that a request has to wait for now."""
        if ticket.is_write and (writes := self.write_budget_of(ticket)).delay(now):
            return writes
        return self.budget_of(ticket)

    def assign(self, token_hash: bytes, user_id: str) -> None:
        self._owners[token_hash] = user_id
        self._owners.move_to_end(token_hash)
        if len(self._owners) > _MOST_TOKENS:
            self._owners.popitem(last=False)
        own = self.budgets.pop(token_hash, None)
        if own and (shared := self.budgets.setdefault(user_id, own)) is not own:
            shared.absorb(own)

    def forget(self, token_hash: bytes) -> None:
        self._owners.pop(token_hash, None)

    def sweep(self, now: float) -> None:
        """Drop idle budgets. Calls do this as they pass, so that there is no timer to stop."""
        if now >= self._next_sweep:
            self._next_sweep = now + WINDOW / 2
            self.budgets = {key: it for key, it in self.budgets.items() if not it.is_idle(now)}
