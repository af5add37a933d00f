"""The work of `tfe-account check`: read the paths, check their tokens, and sum up."""

import asyncio
import contextlib
import logging
import re
from collections import Counter
from collections.abc import Callable

from tfe_account import (
    AccountClient,
    AttemptEvent,
    ConfigError,
    TokenCheck,
    UnauthorizedError,
    Verdict,
    check_tokens,
)
from tfe_account._shapes import is_hashicorps
from tfe_account.cli._check.exclusions import Exclusions
from tfe_account.cli._check.ordering import OrderedReport
from tfe_account.cli._check.progress import checking_bar, reading_bar
from tfe_account.cli._check.report import (
    CheckResult,
    Format,
    ReportRow,
    Writer,
    result_of,
    start_csv,
    write_json,
)
from tfe_account.cli._check.result import Result, exit_status
from tfe_account.cli._check.table import start_table
from tfe_account.cli._check.walk import read_paths
from tfe_account.cli._exits import Status, tell

_TODAYS_SIZE = re.compile(r"[A-Za-z0-9]{1,14}\.atlasv1\.[\w=-]{1,67}", re.ASCII)
_GRACE = 3.0  # Seconds from the first failure, for a server that has never answered.
_ALLOW_EMPTY = "If no tokens is good news, give --allow-empty."
_UNREACHED = CheckResult(Verdict.UNKNOWN, detail="The server did not answer.")


def audit(
    paths: list[str],
    output: Format,
    expected: Verdict,
    make_client: Callable[..., AccountClient],
    *,
    allow_empty: bool,
    concurrency: int,
    exclude: list[str],
) -> Status:
    first_reply = _FirstReply()
    client = make_client(on_attempt=first_reply.note)
    is_for_hashicorp = is_hashicorps(client.address)
    with reading_bar(paths) as (_, count_file):
        result = read_paths(
            paths, Exclusions(exclude), count_file, is_for_hashicorp=is_for_hashicorp
        )
    last_notes = []
    if result.count or result.has_paths:
        for note in result.notes:
            tell(note)
    else:
        last_notes = result.notes  # One file without tokens gets one line.
    verdicts = Counter[Verdict]()
    if result.count:
        verdicts = _report(result, expected, output, client, first_reply, concurrency)
    status = exit_status(result, verdicts, expected, allow_empty=allow_empty)
    if status is Status.USAGE:
        tell(" ".join(["Error:", result.why_empty, *last_notes, _ALLOW_EMPTY]))
    elif status is Status.UNKNOWN and result.may_hold_more:
        tell(" ".join(["Error: Not everything was checked.", *last_notes]))
    elif not result.count:
        tell(" ".join(["No tokens found.", *last_notes]))
        if output is Format.CSV:
            start_csv()
    return status


def _report(
    result: Result,
    expected: Verdict,
    output: Format,
    client: AccountClient,
    first_reply: "_FirstReply",
    concurrency: int,
) -> Counter[Verdict]:
    """Check the tokens, write the rows and the summary, and return the count of each verdict."""
    tell(f"Checking {result.count} on {client.address}.")
    with checking_bar(result.count) as (console, advance):
        if output is Format.TABLE:
            write: Writer = start_table(console, result)
        else:
            write = start_csv() if output is Format.CSV else write_json

        def write_and_count(row: ReportRow) -> None:
            write(row)
            advance()

        report = OrderedReport(result, write_and_count)
        try:
            asyncio.run(_check(client, report, expected, first_reply, concurrency))
            report.write_rows(otherwise=_UNREACHED)
        except KeyboardInterrupt:
            report.abandon()

    counts = report.counts
    verdicts = ", ".join(f"{counts[verdict]} {verdict}" for verdict in Verdict)
    if first_reply.failure and counts[Verdict.UNKNOWN]:
        tell(f"Error: {first_reply.failure}")
    if counts.total() < result.count:
        tell(f"Interrupted. Checked {counts.total()} of {result.count}: {verdicts}.")
        return counts
    tell(f"Checked {counts.total()} on {client.address}: {verdicts}.")
    if result.repeats:
        tell(f"The rows have {result.distinct} different token(s).")
    if counts[Verdict.REJECTED]:
        tell("Rejected is not proof of revocation: an agent token or another host's may be live.")
    if report.has_rejected_unshaped:
        tell("Some lack HashiCorp's shape, and HashiCorp's servers would reject any such text.")
    return counts


class _FirstReply:
    """Ends the run soon after the first failure, unless the server has replied by then.

    An outage is worth waiting for, but a server that has never replied likely has another address.
    """

    def __init__(self) -> None:
        self.has_answered = False
        self.failure: str | None = None
        """The first failure, for as long as the server has not answered."""
        self.limit: asyncio.Timeout | None = None

    def note(self, event: AttemptEvent) -> None:
        if self.has_answered or self.limit is None or self.limit.expired():
            return
        if event.status is not None:
            self.has_answered, self.failure = True, None
            self.limit.reschedule(None)
        elif self.failure is None:
            self.failure = event.error
            self.limit.reschedule(asyncio.get_running_loop().time() + _GRACE)


async def _check(
    client: AccountClient,
    report: OrderedReport,
    expected: Verdict,
    first_reply: _FirstReply,
    concurrency: int,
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
                final = check
                if expected is Verdict.REJECTED:  # Otherwise the text must work as it stands.
                    final = await _without_glued_text(client, report.token_at(check.index), check)
                report.add(check.index, _UNREACHED if first_reply.failure else result_of(final))


async def _without_glued_text(client: AccountClient, sent: str, check: TokenCheck) -> TokenCheck:
    """Only the server can tell a token of a newer size from one with letters glued to it.

    So if it refused what was sent, try the part that has today's size.
    """
    inner = _TODAYS_SIZE.search(sent) if isinstance(check.error, UnauthorizedError) else None
    if not inner or inner[0] == sent:
        return check
    async with check_tokens(client, [inner[0]]) as checks:
        [second] = [each async for each in checks]
    return check if second.verdict is Verdict.REJECTED else second
