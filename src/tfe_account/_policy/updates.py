"""Find out whether another update of the same account stands in the way of a resend.

A read-back without the change says that an update was not applied, or else that another one has
overwritten it. To send it again would then undo the other.
"""

import itertools
import math

import attrs

from tfe_account._protocol.account import Account
from tfe_account._protocol.changes import Evidence, evidence_of
from tfe_account._protocol.messages import Change

# Servers and their front ends drop a request long before this many seconds.
_MAY_APPLY_FOR = 600.0
_MOST_UNKNOWN = 1024
_STEPS = itertools.count()  # Orders beginnings and ends. A clock can show one time for both.


@attrs.define(eq=False)
class Update:
    """What the other calls of a client need to know of one call of `update`."""

    change: Change
    names: set[bytes | str] = attrs.field(factory=set, repr=False)
    """Of its account: the token's hash, and the user's id once a reply has shown it."""
    may_be_applied: bool = False
    """A request of its own is on its way, or was not refused."""
    read_back: Account | None = None
    """The latest. It has one only after an attempt with no clear answer."""
    began: int = attrs.Factory(_STEPS.__next__)
    ended: float = math.inf
    may_land_until: float = -math.inf

    def end(self, now: float, *, is_unknown: bool) -> None:
        self.ended, self.read_back = next(_STEPS), None
        if is_unknown and self.may_be_applied:
            self.may_land_until = now + _MAY_APPLY_FOR

    def conflicts_with(self, other: "Update") -> bool:
        is_same_account = not self.names.isdisjoint(other.names)
        return is_same_account and any(
            other.change.get(key, value) != value for key, value in self.change.items()
        )


class RecentUpdates:
    """A client's updates that are running, overlap a running one, or may still be applied.

    Threads can share a client, so each loop goes over a copy.
    """

    def __init__(self) -> None:
        self._updates: set[Update] = set()
        self._next_eviction = -math.inf

    def add(self, update: Update, now: float) -> None:
        self._updates.add(update)
        if now >= self._next_eviction:
            self._next_eviction, updates = now + 1, self._updates.copy()
            running = {each for each in updates if each.ended == math.inf}
            oldest = min(each.began for each in running)
            overlapping = (each for each in updates if each.may_be_applied and each.ended > oldest)
            late = (each for each in updates if each.may_land_until > now)
            latest = sorted(late, key=lambda each: each.ended)[-_MOST_UNKNOWN:]
            self._updates -= updates.difference(running, overlapping, latest)

    def may_have_overwritten(self, update: Update, now: float) -> bool:
        """Tell whether the update's read-back may have missed it because of another update."""
        if (account := update.read_back) is None:
            return False
        return any(
            other.ended > update.began
            # One that ended unknown earlier counts only if the account may be showing it.
            or (now < other.may_land_until and evidence_of(other.change, account) < Evidence.ABSENT)
            for other in self._updates.copy()
            if other.may_be_applied and other.conflicts_with(update)
        )
