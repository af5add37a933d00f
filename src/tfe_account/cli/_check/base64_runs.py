"""Find the long runs of base64 in a file, and decode those that may hide a token."""

import binascii
import itertools
import re
import string
from collections.abc import Callable, Iterator
from urllib.parse import unquote_to_bytes

from tfe_account.cli._check.archives import MARKS
from tfe_account.cli._check.search import MARGIN

_LONGEST_RUN = 32 * 1024**2  # A longer one is taken in sections, which overlap.
_DIGITS = f"{string.ascii_letters}{string.digits}+/-_".encode()
_NOT_DIGITS = bytes(set(range(256)).difference(_DIGITS))
_FROM_URL_SAFE = bytes.maketrans(b"-_", b"+/")
# An escaped end of a line, a plan's signs, and the sign that joins strings.
_FALSE_DIGITS = (b"\\n", b"\\r", b" + ", b" - ", b" +\n", b" +\r")
_GZIP = re.compile(rb"H4sI[AC][\w+/-]{5}[AEIMQUYcgkosw048][ACE][A-E/_%\\]")  # A usual header.

# A text's outline is fast to search. It has `A` for a digit of base64 or a URL's `%`, a space for
# what can stand between the lines of a run, and a dot for what ends one. It keeps UTF-16's zeros.
_CLASSES = dict.fromkeys(_DIGITS + b"%", "A") | dict.fromkeys(b" \t\r\n\\>#\"'", " ") | {0: "\0"}
_OUTLINE = "".join(_CLASSES.get(byte, ".") for byte in range(256)).encode()
_WORD, _WIDE_WORD = b"A" * 60, b"A\0" * 30
_LONG_RUNS = {  # A SHA-256 by itself is too short.
    _WORD: re.compile(_WORD + rb"(?:A{16}|[A ]{40})[^.]*"),
    _WIDE_WORD: re.compile(_WIDE_WORD + rb"[^.]*"),
}
_HASH = re.compile(rb"[0-9a-f]{32,}")
_MARKS = [_GZIP, *map(re.compile, MARKS.values())]


def decoding_runs(pieces: Iterator[bytes], read: Callable[[int, bytes], None]) -> Iterator[bytes]:
    """Pass a file's pieces on, and call `read` with the line and the content of each run."""
    line, text, outline = 1, bytearray(), bytearray()  # These keep only a run that may go on.
    for piece in itertools.chain(filter(None, pieces), [b""]):
        text += piece
        outline += piece.translate(_OUTLINE)
        end = done = outline.rfind(b".", -len(piece)) + 1 if piece else len(text)
        if not end and len(text) > _LONGEST_RUN:
            end, done = len(text), len(text) - MARGIN
        counted = 0
        for at, digits in _runs(text, outline, end):
            line, counted = line + text.count(b"\n", counted, at), at
            for content in filter(_may_hide_token, _decodings(digits)):
                read(line, content)
        line += text.count(b"\n", counted, done)
        del text[:done], outline[:done]
        yield piece


def _runs(text: bytearray, outline: bytearray, end: int) -> Iterator[tuple[int, bytes]]:
    """Yield where each run was noticed, and its digits. Words beside it may come with them."""
    found = [each.start() for each in _GZIP.finditer(text, 0, end)]  # However soon it breaks off.
    for word, pattern in _LONG_RUNS.items():
        if (first := outline.find(word, 0, end)) >= 0:
            found += (each.start() for each in pattern.finditer(outline, first, end))
    stop = 0
    for at in sorted(found):
        if at >= stop:
            start, stop = outline.rfind(b".", 0, at) + 1, outline.find(b".", at, end)
            stop = end if stop < 0 else stop
            yield at, _digits_of(bytes(text[start:stop]))


def _digits_of(run: bytes) -> bytes:
    run = re.sub(rb"\\u002[Bb]", b"+", unquote_to_bytes(run.replace(b"\0", b"")))  # As in JSON.
    for false_digit in _FALSE_DIGITS:
        run = run.replace(false_digit, b" ")
    return run.translate(_FROM_URL_SAFE, _NOT_DIGITS)


def _decodings(digits: bytes) -> Iterator[bytes]:
    """Only gzip shows where its base64 begins. So decode from each place in a group of four."""
    gzips = (each.start() for each in _GZIP.finditer(digits))
    for first, end in itertools.pairwise([0, *gzips, len(digits)]):
        for start in range(first, min(first + 4, end)):
            yield binascii.a2b_base64(digits[start : end - ((end - start) % 4 == 1)] + b"==")


def _may_hide_token(content: bytes) -> bool:
    """Most runs are hashes, keys and pictures, and three decodings in four are noise."""
    outline = content.translate(_OUTLINE)
    has_run = _WORD in outline and _WORD in _HASH.sub(b".", content).translate(_OUTLINE)
    return has_run or _WIDE_WORD in outline or any(each.search(content) for each in _MARKS)
