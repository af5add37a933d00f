"""Find the compressed parts and zips in the middle of a file, such as a program."""

import re
import struct
import zipfile
from collections.abc import Iterator

from tfe_account.cli._check import archives
from tfe_account.cli._check.archives import BZIP2, DECOMPRESSORS, GZIP, MARKS, XZ, ZIP, ZSTD
from tfe_account.cli._check.stream import PIECE, Stream

# One at a time, these are much faster to look for than in one pattern.
_MARKS = {kind: re.compile(MARKS[kind]) for kind in DECOMPRESSORS}
_USUAL_GZIP = re.compile(rb"(?s).{8}[\0\2\4][\0-\x13\xff]")  # A known level and system.
_ZIP_END = re.compile(rb"(?s)(?:PK\x06\x06.{52}PK\x06\x07.{16})?PK\x05\x06\0{4}.{14}")
_SHORTEST = 24  # A mark among a file's last bytes has too little after it to judge by.
_ZSTD_BLOCK = 128 * 1024


def parts_of(stream: Stream) -> Iterator[tuple[int, str, Iterator[bytes]]]:
    """Read to the end, and yield each part's offset, kind and content. A zip comes unopened."""
    while window := stream.peek(PIECE + _SHORTEST):
        offsets = [found.start() for mark in _MARKS.values() if (found := mark.search(window))]
        if not offsets:
            stream.read(PIECE)
            continue
        stream.read(min(offsets))
        start = stream.tell()
        if kind := _kind_of_part(stream):
            yield start, kind, _zip(stream) if kind == ZIP else _joined(stream, kind)
        stream.seek(max(stream.tell(), start + 1))


def _kind_of_part(stream: Stream) -> str | None:
    """Tell a part, even a damaged one, from a program's constant or a chance mark."""
    data = stream.peek(_ZSTD_BLOCK + _SHORTEST)
    kind = next((kind for kind, mark in _MARKS.items() if mark.match(data)), None)
    if kind == GZIP and _USUAL_GZIP.match(data.ljust(10, b"\0")) and stream.tell() == 0:
        return kind  # Base64 that begins so is gzip, however soon it breaks off.
    if kind is None or len(data) < _SHORTEST:
        return None
    if kind == ZIP:
        is_real = _begins_zip(data)
    elif kind == ZSTD:
        is_real = _begins_zstd(data)
    elif kind == GZIP and _USUAL_GZIP.match(data):
        is_real = bool(_try(kind, data, 1))
    elif kind == GZIP:  # Random bytes have its mark every 17 MB, and often inflate for a moment.
        is_real = bool(_try(kind, data + bytes(PIECE), PIECE))  # Zeros spoil one that has no end.
    else:  # These unpack only a whole block, but check its header: xz's has a checksum.
        is_real = _try(kind, data[: {XZ: 12, BZIP2: 128}[kind]], 1) is not None
    return kind if is_real else None


def _try(kind: str, data: bytes, most: int) -> bytes | None:
    """Return what the data unpacks to, or `None` if it is invalid."""
    try:
        return bytes(DECOMPRESSORS[kind]().decompress(data, most))
    except ImportError:
        return b""  # It may be valid, and reading it will say what is missing.
    except Exception:
        return None


def _begins_zip(data: bytes) -> bool:
    """An encrypted member does not unpack, but has a header with likely numbers and a name."""
    fields = struct.unpack_from("<4xBB2xH16xHH", data.ljust(30))
    version, system, method, name_size, extra_size = fields
    is_likely = version < 64 and system < 20 and method < 100 and name_size < 2048
    if is_likely and re.fullmatch(rb"[^\0-\x1f]+", data[30:][:name_size]):
        return True
    return method == zipfile.ZIP_DEFLATED and bool(
        _try(ZIP, data[30 + name_size + extra_size :], PIECE)
    )


def _begins_zstd(data: bytes) -> bool:
    """A compressed block that unpacks is proof. Any bytes can pass for a short one that is not."""
    flags, is_one_segment = data[4], data[4] >> 5 & 1
    at = 6 - is_one_segment + (0, 1, 2, 4)[flags & 3] + (is_one_segment, 2, 4, 8)[flags >> 6]
    header = int.from_bytes(data[at : at + 3], "little")
    is_last, is_compressed, size = header & 1, header >> 1 & 3 == 2, header >> 3
    if is_compressed or size == _ZSTD_BLOCK:
        return bool(_try(ZSTD, data, 1))
    return bool(is_last and _try(ZSTD, data, _ZSTD_BLOCK)) and size < len(data) - _SHORTEST


def _joined(stream: Stream, kind: str) -> Iterator[bytes]:
    """Parallel compressors write one file as many streams."""
    while _kind_of_part(stream) == kind:
        yield from archives.decompress_one(stream, kind)


def _zip(stream: Stream) -> Iterator[bytes]:
    """Yield a zip's bytes up to its own end record, and not that of a zip stored in it."""
    start = stream.tell()
    while window := stream.peek(PIECE + 128):
        end, position = _ZIP_END.search(window), stream.tell()
        yield stream.read(end.end() if end else PIECE)
        # The index lies just before the record, which says how far that is from the zip's start.
        if end and position + end.start() - sum(struct.unpack("<LL", end[0][-10:-2])) <= start:
            return
