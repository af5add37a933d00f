"""How long replies have taken lately."""

import statistics
from collections import deque


class ReplyTimes:
    """A client's latest reply times, to judge whether a request can still be answered in time."""

    def __init__(self) -> None:
        # Writes are kept apart, since each also has to connect.
        self._seconds: dict[bool, deque[float]] = {False: deque(maxlen=15), True: deque(maxlen=15)}
        self._with_wasted = {is_write: each.copy() for is_write, each in self._seconds.items()}

    def note(self, seconds: float, *, is_write: bool) -> None:
        self._seconds[is_write].append(seconds)
        self._with_wasted[is_write].append(seconds)

    def note_wasted(self, seconds: float, *, is_write: bool) -> None:
        """This counts only for `margin`. In `allowance`, it would hold back writes long after."""
        self._with_wasted[is_write].append(seconds)

    def median(self, *, is_write: bool) -> float:
        """Until a reply of this kind has come, the other kind stands in for it."""
        return statistics.median(self._seconds[is_write] or self._seconds[not is_write] or [0.0])

    def allowance(self) -> float:
        """Return the seconds to allow a reply: twice the usual, to cover most."""
        return 2 * self.median(is_write=True)

    def margin(self) -> float:
        """Return the seconds that the queue should leave a call, even while none succeeds.

        Reads and writes have one margin, or the quicker kind would take all the permits.
        """
        medians = (statistics.median(each) for each in self._with_wasted.values() if each)
        return max(self.allowance(), 2 * max(medians, default=0.0))
