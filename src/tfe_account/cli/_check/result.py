"""What reading the paths gives, and the exit status that follows from it."""

import abc
from collections import Counter
from collections.abc import Iterator

from tfe_account import Verdict
from tfe_account.cli._check.digests import DigestSet
from tfe_account.cli._check.list_filter import Entry
from tfe_account.cli._exits import Status


class Result(abc.ABC):
    """The entries of the report, which may be none, with notes for the user."""

    has_paths = False
    """Each label begins with a path."""
    why_empty = "No tokens were found in what was read."

    def __init__(self) -> None:
        self.count = self.last_line = self.longest_label = 0
        self.distinct = self.repeats = 0
        """How many rows have a token for the first time, and how many have one again."""
        self._tokens, self.repeated = DigestSet(), DigestSet()
        self.notes: list[str] = []
        self.may_hold_more = False
        """A note names a token that gets no row, or a place where one may hide."""
        self.is_incomplete = False
        """A file was not read to its end."""

    @abc.abstractmethod
    def __iter__(self) -> Iterator[Entry]: ...

    def _tally(self, entry: Entry) -> None:
        self.count += 1
        self.last_line = max(self.last_line, entry.line)
        self.longest_label = max(self.longest_label, len(entry.label))
        if entry.token and self._tokens.add(entry.token):
            self.distinct += not entry.problem
        elif entry.token:
            self.repeats += not entry.problem
            self.repeated.add(entry.token)


def exit_status(
    result: Result, verdicts: Counter[Verdict], expected: Verdict, *, allow_empty: bool
) -> Status:
    """Decide the status, given the verdicts of the rows that were written."""
    if verdicts.total() < result.count:
        return Status.INTERRUPTED
    if verdicts[Verdict.UNKNOWN] or result.is_incomplete:
        return Status.UNKNOWN
    if verdicts[expected] < result.count:
        return Status.REFUSED
    # Success would then say that no token is live, which something unchecked may belie.
    is_gate = expected is Verdict.REJECTED or (allow_empty and not result.count)
    if is_gate and result.may_hold_more:
        return Status.UNKNOWN
    return Status.OK if result.count or allow_empty else Status.USAGE
