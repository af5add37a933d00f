"""One request's passage through the pacer."""

import attrs

from tfe_account._policy.pacing.budget import Budget, Place


@attrs.define
class Ticket:
    token_hash: bytes
    is_write: bool
    may_be_screened: bool = True
    """Whether a new token may be made to queue with the rejected ones."""
    reserved: tuple[str | bytes, ...] = ()
    """The keys that the shared limiter has counted it under."""
    place: Place | None = None
    write_place: Place | None = None

    def take(self, budget: Budget, now: float) -> Place:
        self.place = budget.take(now)
        if self.is_write:
            budget.writes = budget.writes or Budget(None)
            self.write_place = budget.writes.take(now)
        return self.place
