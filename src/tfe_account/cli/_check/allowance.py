"""Stop reading a file that costs far more than its size justifies."""

import time

from tfe_account.cli._check.stream import Stream

_MOST_MATCHES = 100_000


class LimitError(Exception):
    """An outermost file has cost more than its size justifies, so the rest of it goes unread."""


class Allowance:
    """What one outermost file may cost, with all that is inside it."""

    def __init__(self, stream: Stream) -> None:
        self._stream, self._size = stream, stream.known_size()
        self._bytes, self._matches, self._began = 0, 0, time.process_time()

    def spend(self, *, size: int = 0, matches: int = 0) -> None:
        self._bytes, self._matches = self._bytes + size, self._matches + matches
        own_size = max(self._size, self._stream.tell())
        if self._bytes > 1024**3 + 100 * own_size:
            raise LimitError("it unpacks to over 1 GiB, and over 100 times its size")
        if self._matches > _MOST_MATCHES:
            raise LimitError(f"it has over {_MOST_MATCHES:,} tokens")
        # Some content, such as a million empty members, is far slower than its size says.
        if time.process_time() - self._began > 20 + own_size / 100_000:
            raise LimitError("it takes too long to unpack, for its size")
