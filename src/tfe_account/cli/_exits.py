"""Exit statuses, and the plain lines that go with them."""

import contextlib
import enum
import errno
import os
import sys
from collections.abc import Iterator
from typing import NoReturn, TextIO

import typer

from tfe_account import AccountError, APIError, ConfigError, ServerError
from tfe_account._text import printable

# Whole phrases, since a message can also quote the server, or a path of the user's.
_ADVICE_ON_ARGUMENTS = (
    "base_path must be a plain path",
    "give its path as base_path",
    "address or base_path is wrong",
    "Use a lower concurrency, such as",
)


class Status(enum.IntEnum):
    """The command's exit statuses."""

    OK = 0
    REFUSED = 1
    USAGE = 2
    UNKNOWN = 3
    INTERRUPTED = 130
    PIPE_CLOSED = 141


def tell(message: str) -> None:
    """Write one line for the person at the terminal, apart from the command's output."""
    print(printable(message), file=sys.stderr)


def standard_input() -> TextIO:
    if sys.stdin is None:
        raise ConfigError("Standard input is closed, and this command needs to read it.")
    return sys.stdin


def with_flags(message: str) -> str:
    """Name the command's flag where the client's advice names its argument."""
    for advice in _ADVICE_ON_ARGUMENTS:
        flagged = advice.replace("base_path", "--base-path").replace("concurrency", "--concurrency")
        message = message.replace(advice, flagged)
    return message


def fail(message: str, status: Status) -> NoReturn:
    tell(f"Error: {message}")
    raise typer.Exit(status)


@contextlib.contextmanager
def plain_errors() -> Iterator[None]:
    try:
        yield
    except ConfigError as error:
        fail(with_flags(str(error)), Status.USAGE)
    except AccountError as error:
        is_refusal = isinstance(error, APIError) and not isinstance(error, ServerError)
        fail(with_flags(str(error)), Status.REFUSED if is_refusal else Status.UNKNOWN)


@contextlib.contextmanager
def quiet_closed_pipe() -> Iterator[None]:
    try:
        try:
            yield
        finally:
            sys.stdout.flush()
    except OSError as error:
        if error.errno not in (errno.EPIPE, errno.EINVAL):  # Windows gives the second.
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # For the flush at exit.
        raise typer.Exit(Status.PIPE_CLOSED) from None


@contextlib.contextmanager
def interruptible_write() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        fail("Interrupted. The change may or may not be applied.", Status.UNKNOWN)
