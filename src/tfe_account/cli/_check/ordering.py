"""Send each token of a file once, and give each row its result, in file order."""

from collections import Counter
from collections.abc import Iterator

from tfe_account import Verdict
from tfe_account.cli._check.digests import DigestSet
from tfe_account.cli._check.list_filter import Entry
from tfe_account.cli._check.report import CheckResult, Writer, make_row
from tfe_account.cli._check.result import Result


class OrderedReport:
    """Gives out a file's tokens, takes their results in any order, and writes rows in order."""

    def __init__(self, file: Result, write: Writer) -> None:
        self.counts: Counter[Verdict] = Counter()
        self._file, self._write = file, write
        self.sent: dict[int, str] = {}  # Unanswered tokens, by their index in the audit.
        self._results: dict[str, CheckResult] = {}  # Those that a row still needs.
        self._entries = iter(file)
        self._next = next(self._entries, None)

    def tokens(self) -> Iterator[str]:
        seen, repeated = DigestSet(), self._file.repeated
        tokens = (entry.token for entry in self._file if not entry.problem)
        distinct = (token for token in tokens if token not in repeated or seen.add(token))
        for index, token in enumerate(distinct):
            self.sent[index] = token
            yield token

    def add(self, index: int, result: CheckResult) -> None:
        self._results[self.sent.pop(index)] = result
        self.write_rows()

    def write_rows(self, otherwise: CheckResult | None = None) -> None:
        """Write the rows up to the first that has no result, or with `otherwise`, all the rest."""
        while self._next and self._put(self._next, otherwise):
            self._next = next(self._entries, None)

    def abandon(self) -> None:
        """Write the rows that are still waiting for others, which will now never come."""
        waiting = set(self._results)
        while self._next and waiting:
            self._put(self._next, None)
            waiting.discard(self._next.token)
            self._next = next(self._entries, None)

    def _put(self, entry: Entry, otherwise: CheckResult | None) -> bool:
        if entry.problem:
            result: CheckResult | None = CheckResult(Verdict.MALFORMED, detail=entry.problem)
        elif entry.token in self._file.repeated:
            result = self._results.get(entry.token, otherwise)
        else:
            result = self._results.pop(entry.token, otherwise)
        if result:
            self.counts[result.verdict] += 1
            self._write(make_row(entry, result))
        return result is not None
