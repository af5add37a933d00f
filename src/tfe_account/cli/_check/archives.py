"""Know an archive by its content, and unpack it in memory.

Each reader here accounts for every byte, or raises. The standard library's own would end in silence
at a tar's bad header, and pass over an archive or text that is joined to another archive.
"""

import functools
import importlib
import io
import re
import struct
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from typing import IO, Any

from tfe_account.cli._check.stream import PIECE, Stream

TAR, ZIP, GZIP = "a tar archive", "a zip archive", "a gzip file"
BZIP2, XZ, ZSTD, WORKBOOK = "a bzip2 file", "an xz file", "a zstd file", "a workbook"
COMPRESSED = (GZIP, BZIP2, XZ, ZSTD)

_MOST_HELD = 256 * 1024**2
_HEADER_MIB, _INDEX_MIB = 1, 32  # `zipfile` needs up to nine times the size of an index.
_ZSTD_MODULE = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
MARKS = {
    ZIP: rb"PK\x03\x04",
    GZIP: rb"\x1f\x8b\x08",
    BZIP2: rb"BZh[1-9]1AY&SY",
    XZ: rb"\xfd7zXZ\x00",
    ZSTD: rb"\x28\xb5\x2f\xfd",
    "an LZ4 file": rb"\x04\x22\x4d\x18",
    "a 7z archive": rb"7z\xbc\xaf\x27\x1c",
    "a RAR archive": rb"Rar!\x1a\x07",
}
# These count only at the start. A tar comes first, since it starts with a name.
_FIRST_MARKS = {
    TAR: rb"(?s).{257}ustar(?:\x0000|  \x00)",
    WORKBOOK: rb"\xd0\xcf\x11\xe0",
    ZSTD: rb"[\x50-\x5f]\x2a\x4d\x18",
    "a .Z file": rb"\x1f\x9d[\x89-\x90]",
    "an lzip file": rb"LZIP\x01",
    # It has no mark, but usual settings, a size that is unknown or under 1 TiB, and a zero.
    "an LZMA file": rb"(?s)\x5d\0(?!\0{3})...(?:\xff{8}|(?!\0{5}).{5}\0{3})\0(?!\0{4})",
    "an LZ4 file": rb"\x02\x21\x4c\x18",
    "an lzop file": rb"\x89LZO\0\r\n\x1a\n",
    "a cab archive": rb"MSCF\0{4}",
    "a squashfs image": rb"(?s)hsqs.{24}[\1-\4]\0|sqsh.{24}\0[\1-\4]",
    "a xar archive": rb"xar!\x00",
}
_STARTS = [(kind, re.compile(mark)) for kind, mark in (*_FIRST_MARKS.items(), *MARKS.items())]
UNSUPPORTED = {*MARKS, *_FIRST_MARKS} - {TAR, ZIP, WORKBOOK, *COMPRESSED}
# Python can be built without bz2, lzma and zstd, and the command must still start.
DECOMPRESSORS: dict[str, Callable[[], Any]] = {
    ZIP: lambda: zlib.decompressobj(-15),
    GZIP: lambda: zlib.decompressobj(31),
    BZIP2: lambda: importlib.import_module("bz2").BZ2Decompressor(),
    XZ: lambda: importlib.import_module("lzma").LZMADecompressor(memlimit=_MOST_HELD),
    ZSTD: lambda: importlib.import_module(_ZSTD_MODULE).ZstdDecompressor(),
}
_DAMAGE = (EOFError, OSError, struct.error, tarfile.TarError, zipfile.BadZipFile, zlib.error)
_NO_METHOD = "this Python can't unpack its method of compression"
_IN_A_WORKBOOK = {"xl/workbook.xml", "xl/workbook.bin", "Index/Document.iwa"}
_OPEN_DOCUMENT = b"mimetypeapplication/vnd.oasis.opendocument.spreadsheet"

Member = tuple[str, Iterator[bytes] | None]
"""A name, which is empty for bytes outside any member, and no content for a link or a device."""


class UnreadError(Exception):
    """Why a file was not read to its end."""


class WorkbookError(Exception):
    """A workbook was named. It is most likely a list, whose rows a search would miss."""


def why_unread(error: Exception) -> str:
    """Explain a failure without the exception's own words, which can quote the file."""
    match error:
        case UnreadError():
            return str(error)
        case OSError(strerror=str(words)):
            return words
        case MemoryError():
            return "it needs more memory than there is"
        case ImportError():
            return _NO_METHOD
    # These modules may be missing, so their errors go by name.
    if isinstance(error, _DAMAGE) or type(error).__name__ in ("LZMAError", "ZstdError"):
        return "it does not unpack, since it is damaged or cut short"
    return f"reading it raised an unexpected {type(error).__name__}"


def kind_of(stream: Stream) -> str | None:
    start = stream.peek(512)
    return next((kind for kind, mark in _STARTS if mark.match(start)), None)


def unsupported_inside(content: bytes) -> str | None:
    """Name a part that can't be unpacked. Only its mark can show it."""
    kinds = (kind for kind in MARKS if kind in UNSUPPORTED)
    return next((kind for kind in kinds if re.search(MARKS[kind], content)), None)


