"""How long replies have taken lately."""

import statistics
from collections import deque


class ReplyTimes:
    """A client's latest reply times, to judge whether a request can still be answered in time."""

    def __init__(self) -> None:
        # Writes are kept apart, since each also has to connect.
        self._seconds: dict[bool, deque[float]] = {False: deque(maxlen=15), True: deque(maxlen=15)}

    def note(self, seconds: float, *, is_write: bool) -> None:
        self._seconds[is_write].append(seconds)

    def median(self, *, is_write: bool) -> float:
        """Until a reply of this kind has come, the other kind stands in for it."""
        return statistics.median(self._seconds[is_write] or self._seconds[not is_write] or [0.0])

    def allowance(self) -> float:
        """Return the seconds to allow a reply: twice the usual, to cover most."""
        return 2 * self.median(is_write=True)

    def longest_allowance(self) -> float:
        """The same, by the slower of reads and writes."""
        return max(self.allowance(), 2 * self.median(is_write=False))
