"""The work of `tfe-account check`: read the file, check its tokens, and sum up."""

import asyncio
import contextlib
import io
import logging
import os
import re
import stat
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

from tfe_account import AccountClient, AttemptEvent, ConfigError, Verdict, check_tokens
from tfe_account._shapes import resembles_token
from tfe_account.cli._check.archives import refuse_folder
from tfe_account.cli._check.ordering import OrderedReport
from tfe_account.cli._check.report import (
    CheckResult,
    Format,
    ReportRow,
    Writer,
    result_of,
    start_csv,
    write_json,
)
from tfe_account.cli._check.table import start_table
from tfe_account.cli._check.token_file import NoTokensError, TokenFile
from tfe_account.cli._exits import Status, fail, standard_input, tell

_LARGEST_FILE = 2 * 1024**3
_HASHICORPS_HOSTS = re.compile(r"[/.](?:terraform\.io|hashicorp\.(?:com|cloud))\.?(?::\d+)?$")
_GRACE = 3.0  # Seconds from the first failure, for a server that has never answered.
_UNREACHED = CheckResult(Verdict.UNKNOWN, detail="The server did not answer.")


def audit(
    path: str,
    output: Format,
    expected: Verdict,
    make_client: Callable[..., AccountClient],
    *,
    allow_empty: bool,
    concurrency: int,
) -> Status:
    first_reply = _FirstReply()
    client = make_client(on_attempt=first_reply.note)
    is_for_hashicorp = bool(_HASHICORPS_HOSTS.search(client.address))
    try:
        file = TokenFile(_read(path), is_for_hashicorp=is_for_hashicorp)
    except NoTokensError as error:
        if error.may_hold_more and (allow_empty or expected is Verdict.REJECTED):
            fail(str(error), Status.UNKNOWN)
        if not allow_empty:
            fail(f"{error} If no tokens is good news, give --allow-empty.", Status.USAGE)
        if output is Format.CSV:
            start_csv()
        tell(" ".join(["No tokens found.", *error.notes]))
        return Status.OK
    for note in file.notes:
        tell(note)
    tell(f"Checking {file.count} on {client.address}.")
    with _progress(file.count) as (console, advance):
        if output is Format.TABLE:
            write: Writer = start_table(console, file)
        else:
            write = start_csv() if output is Format.CSV else write_json

        def write_and_count(row: ReportRow) -> None:
            write(row)
            advance()

        report = OrderedReport(file, write_and_count)
        try:
            asyncio.run(_check(client, report, first_reply, concurrency))
            report.write_rows(otherwise=_UNREACHED)
        except KeyboardInterrupt:
            report.abandon()

    counts = report.counts
    verdicts = ", ".join(f"{counts[verdict]} {verdict}" for verdict in Verdict)
    if first_reply.first_failure and counts[Verdict.UNKNOWN]:
        tell(f"Error: {first_reply.first_failure}")
    if counts.total() < file.count:
        tell(f"Interrupted. Checked {counts.total()} of {file.count}: {verdicts}.")
        return Status.INTERRUPTED
    tell(f"Checked {counts.total()} on {client.address}: {verdicts}.")
    if counts[Verdict.REJECTED]:
        tell("Rejected is not proof of revocation: an agent token or another host's may be live.")
    if report.has_rejected_unshaped:
        tell("Some lack HashiCorp's shape, and HashiCorp's servers would reject any such text.")
    if counts[Verdict.UNKNOWN]:
        return Status.UNKNOWN
    if counts[expected] < file.count:
        return Status.REFUSED
    return Status.UNKNOWN if file.may_hold_more and expected is Verdict.REJECTED else Status.OK


def _read(path: str) -> bytes:
    content = io.BytesIO()
    try:
        with (
            contextlib.nullcontext(standard_input().buffer)
            if path == "-"
            else Path(path).open("rb") as stream
        ):
            _refuse_if_too_large(_known_size(stream))
            # At a terminal, `read` would swallow the first Ctrl-D.
            while piece := stream.read1(1024**2):  # type: ignore[attr-defined]
                content.write(piece)
                _refuse_if_too_large(content.tell())
    except OSError as error:
        if path != "-" and os.path.isdir(path or "."):  # noqa: PTH112, since this one never raises.
            refuse_folder()  # Windows says only "Permission denied".
        is_token = resembles_token(Path(path).name) or path == os.environ.get("TFE_TOKEN")
        name = "FILE, which looks like a token and not a path" if is_token else path
        name = "standard input" if path == "-" else name
        fail(f"Could not read {name}: {error.strerror}.", Status.USAGE)
    return content.getvalue()


def _known_size(stream: BinaryIO) -> int:
    """Return the bytes that are left in a regular file, and 0 for any other stream."""
    with contextlib.suppress(OSError):  # A test's stand-in for standard input has no descriptor.
        if stat.S_ISREG((status := os.fstat(stream.fileno())).st_mode):
            return status.st_size - stream.tell()
    return 0


def _refuse_if_too_large(size: int) -> None:
    if size > _LARGEST_FILE:
        raise ConfigError("The file is over 2 GiB. Split it.")


class _FirstReply:
    """Ends the run soon after the first failure, unless the server has replied by then.

    An outage is worth waiting for, but a server that has never replied likely has another address.
    """

    def __init__(self) -> None:
        self.has_answered = False
        self.first_failure: str | None = None
        self.limit: asyncio.Timeout | None = None

    def note(self, event: AttemptEvent) -> None:
        if self.has_answered or self.limit is None or self.limit.expired():
            return
        if event.status is not None:
            self.has_answered = True
            self.limit.reschedule(None)
        elif self.first_failure is None:
            self.first_failure = event.error
            self.limit.reschedule(asyncio.get_running_loop().time() + _GRACE)


async def _check(
    client: AccountClient, report: OrderedReport, first_reply: _FirstReply, concurrency: int
) -> None:
    # Before any reply, the cause is given once, at the end, and not in the batch's warnings too.
    logging.getLogger("tfe_account").addFilter(lambda _: first_reply.has_answered)
    with contextlib.suppress(TimeoutError):
        async with (
            client,
            asyncio.timeout(None) as first_reply.limit,
            check_tokens(client, report.tokens(), concurrency=concurrency) as checks,
        ):
            async for check in checks:
                if check.verdict is Verdict.UNKNOWN and isinstance(check.error, ConfigError):
                    raise check.error  # Such as a missing CA file, which would fail every row.
                is_unreached = first_reply.first_failure and not first_reply.has_answered
                report.add(check.index, _UNREACHED if is_unreached else result_of(check))


@contextlib.contextmanager
def _progress(total: int) -> Iterator[tuple[Console, Callable[[], None]]]:
    """Show a bar on a terminal. Yield the console for rows, and a function that counts one."""
    shares_terminal = sys.stdout.isatty()
    # What reads a pipe may print to the same terminal, into the bar.
    if not sys.stderr.isatty() or not (shares_terminal or _writes_to_file()):
        yield Console(), lambda: None
        return
    # Rows for the same terminal must go above the bar. Rows for a file must stay in the file.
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


def _writes_to_file() -> bool:
    return stat.S_ISREG(os.fstat(sys.stdout.fileno()).st_mode)
