"""The rows of an audit, and the formats that they are printed in."""

import csv
import enum
import hashlib
import json
import sys
from collections.abc import Callable

import attrs

from tfe_account import TokenCheck, Verdict
from tfe_account._text import mask_echoes, printable
from tfe_account.cli._token_list import Entry


class Format(enum.StrEnum):
    TABLE = "table"
    JSONL = "jsonl"
    CSV = "csv"


@attrs.frozen(kw_only=True)
class ReportRow:
    line: int
    label: str | None
    fingerprint: str | None
    verdict: Verdict
    token_kind: str | None = None
    username: str | None = None
    owner_id: str | None = None
    token_id: str | None = None
    detail: str | None = None


Writer = Callable[[ReportRow], None]


def make_row(entry: Entry, check: TokenCheck) -> ReportRow:
    digest = hashlib.sha256(entry.token.encode()).hexdigest()
    account = check.account
    return ReportRow(
        line=entry.line,
        label=entry.label or None,
        fingerprint=digest[:12] if entry.token else None,
        verdict=check.verdict,
        token_kind=account.token_kind.value if account else None,
        username=mask_echoes(account.username) if account else None,
        owner_id=mask_echoes(account.owner_id) if account else None,
        token_id=mask_echoes(account.token_id) if account else None,
        detail=entry.problem or _detail(check),
    )


def _detail(check: TokenCheck) -> str | None:
    if check.verdict is Verdict.REJECTED:
        return "HTTP 401"  # The whole message would repeat its advice on every row.
    if check.verdict is Verdict.MALFORMED:
        return str(check.error).replace(" from the argument", "")
    return str(check.error) if check.error else None


def write_json(row: ReportRow) -> None:
    print(json.dumps(attrs.asdict(row)), flush=True)


def start_csv() -> Writer:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(attrs.fields_dict(ReportRow))

    def write(row: ReportRow) -> None:
        writer.writerow(map(_as_text, attrs.astuple(row)))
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
