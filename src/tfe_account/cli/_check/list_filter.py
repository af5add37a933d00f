"""Judge whether a file is a list of tokens, and which of its rows may be sent."""

import re
from array import array
from collections.abc import Callable, Iterator
from typing import TextIO

import attrs

from tfe_account._shapes import BARE, MARKER, is_foreign, is_id_or_digest
from tfe_account.cli._check.digests import DigestSet
from tfe_account.cli._check.list_parser import ListParser, NotAListError, Row
from tfe_account.cli._check.search import TokenMatch, tokens_in
from tfe_account.cli._check.words import looks_random

# This may be a token of a newer size, so it is sent as it stands.
_ONE_TOKEN = re.compile(r"[A-Za-z0-9]+\.atlasv1\.[A-Za-z0-9]+")
_MOST_OTHER_ROWS = 10_000  # With so many more other rows than tokens, it is no list.


@attrs.define
class Entry:
    """One token or malformed row of the file. Each entry gets a row in the report."""

    line: int
    label: str = ""
    token: str = attrs.field(default="", repr=False)
    problem: str | None = None
    """Why the row is malformed. It is then never sent."""


class ListFilter:
    """The entries of a list, and the numbers of the lines that go unchecked.

    Building it reads the whole file, and raises `NotAListError` if the file is better searched.
    """

    def __init__(
        self, open_text: Callable[[], TextIO], matches: Iterator[TokenMatch], is_for_hashicorp: bool
    ) -> None:
        self._open, rows = open_text, ListParser(open_text())
        # A word without the marker may be a password, and a later `token` a heading in notes.
        is_clear_header = rows.has_labels or not rows.titles
        self._sends_any_word = rows.says_token and is_clear_header
        self.titles, self.left_out = list(rows.titles), array("L")
        above = {} if self._sends_any_word else rows.titles  # These may be words of the list.
        suspects = array("L", (n for n in above if _is_suspect(above[n], is_for_hashicorp)))
        own = DigestSet()  # Its tokens, and the lines of those that may be cut short.
        surplus = 0  # The rows that are tokens, less those that are not.
        has_shaped = has_unshaped = has_unnamed = False
        for row in rows:
            if (rows.fault and not rows.header) or surplus < -_MOST_OTHER_ROWS:
                break
            if not (cell := row.cell) and not row.problem:
                continue
            found, is_bare = tokens_in(cell), _is_bare(row)
            for each in found or ([str(row.line)] if is_bare and MARKER in cell else []):
                own.add(each)
            has_shaped |= bool(found)
            has_unshaped |= not found and (is_bare or _is_suspect(cell, is_for_hashicorp))
            # Beside a HashiCorp token that has no other name, a word is likely its name.
            has_unnamed |= is_bare and not found and MARKER not in (row.label or row.text)
            # Under a header, `TFE_TOKEN=...` is a sloppy cell. Without, it is a script.
            surplus += 1 if is_bare or (found and rows.header) else -1
            if not self._is_sent(row):
                self.left_out.append(row.line)
                if _is_suspect(cell, is_for_hashicorp):
                    suspects.append(row.line)
        if rows.fault or surplus <= 0:
            # In a log, a line that says `token` is not the first, and has mostly text below it.
            is_meant_as_list = bool(rows.header) and (surplus > 0 or is_clear_header)
            advice = "" if rows.header else " (a table needs a header such as: label,token)"
            why = rows.fault or f"most of its rows are not tokens{advice}"
            raise NotAListError(why, is_broken_list=is_meant_as_list and has_unshaped)

        self.passed_over, self.encoded, has_token_elsewhere = array("L"), set[int](), False
        for match in matches:
            if match.is_encoded:
                self.encoded.add(match.line)
            elif (match.token or str(match.line)) not in own:
                self.passed_over.append(match.line)
                has_token_elsewhere |= bool(match.token)
        if rows.header and has_token_elsewhere and not (has_shaped and rows.says_token):
            is_broken = has_unnamed and (self._sends_any_word or bool(suspects))
            why = "a HashiCorp token is outside its token column"
            raise NotAListError(why, is_broken_list=is_broken)
        # Any word in a column of tokens could be live. But a listing may have a file named `token`.
        if rows.header and (len(rows.header) > 1 or has_shaped) and not is_for_hashicorp:
            suspects = self.left_out
        self.suspects = array("L", (line for line in suspects if line not in self.encoded))

    def __iter__(self) -> Iterator[Entry]:
        for row in filter(self._is_sent, ListParser(self._open())):
            if tokens := _tokens_to_send(cell := row.cell):
                yield from (Entry(row.line, row.label, token) for token in tokens)
            elif row.problem:
                yield Entry(row.line, problem=row.problem)
            else:
                flaw = "has characters that no token has" if cell else "is empty"
                problem = None if BARE.fullmatch(cell) else f"The token {flaw}."
                yield Entry(row.line, row.label, cell, problem)

    def _is_sent(self, row: Row) -> bool:
        is_marked = MARKER in row.cell and (_is_bare(row) or bool(tokens_in(row.cell)))
        return is_marked or self._sends_any_word


def _is_suspect(cell: str, is_for_hashicorp: bool) -> bool:
    """Tell whether text that is not sent could be a live token, or stand for one."""
    may_be_live = is_foreign(cell) or not is_for_hashicorp  # HashiCorp's `hcpt_...` is foreign.
    return is_id_or_digest(cell) or (may_be_live and any(map(looks_random, BARE.findall(cell))))


def _tokens_to_send(cell: str) -> list[str]:
    return [cell] if _ONE_TOKEN.fullmatch(cell) else tokens_in(cell)


def _is_bare(row: Row) -> bool:
    is_one_word = not row.problem and bool(BARE.fullmatch(row.cell))
    return is_one_word and _tokens_to_send(row.cell) in ([], [row.cell])
