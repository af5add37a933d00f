"""Make text from outside the program safe to show."""

from typing import Any, SupportsIndex

MASK = "[redacted]"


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
