"""Read bytes once and in order, whether they come from a file, a pipe or an archive."""

import contextlib
import io
import os
import stat
from collections.abc import Iterator
from typing import IO, Any, BinaryIO

PIECE = 64 * 1024


def in_pieces(content: bytes) -> Iterator[bytes]:
    return (content[at : at + PIECE] for at in range(0, len(content), PIECE))


def is_regular(file: IO[Any]) -> bool:
    with contextlib.suppress(OSError):  # A test's stand-in for standard input has no descriptor.
        return stat.S_ISREG(os.fstat(file.fileno()).st_mode)
    return False


class Stream:
    """A file that can look ahead, and seek only forward, which is enough for `tarfile`.

    `file` has the same bytes, if they are those of a regular file.
    """

    def __init__(self, pieces: Iterator[bytes], file: BinaryIO | None = None) -> None:
        self.file = file
        self._pieces, self._ahead, self._position = pieces, bytearray(), 0

    def peek(self, size: int) -> bytes:
        while len(self._ahead) < size and (piece := next(self._pieces, None)) is not None:
            self._ahead += piece
        return bytes(self._ahead[:size])

    def read(self, size: int) -> bytes:
        data = self.peek(size)
        del self._ahead[:size]
        self._position += len(data)
        return data

    def unread(self, data: bytes) -> None:
        self._ahead[:0] = data
        self._position -= len(data)

    def pieces(self, size: int = 2**63) -> Iterator[bytes]:
        """Yield the next `size` bytes, or as many as are left."""
        while size > 0 and (piece := self.read(min(size, PIECE))):
            size -= len(piece)
            yield piece

    def hold(self, size: int) -> bytes:
        """Like `read`, with no second copy of a large result."""
        content = io.BytesIO()
        content.writelines(self.pieces(size))
        return content.getvalue()

    def skip_zeros(self) -> bool:
        """Pass over padding, and return whether anything follows it."""
        while (piece := self.peek(512)).startswith(b"\0"):
            self.read(len(piece) - len(piece.lstrip(b"\0")))
        return bool(piece)

    def known_size(self) -> int:
        """Return the bytes that are left in a regular file, and 0 for any other stream."""
        return os.fstat(self.file.fileno()).st_size - self.file.tell() if self.file else 0

    def tell(self) -> int:
        return self._position

    def seek(self, position: int) -> None:
        if position < self._position:
            raise io.UnsupportedOperation
        for _ in self.pieces(position - self._position):
            pass