def decompress(stream: Stream, kind: str) -> Iterator[bytes]:
    """Yield the content of one compressed stream, or of several that are joined."""
    while stream.skip_zeros():
        yield from decompress_one(stream, kind)


def decompress_one(stream: Stream, kind: str) -> Iterator[bytes]:
    """Yield the content of one compressed stream, and leave what follows it unread."""
    decompressor = DECOMPRESSORS[kind]()
    while not decompressor.eof:
        # zlib's hands back the input that it has not used, where the others keep it.
        data = getattr(decompressor, "unconsumed_tail", b"")
        needs_input = not data and getattr(decompressor, "needs_input", True)
        if needs_input and not (data := stream.read(PIECE)):
            raise EOFError
        yield decompressor.decompress(data, PIECE)
    stream.unread(decompressor.unused_data)


class _Capped:
    """A file, while a library reads its headers or index. It would hold any size of them."""

    def __init__(self, file: Stream | IO[bytes], most: int, what: str) -> None:
        self._file, self.tell, self.seek = file, file.tell, file.seek
        self._left, self._why = most * 1024**2 + 1024, f"it has {what} of over {most} MiB"

    def read(self, size: int = -1) -> bytes:
        self._left -= size
        if self._left < 0:
            raise UnreadError(self._why)
        return self._file.read(size)


def tar_members(stream: Stream) -> Iterator[Member]:
    headers: Any = functools.partial(_Capped, stream, _HEADER_MIB, "a header")
    while kind_of(stream) == TAR:
        archive: Any = tarfile.TarFile(fileobj=headers())
        while member := archive.next():
            archive.members.clear()  # It would keep them all.
            archive.pax_headers.clear()  # And each global header.
            if member.issparse():
                archive.fileobj = stream
                yield member.name, _pieces_of(archive.extractfile(member))
            elif archive.offset > member.offset_data or member.isfile():
                yield member.name, stream.pieces(member.size)
            elif not member.isdir():
                yield member.name, None
            stream.seek(archive.offset)
            if stream.peek(512) == bytes(512):
                break
            archive.fileobj = headers()
        else:
            raise EOFError  # No block of zeros has ended it.
        if not stream.skip_zeros():
            return
    yield "", stream.pieces()


def zip_members(stream: Stream, *, is_named: bool) -> Iterator[Member]:
    is_workbook = _OPEN_DOCUMENT in stream.peek(84)
    file = stream.file or io.BytesIO(stream.hold(_MOST_HELD))  # Its index is at its end.
    if not stream.file and stream.peek(1):
        raise UnreadError("it is a zip archive of over 256 MiB, in another archive or a pipe")
    with zipfile.ZipFile(_Capped(file, _INDEX_MIB, "an index")) as archive:  # type: ignore[call-overload]
        archive.fp = file
        if is_named and (is_workbook or _IN_A_WORKBOOK.intersection(archive.namelist())):
            raise WorkbookError
        end = 0
        for entry in sorted(archive.infolist(), key=lambda each: each.header_offset):
            yield from _between(file, end, entry.header_offset)
            file.seek(entry.header_offset)
            start = entry.header_offset + 30 + sum(struct.unpack("<26xHH", file.read(30)))
            end = start + entry.compress_size
            if entry.file_size or not entry.filename.endswith("/"):
                yield entry.filename, _zip_member(archive, entry, _slice(file, start, end))
        yield from _between(file, end, archive.start_dir)
        last = file.seek(max(file.seek(0, io.SEEK_END) - 2 * PIECE, 0))
        tail = file.read()
        end = tail.rindex(b"PK\x05\x06") + 22 + len(archive.comment)
        yield from _between(file, last + end, last + len(tail))


def _zip_member(
    archive: zipfile.ZipFile, entry: zipfile.ZipInfo, packed: Iterator[bytes]
) -> Iterator[bytes]:
    if entry.flag_bits & 1:
        raise UnreadError("it is encrypted")
    if entry.compress_type == zipfile.ZIP_BZIP2:  # `zipfile` would unpack gigabytes in one step.
        yield from decompress_one(Stream(packed), BZIP2)
        return
    if entry.compress_type == zipfile.ZIP_LZMA and entry.file_size > _MOST_HELD:
        raise UnreadError("it is over 256 MiB, and its method of compression needs it held whole")
    try:
        file = archive.open(entry)  # By its entry, since a name can come twice.
    except RuntimeError:
        raise UnreadError(_NO_METHOD) from None
    with file:  # In any method but deflate, it unpacks all that it reads.
        yield from _pieces_of(file, PIECE if entry.compress_type <= zipfile.ZIP_DEFLATED else 4096)


def _between(file: IO[bytes], start: int, end: int) -> list[Member]:
    """Give what a zip's index leaves out, unless it is only the sizes that can follow a member."""
    return [("", _slice(file, start, end))] if end - start > 24 else []


def _slice(file: IO[bytes], start: int, end: int) -> Iterator[bytes]:
    file.seek(start)
    yield from Stream(_pieces_of(file)).pieces(end - start)


def _pieces_of(file: IO[bytes], size: int = PIECE) -> Iterator[bytes]:
    return iter(lambda: file.read(size), b"")
