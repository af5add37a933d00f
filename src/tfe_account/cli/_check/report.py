"""The rows of an audit, and the formats that they are printed in."""

import csv
import enum
import hashlib
import json
import string
import sys
from collections.abc import Callable
from typing import NamedTuple

from tfe_account import TokenCheck, Verdict
from tfe_account._shapes import MARKER
from tfe_account._text import mask_echoes, printable
from tfe_account.cli._check.list_filter import Entry
from tfe_account.cli._exits import with_flags

_LONGEST_LABEL = 500
_IN_A_TOKEN = f"{string.ascii_letters}{string.digits}._~+=-"


class Format(enum.StrEnum):
    """The values of `--format`."""

    TABLE = "table"
    JSONL = "jsonl"
    CSV = "csv"


class CheckResult(NamedTuple):
    """What the check of one token showed: the report's columns from `verdict` on."""

    verdict: Verdict
    token_kind: str | None = None
    username: str | None = None
    owner_id: str | None = None
    token_id: str | None = None
    detail: str | None = None


COLUMNS = ("line", "label", "fingerprint", *CheckResult._fields)
ReportRow = dict[str, object]
Writer = Callable[[ReportRow], None]


def result_of(check: TokenCheck) -> CheckResult:
    if account := check.account:
        names = map(mask_echoes, (account.username, account.owner_id, account.token_id))
        return CheckResult(check.verdict, account.token_kind.value, *names)
    if check.verdict is Verdict.REJECTED:
        return CheckResult(check.verdict, detail="HTTP 401")  # Not the same advice on every row.
    return CheckResult(check.verdict, detail=with_flags(str(check.error)))


def shorten(label: str) -> str:
    """Cut out the middle of a long label. Part of a token would escape masking, so cut no word."""
    half = (_LONGEST_LABEL - 1) // 2
    start, end = label[:half].rstrip(_IN_A_TOKEN), label[-half:].lstrip(_IN_A_TOKEN)
    return f"{start}\N{HORIZONTAL ELLIPSIS}{end}" if len(label) > _LONGEST_LABEL else label


def make_row(entry: Entry, result: CheckResult) -> ReportRow:
    # A word that was not sent may be a password, which a fingerprint would help to guess.
    is_answered = result.verdict in (Verdict.ACCEPTED, Verdict.REJECTED)
    is_ours = is_answered or (MARKER in entry.token and not entry.problem)
    fingerprint = hashlib.sha256(entry.token.encode()).hexdigest()[:12] if is_ours else None
    label = shorten(entry.label) or None
    return dict(zip(COLUMNS, (entry.line, label, fingerprint, *result), strict=True))


def start_rows(output: Format) -> Writer:
    """Write the header of CSV. Return what writes a row, as CSV or else as JSON."""
    if output is not Format.CSV:
        return lambda row: print(json.dumps(row), flush=True)
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(COLUMNS)

    def write(row: ReportRow) -> None:
        writer.writerow(map(_as_text, row.values()))
        sys.stdout.flush()

    return write


def _as_text(value: object) -> str:
    """Keep a spreadsheet from taking a cell for a formula."""
    text = "" if value is None else printable(str(value))
    # Where the list separator is a semicolon, a spreadsheet starts a new cell after each one.
    return ";".join(
        f"'{part}" if part.lstrip('" ').startswith(("=", "+", "-", "@")) else part
        for part in text.split(";")
    )
