"""The work of `tfe-account check`: read the list, check it, and report in file order."""

import asyncio
import contextlib
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

from tfe_account import AccountClient, ConfigError, TokenCheck, Verdict, check_tokens
from tfe_account._text import GUESSED_ENCODING, detect_encoding
from tfe_account.cli._exits import Status, tell
from tfe_account.cli._report import Format, ReportRow, Writer, make_row, start_csv, write_json
from tfe_account.cli._table import Table
from tfe_account.cli._token_list import Entry, read_token_list, resembles_token

_LARGEST_FILE = 256 * 1024 * 1024


def audit(file: str, output: Format, address: str | None) -> Status:
    client = AccountClient(address=address)
    entries = _read(file)
    with _progress(len(entries)) as (console, advance):
        report = _Report(entries, _start_output(output, entries, console), advance)
        try:
            asyncio.run(_check(client, entries, report))
            interrupted = False
        except KeyboardInterrupt:
            report.flush()
            interrupted = True

    counts = report.counts
    verdicts = ", ".join(f"{counts[verdict]} {verdict}" for verdict in Verdict)
    if interrupted:
        tell(f"Interrupted. Checked {counts.total()} of {len(entries)}: {verdicts}.")
        return Status.INTERRUPTED
    tell(f"Checked {counts.total()} on {client.address}: {verdicts}.")
    if counts[Verdict.UNKNOWN]:
        return Status.UNKNOWN
    return Status.OK if counts[Verdict.ACCEPTED] == len(entries) else Status.REFUSED


def _read(file: str) -> list[Entry]:
    """Read the whole list first, so that nothing is sent from a file that proves ambiguous."""
    try:
        with (
            contextlib.nullcontext(sys.stdin.buffer)
            if file == "-"
            else Path(file).open("rb") as stream
        ):
            content = stream.read(_LARGEST_FILE + 1)
    except OSError as error:
        name = (
            "FILE, which looks like a token and not a path"
            if resembles_token(Path(file).name)
            else file
        )
        raise ConfigError(f"Could not read {name}: {error.strerror}.") from None
    if len(content) > _LARGEST_FILE:
        raise ConfigError("The file is over 256 MiB. Split it.")
    tokens = read_token_list(content)
    if not tokens.entries:
        raise ConfigError("The file holds no tokens.")
    if detect_encoding(content) == GUESSED_ENCODING:
        tell(f"The file is not UTF-8, so its labels were read as {GUESSED_ENCODING}.")
    if titles := tokens.titles:
        tell(f"Passed over {len(titles)} line(s) above the header, from line {titles[0]}.")
    return tokens.entries


class _Report:
    """Holds back each row until those above it are out."""

    def __init__(self, entries: list[Entry], write: Writer, advance: Callable[[], None]) -> None:
        self.counts: Counter[Verdict] = Counter()
        self._entries = entries
        self._write = write
        self._advance = advance
        self._held: dict[int, ReportRow] = {}
        self._next = 0

    def add(self, check: TokenCheck) -> None:
        self._held[check.index] = make_row(self._entries[check.index], check)
        self.counts[check.verdict] += 1
        self._advance()
        while self._next in self._held:
            self._write(self._held.pop(self._next))
            self._next += 1

    def flush(self) -> None:
        """Write the rows that are still waiting for others, which will now never come."""
        for index in sorted(self._held):
            self._write(self._held[index])


async def _check(client: AccountClient, entries: list[Entry], report: _Report) -> None:
    async with client, check_tokens(client, (entry.token for entry in entries)) as checks:
        async for check in checks:
            if check.verdict is Verdict.UNKNOWN and isinstance(check.error, ConfigError):
                raise check.error  # Such as a missing CA file, which would fail every row.
            report.add(check)


def _start_output(output: Format, entries: list[Entry], console: Console) -> Writer:
    if output is Format.TABLE:
        return Table(console, entries).write
    return start_csv() if output is Format.CSV else write_json


@contextlib.contextmanager
def _progress(total: int) -> Iterator[tuple[Console, Callable[[], None]]]:
    """Show a bar on a terminal. Yield the console for rows, and a function that counts one."""
    if not sys.stderr.isatty():
        yield Console(), lambda: None
        return
    # Rows for the same terminal must go above the bar. Rows for a file must stay in the file.
    shares_terminal = sys.stdout.isatty()
    with Progress(
        "Checking",
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(),
        console=Console(stderr=True, soft_wrap=True),
        transient=True,
        redirect_stdout=shares_terminal,
    ) as progress:
        task = progress.add_task("", total=total)
        yield progress.console if shares_terminal else Console(), lambda: progress.advance(task)
