"""Judge whether a file is a list of tokens, and which of its rows may be sent."""

import re
from array import array
from collections.abc import Callable, Iterator
from typing import TextIO

import attrs

from tfe_account._shapes import BARE, MARKER, is_foreign, is_id_or_digest
from tfe_account.cli._check.list_parser import ListParser, NotAListError, Row
from tfe_account.cli._check.search import MARGIN, plain_matches, tokens_in
from tfe_account.cli._check.words import looks_random

# This may be a token of a newer size, so it is sent as it stands.
_ONE_TOKEN = re.compile(r"[A-Za-z0-9]+\.atlasv1\.[A-Za-z0-9]+")
_MOST_OTHER_ROWS = 10_000  # With so many more other rows than tokens, it is no list.
_ADVICE = (
    " If they are tokens, list them under a first line that says `token`."
    " If they are not, name the file's folder, which is only searched."
)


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

    A word without HashiCorp's marker may be a password, so it is sent only from a column headed
    `token`. That header must be the first line, or stand beside a column of labels. Elsewhere it
    may be a heading in someone's notes.

    Building it reads the whole file, and raises `NotAListError` if the file is better searched.
    """

    def __init__(self, open_text: Callable[[], TextIO], *, is_for_hashicorp: bool) -> None:
        self._open, rows = open_text, ListParser(open_text())
        self._is_for_hashicorp, self._titles = is_for_hashicorp, rows.titles
        self._sends_any_word = rows.says_token and (rows.has_labels or not rows.titles)
        self.passed_over, self.ids_or_digests, self.suspects = array("L"), array("L"), array("L")
        self._left_out = array("L")
        surplus = 0  # The rows that are tokens, less those that are not.
        above = ""
        has_shaped = has_unshaped = has_token_elsewhere = False
        has_only_names = True
        for row in rows:
            if rows.fault and not rows.header:
                break
            for line, token in _passed_over(row, above):
                self.passed_over.append(line)
                has_token_elsewhere |= bool(token)
            above = f"{above}{row.text}\n"[-MARGIN:]
            if row.cell is None and _is_random_title(row, rows):
                self._leave_out(row.line, row.text)
            if not (cell := row.cell or "") and not row.problem:
                continue
            found, is_bare = tokens_in(cell), _is_bare(row)
            has_shaped |= bool(found)
            if not found and is_bare:
                has_unshaped = True
                # Beside a HashiCorp token that has no other name, a word is likely its name.
                has_only_names &= MARKER in (row.label or row.text)
            # Under a header, `TFE_TOKEN=...` is a sloppy cell. Without, it is a script.
            surplus += 1 if is_bare or (found and rows.header) else -1
            if surplus < -_MOST_OTHER_ROWS:
                break
            if not (found or self._is_sent(row)):
                self._leave_out(row.line, cell)
        if rows.fault or surplus <= 0:
            # In a log, a line that says `token` is not the first, and has mostly text below it.
            is_meant_as_list = bool(rows.header) and (surplus > 0 or not rows.titles)
            advice = "" if rows.header else " (a table needs a header such as: label,token)"
            why = rows.fault or f"most of its rows are not tokens{advice}"
            raise NotAListError(why, is_broken_list=is_meant_as_list and has_unshaped)
        if rows.header and has_token_elsewhere and not (has_shaped and rows.says_token):
            is_broken = rows.says_token and not (has_only_names or rows.titles)
            why = "a HashiCorp token is outside its token column"
            raise NotAListError(why, is_broken_list=is_broken)
        # Any word in a column of tokens could be live. But a listing may have a file named `token`.
        if rows.header and (len(rows.header) > 1 or has_shaped) and not is_for_hashicorp:
            self.suspects = self._left_out

    def __iter__(self) -> Iterator[Entry]:
        for row in ListParser(self._open()):
            if row.cell is not None and self._is_sent(row):
                yield from _entries_of(row, row.cell)

    def notes(self) -> Iterator[str]:
        if titles := self._titles:
            yield f"Passed over {len(titles)} line(s) above the header, from line {titles[0]}."
        if self._left_out:
            advice = "" if self._is_for_hashicorp else _ADVICE
            yield f"Did not send {len(self._left_out)} line(s) of no known shape.{advice}"

    def _is_sent(self, row: Row) -> bool:
        cell = row.cell or ""
        is_marked = MARKER in cell and (bool(_tokens_to_send(cell)) or _is_bare(row))
        return is_marked or self._sends_any_word

    def _leave_out(self, line: int, cell: str) -> None:
        self._left_out.append(line)
        may_be_live = is_foreign(cell) or not self._is_for_hashicorp
        if is_id_or_digest(cell):
            self.ids_or_digests.append(line)
        elif may_be_live and any(map(looks_random, BARE.findall(cell))):
            self.suspects.append(line)


def _entries_of(row: Row, cell: str) -> list[Entry]:
    if tokens := _tokens_to_send(cell):
        return [Entry(row.line, row.label, token) for token in tokens]
    if row.problem:
        return [Entry(row.line, problem=row.problem)]
    problem = "The token has characters that no token has." if cell else "The token is empty."
    return [Entry(row.line, row.label, cell, None if BARE.fullmatch(cell) else problem)]


def _is_random_title(row: Row, rows: ListParser) -> bool:
    """Among bare words, one that says `token` turns those above it into titles."""
    return row.line in rows.titles and bool(BARE.fullmatch(row.text)) and looks_random(row.text)


def _tokens_to_send(cell: str) -> list[str]:
    return [cell] if _ONE_TOKEN.fullmatch(cell) else tokens_in(cell)


def _is_bare(row: Row) -> bool:
    cell = row.cell or ""
    if row.problem:
        return False
    tokens = _tokens_to_send(cell)
    return tokens == [cell] if tokens else bool(BARE.fullmatch(cell))


def _passed_over(row: Row, above: str) -> Iterator[tuple[int, str | None]]:
    """Yield each token, or part of one, with its line, if it is in a row but not in its entries."""
    cell = row.cell or ""
    if row.text == cell and _ONE_TOKEN.fullmatch(cell):
        return
    for position, token in plain_matches(f"{row.text}\n", above):
        if token not in cell if token else not (_is_bare(row) and MARKER in cell):
            yield row.line + row.text.count("\n", 0, position), token
