"""Find the gzip, bzip2, xz and zip parts in the middle of a file, such as a program."""

import re
import struct
import zipfile
from collections.abc import Iterator

from tfe_account.cli._check.archives import (
    BZIP2,
    DECOMPRESSORS,
    GZIP,
    MARKS,
    XZ,
    ZIP,
    decompress_one,
)
from tfe_account.cli._check.stream import PIECE, Stream

_ANY_MARK = re.compile(b"|".join(MARKS[kind] for kind in DECOMPRESSORS))
_USUAL_GZIP = re.compile(rb"(?s).{8}[\0\2\4][\0-\x13\xff]")  # A known level and system.
_ZIP_END = re.compile(rb"(?s)(?:PK\x06\x06.{52}PK\x06\x07.{16})?PK\x05\x06\0{4}.{14}")
_SHORTEST = 24  # A mark among a file's last bytes has too little after it to judge by.


def parts_of(stream: Stream) -> Iterator[tuple[int, str, Iterator[bytes]]]:
    """Read to the end, and yield each part's offset, kind and content. A zip comes unopened."""
    while window := stream.peek(PIECE + _SHORTEST):
        if not (mark := _ANY_MARK.search(window)):
            stream.read(PIECE)
            continue
        stream.read(mark.start())
        start = stream.tell()
        if kind := _kind_of_part(stream):
            yield start, kind, _zip(stream) if kind == ZIP else _joined(stream, kind)
        stream.seek(max(stream.tell(), start + 1))


def _kind_of_part(stream: Stream) -> str | None:
    """Tell a part, even a damaged one, from a program's constant or a chance mark."""
    data = stream.peek(2 * PIECE)
    kind = next((each for each in DECOMPRESSORS if re.match(MARKS[each], data)), None)
    if kind is None or len(data) < _SHORTEST:
        return None
    if kind == ZIP:
        is_real = _begins_zip(data)
    elif kind == GZIP:  # Random bytes have its mark every 17 MB, and often inflate for a moment.
        is_real = bool(_try(kind, data, 1 if _USUAL_GZIP.match(data) else PIECE))
    else:  # These unpack only a whole block, but check its header: xz's has a checksum.
        header = data[: {XZ: 12, BZIP2: 128}[kind]]
        is_real = _try(kind, header, 1) is not None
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


def _joined(stream: Stream, kind: str) -> Iterator[bytes]:
    """Parallel compressors write one file as many streams."""
    while _kind_of_part(stream) == kind:
        yield from decompress_one(stream, kind)


def _zip(stream: Stream) -> Iterator[bytes]:
    """Yield a zip's bytes up to its own end record, and not that of a zip stored in it."""
    start = stream.tell()
    while window := stream.peek(PIECE + 128):
        end, position = _ZIP_END.search(window), stream.tell()
        yield stream.read(end.end() if end else PIECE)
        # The index lies just before the record, which says how far that is from the zip's start.
        if end and position + end.start() - sum(struct.unpack("<LL", end[0][-10:-2])) <= start:
            return
