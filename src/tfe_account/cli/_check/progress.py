"""Show a person at a terminal how far `check` has come."""

import contextlib
import sys
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    ProgressColumn,
    TimeElapsedColumn,
    TimeRemainingColumn,
)

from tfe_account.cli._check.stream import is_regular

_Bar = contextlib.AbstractContextManager[tuple[Console, Callable[[], None]]]
"""Gives the console for rows, and a function that counts one step."""


def reading_bar(paths: list[str]) -> _Bar:
    # Whoever writes standard input, a person or a program, may be using the terminal.
    columns = ("Reading", BarColumn(), TimeElapsedColumn(), "{task.completed} file(s)")
    return _bar(*columns, total=None, is_wanted="-" not in paths)


def checking_bar(total: int) -> _Bar:
    return _bar("Checking", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(), total=total)


@contextlib.contextmanager
def _bar(
    *columns: str | ProgressColumn, total: int | None, is_wanted: bool = True
) -> Iterator[tuple[Console, Callable[[], None]]]:
    shares_terminal = sys.stdout.isatty()
    # What reads a pipe may print to the same terminal, into the bar.
    if not (is_wanted and sys.stderr.isatty() and (shares_terminal or is_regular(sys.stdout))):
        yield Console(), lambda: None
        return
    # Rows for the same terminal must go above the bar. Rows for a file must stay in the file.
    with Progress(
        *columns,
        console=Console(stderr=True, soft_wrap=True),
        transient=True,
        redirect_stdout=shares_terminal,
    ) as progress:
        task = progress.add_task("", total=total)
        yield progress.console if shares_terminal else Console(), lambda: progress.advance(task)
