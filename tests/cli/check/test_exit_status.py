"""The exit status of `check`, for each thing that a run can find."""

from collections import Counter
from types import SimpleNamespace

import pytest

from tfe_account import Verdict
from tfe_account.cli._check.result import exit_status

# The statuses are for: no option, `--allow-empty`, `--expect rejected`, and both.
CASES = [
    ("", "all read", (2, 0, 2, 0)),
    ("", "may hold more", (2, 3, 3, 3)),
    ("", "incomplete", (3, 3, 3, 3)),
    ("accepted", "all read", (0, 0, 1, 1)),
    ("accepted", "may hold more", (0, 0, 1, 1)),
    ("accepted", "incomplete", (3, 3, 3, 3)),
    ("rejected", "all read", (1, 1, 0, 0)),
    ("rejected", "may hold more", (1, 1, 3, 3)),
    ("rejected", "incomplete", (3, 3, 3, 3)),
    ("accepted rejected", "all read", (1, 1, 1, 1)),
    ("accepted rejected", "may hold more", (1, 1, 1, 1)),
    ("accepted malformed", "all read", (1, 1, 1, 1)),
    ("rejected malformed", "all read", (1, 1, 1, 1)),
    ("unknown", "all read", (3, 3, 3, 3)),
    ("accepted rejected unknown", "all read", (3, 3, 3, 3)),
    ("unwritten", "all read", (130, 130, 130, 130)),
    ("accepted unknown unwritten", "incomplete", (130, 130, 130, 130)),
]


@pytest.mark.parametrize(("rows", "reading", "statuses"), CASES)
def test_the_status_follows_from_the_rows_and_from_what_was_read(rows, reading, statuses):
    result = SimpleNamespace(
        count=len(rows.split()),
        may_hold_more=reading != "all read",
        is_incomplete=reading == "incomplete",
    )
    verdicts = Counter(Verdict(each) for each in rows.split() if each != "unwritten")
    assert statuses == tuple(
        exit_status(result, verdicts, expected, allow_empty=allow_empty)
        for expected in (Verdict.ACCEPTED, Verdict.REJECTED)
        for allow_empty in (False, True)
    )
