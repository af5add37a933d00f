"""Inputs that would make a careless reader of files take quadratic time, or too much memory."""

from collections.abc import Callable

from tfe_account._settings.address import resolve_address
from tfe_account._settings.terraform.config_file import parse_config
from tfe_account.cli._check.token_file import TokenFile

# A beginning, and a piece to repeat after it.
Shape = tuple[str, str]

READERS: dict[str, tuple[Callable[[bytes], object], list[Shape]]] = {
    "address": (
        lambda content: resolve_address(content.decode(), "/api/v2"),
        [("", "a."), ("", ":"), ("https://", "é"), ("a", " ")],
    ),
    "credentials": (
        parse_config,
        [
            *[("", "/*"), ("", "a "), ("", "a{"), ("a=", "["), ("", "a=1\n"), ("", "#\n")],
            *[('a="', "${"), ('a="', "\\\\"), ("a=<<-E\n", " \n"), ("", "a=<<E\nE\n")],
            *[("", 'credentials "a" {}\n'), ('{"a":', "["), ('{"a":', "1")],
        ],
    ),
    "token file": (
        TokenFile,
        [
            *[("", "a\n"), ("", "token x\n"), ("", ",;\t\n"), ("", "title\n" * 9 + "x,y\n")],
            *[
                ("label,token\n", 'a","\n'),
                ("label,token\n", "ab,a\n"),
                ("", "bearer " * 900 + "\n"),
            ],
            *[("", " " * 9000 + "a\n"), ("label,token\n", "a" * 9000 + ",ab\n")],
            *[("", "a" * 14 + ".atlasv1."), ("", "\x1b[1;"), ("", "a.atlasv1." + "a" * 59)],
        ],
    ),
}


def build(shape: Shape, size: int) -> bytes:
    head, piece = shape
    return (head + piece * (size // len(piece.encode()))).encode()
