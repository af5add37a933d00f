"""Which budget a token draws on."""

import math
from collections import OrderedDict

from tfe_account._policy.pacing.budget import WINDOW, Budget, PacedRequest

DOCUMENTED_LIMIT = 30
Owner = str | bytes  # A user's id, or a token's hash.

_MOST_TOKENS = 4096


class BudgetRegistry:
    """A pacer's budgets, and the user of each token that it has lately seen.

    A token has a budget of its own until a reply shows its user. From then on, it shares that
    user's.
    """

    def __init__(self) -> None:
        self.default_limit: int | None = DOCUMENTED_LIMIT
        """What a new budget assumes until its first reply."""
        self.budgets: dict[Owner | tuple[Owner, str], Budget] = {}
        self._owners: OrderedDict[bytes, str] = OrderedDict()
        self._next_eviction = -math.inf

    def owner_of(self, token_hash: bytes) -> Owner:
        return self._owners.get(token_hash, token_hash)

    def budget_of(self, request: PacedRequest) -> Budget:
        owner = self.owner_of(request.token_hash)
        return self.budgets.get(owner) or self.budgets.setdefault(owner, Budget(self.default_limit))

    def write_budget_of(self, request: PacedRequest) -> Budget:
        """Return where writes wait while the per-minute limit is used up, so that reads go on."""
        return self.budgets.setdefault((self.owner_of(request.token_hash), "writes"), Budget(None))

    def budget_to_wait_for(self, request: PacedRequest, now: float) -> Budget:
        """Return the budget that a request has to wait for now."""
        if request.is_write and (writes := self.write_budget_of(request)).delay(now):
            return writes
        return self.budget_of(request)

    def assign(self, token_hash: bytes, user_id: str) -> None:
        self._owners[token_hash] = user_id
        self._owners.move_to_end(token_hash)
        if len(self._owners) > _MOST_TOKENS:
            self._owners.popitem(last=False)
        own = self.budgets.pop(token_hash, None)
        if own and (shared := self.budgets.setdefault(user_id, own)) is not own:
            shared.merge(own)

    def forget(self, token_hash: bytes) -> None:
        self._owners.pop(token_hash, None)

    def evict_idle(self, now: float) -> None:
        """Drop idle budgets. Each request calls this, so that there is no timer to stop."""
        if now >= self._next_eviction:
            self._next_eviction = now + WINDOW / 2
            self.budgets = {key: it for key, it in self.budgets.items() if not it.is_idle(now)}
