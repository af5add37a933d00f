"""Inputs that would make a careless reader of files take quadratic time, or too much memory."""

import contextlib
import io
import time
from collections.abc import Callable

from benchmarks.clients import peak_megabytes
from tfe_account import ConfigError
from tfe_account._settings.address import resolve_address
from tfe_account._settings.terraform.config_file import UnreadableError, parse_config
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


def large_file(kind: str) -> dict[str, float]:
    """Go through all the tokens of a 100 MB list, or of a log with one on every 10,000th line."""
    content = io.BytesIO()
    for number in range(1_000_000):
        token = f"{number:014}.atlas" + f"v1.{number:067}"
        if kind == "log":
            secret = token if number % 10_000 == 0 else "none"
            token = f"2026-01-01 12:00:00 GET /jobs/{number:09} key={secret} ".ljust(99, ".")
        content.write(f"{token:<99}\n".encode())
    began = time.perf_counter()
    count = sum(1 for _ in TokenFile(content.getvalue()))
    seconds = time.perf_counter() - began
    return {"seconds": seconds, "tokens": count, "times size": peak_megabytes() / 100}


def growth() -> dict[str, float]:
    """How much longer each reader takes on all its shapes at 4 times the size. Linear is 4."""

    def seconds(name: str, size: int) -> float:
        read, shapes = READERS[name]
        contents = [build(shape, size) for shape in shapes]
        began = time.process_time()
        for content in contents:
            with contextlib.suppress(ConfigError, UnreadableError):
                read(content)
        return time.process_time() - began

    return {name: seconds(name, 400_000) / seconds(name, 100_000) for name in READERS}
