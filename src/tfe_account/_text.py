"""Text from outside the program: decode it as editors save it, and make it safe to show."""

import codecs
from typing import Any, SupportsIndex

MASK = "[redacted]"
GUESSED_ENCODING = "Windows-1252"

_PIECE = 1024 * 1024  # A file may be too large to copy.
# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8-sig"),
)


def decode(content: bytes) -> str:
    """Decode a file, with `\\n` for each kind of line end. A damaged character becomes U+FFFD."""
    text = content.decode(detect_encoding(content), errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def detect_encoding(content: bytes) -> str:
    """Name a Unicode encoding, or else `GUESSED_ENCODING`."""
    for marks, encoding in _MARKS:
        if content.startswith(marks):
            return encoding
    # In UTF-16, every other byte of ASCII text is zero.
    start = content[:_PIECE]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) // 4 and min(even, odd) < max(even, odd) // 2 + 1:
        return "utf-16-be" if even > odd else "utf-16-le"
    # A stray byte does not outweigh characters that only UTF-8 would spell that way.
    pieces = (content[index : index + _PIECE] for index in range(0, len(content), _PIECE))
    invalid, wide = len(content), 0
    for text in codecs.iterdecode(pieces, "utf-8", errors="ignore"):
        size = len(text.encode())
        invalid, wide = invalid - size, wide + size - len(text)
    return GUESSED_ENCODING if invalid > wide else "utf-8"


def printable(text: str) -> str:
    """Put text on one line, without anything that a terminal or a log reader would act on."""
    if not text.isprintable():
        text = "".join(char if char.isprintable() else " " for char in text)
    return " ".join(text.split())


def plain(text: str) -> str:
    """Return the value as a plain `str`. `str()` would give an enum's name, or a secret's stars."""
    return str.__str__(text)


class Masked(str):
    """A string that keeps its value, and masks its repr."""

    __slots__ = ()

    def __repr__(self) -> str:
        return repr(MASK)

    def __getitem__(self, key: SupportsIndex | slice) -> str:
        return Masked(plain(self)[key])  # rich shows a long string by the repr of a slice.


class Echo(Masked):
    """A string from the server that has a secret in it."""

    __slots__ = ()
    __getitem__ = str.__getitem__  # Callers hold these, and may show a part that is no secret.


def mask_echoes(value: Any) -> Any:
    """Copy a string or JSON-like data for display, with a mask in place of each `Echo`."""
    if isinstance(value, dict):
        return {key: mask_echoes(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [mask_echoes(item) for item in value]
    return MASK if isinstance(value, Echo) else value
