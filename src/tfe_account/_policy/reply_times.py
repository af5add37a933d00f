"""How long good replies have taken lately."""

import statistics
from collections import deque


class ReplyTimes:
    """A client's latest reply times, to judge whether a request can still be answered in time."""

    def __init__(self) -> None:
        # Writes are kept apart, since each also has to connect.
        self._seconds: dict[bool, deque[float]] = {False: deque(maxlen=15), True: deque(maxlen=15)}

    def note(self, seconds: float, *, is_write: bool) -> None:
        self._seconds[is_write].append(seconds)

    def allowance(self) -> float:
        """Return the seconds to allow a reply: twice the usual, to cover most."""
        return 2 * statistics.median(self._seconds[True] or self._seconds[False] or [0.0])
