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
from tfe_account.cli._check.report import CheckResult, Format, ReportRow, result_of, start_rows
from tfe_account.cli._check.result import Result, exit_status
from tfe_account.cli._check.table import start_table
from tfe_account.cli._check.walk import Walk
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
    checker = _Checker(make_client, expected, concurrency)
    with reading_bar(paths) as (_, count_file):
        is_for_hashicorp = is_hashicorps(checker.client.address)
        walk = Walk(Exclusions(exclude), count_file, is_for_hashicorp=is_for_hashicorp)
        result = walk.read(paths)
    last_notes = []
    if result.count or result.has_paths:
        for note in result.notes:
            tell(note)
    else:
        last_notes = result.notes  # One file without tokens gets one line.
    verdicts = _report(result, output, checker) if result.count else Counter[Verdict]()
    status = exit_status(result, verdicts, expected, allow_empty=allow_empty)
    if status is Status.USAGE:
        tell(" ".join(["Error:", result.why_empty, *last_notes, _ALLOW_EMPTY]))
    elif status is Status.UNKNOWN and result.may_hold_more:
        tell(" ".join(["Error: Not everything was checked.", *last_notes]))
    elif not result.count:
        tell(" ".join(["No tokens found.", *last_notes]))
        start_rows(output)
    return status


def _report(result: Result, output: Format, checker: "_Checker") -> Counter[Verdict]:
    """Check the tokens, write the rows and the summary, and return the count of each verdict."""
    tell(f"Checking {result.count} on {checker.client.address}.")
    with checking_bar(result.count) as (console, advance):
        write = start_table(console, result) if output is Format.TABLE else start_rows(output)

        def write_and_count(row: ReportRow) -> None:
            write(row)
            advance()

        report = OrderedReport(result, write_and_count)
        try:
            asyncio.run(checker.check(report))
            report.write_rows(otherwise=_UNREACHED)
        except KeyboardInterrupt:
            report.abandon()

    counts = report.counts
    verdicts = ", ".join(f"{counts[verdict]} {verdict}" for verdict in Verdict)
    if checker.failure and counts[Verdict.UNKNOWN]:
        tell(f"Error: {checker.failure}")
    if counts.total() < result.count:
        tell(f"Interrupted. Checked {counts.total()} of {result.count}: {verdicts}.")
        return counts
    tell(f"Checked {counts.total()} on {checker.client.address}: {verdicts}.")
    if result.repeats:
        tell(f"The rows have {result.distinct} different token(s).")
    if counts[Verdict.REJECTED]:
        tell("Rejected is not proof of revocation: an agent token or another host's may be live.")
    return counts


class _Checker:
    """Checks the tokens, and stops soon after the first failure unless the server replies by then.

    An outage is worth waiting for, but a server that has never replied likely has another address.
    """

    def __init__(
        self, make_client: Callable[..., AccountClient], expected: Verdict, concurrency: int
    ) -> None:
        self.client = make_client(on_attempt=self._note)
        self.failure: str | None = None
        """The first failure, for as long as the server has not answered."""
        self._expected, self._concurrency, self._has_answered = expected, concurrency, False

    async def check(self, report: OrderedReport) -> None:
        # Before any reply, the cause is given once, at the end, and not in the batch's warnings.
        logging.getLogger("tfe_account").addFilter(lambda _: self._has_answered)
        with contextlib.suppress(TimeoutError):
            async with (
                self.client as client,
                asyncio.timeout(None) as self._limit,
                check_tokens(client, report.tokens(), concurrency=self._concurrency) as checks,
            ):
                async for check in checks:
                    if check.verdict is Verdict.UNKNOWN and isinstance(check.error, ConfigError):
                        raise check.error  # Such as a missing CA file, which would fail every row.
                    final = check
                    if self._expected is Verdict.REJECTED:  # Otherwise it must work as it stands.
                        final = await _without_glued_text(client, report.sent[check.index], check)
                    report.add(check.index, _UNREACHED if self.failure else result_of(final))

    def _note(self, event: AttemptEvent) -> None:
        if self._has_answered or self._limit.expired():
            return
        if event.status is not None:
            self._has_answered, self.failure = True, None
            self._limit.reschedule(None)
        elif self.failure is None:
            self.failure = event.error
            self._limit.reschedule(asyncio.get_running_loop().time() + _GRACE)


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
