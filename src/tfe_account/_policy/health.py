"""How the server has been answering lately."""

import statistics
from collections import deque


class Health:
    def __init__(self) -> None:
        # Apart, since a write also has to connect.
        self._reads: deque[float] = deque(maxlen=15)
        self._writes: deque[float] = deque(maxlen=15)

    def note_success(self, seconds: float, *, is_write: bool) -> None:
        (self._writes if is_write else self._reads).append(seconds)

    def time_for_write(self) -> float:
        """Return the seconds that a write needs: twice the usual, to cover most replies."""
        return 2 * statistics.median(self._writes or self._reads or [0.0])
