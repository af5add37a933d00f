"""Judge whether a file is a list of tokens, and which of its rows may be sent."""

import re
from array import array
from collections.abc import Callable, Iterator
from typing import TextIO

import attrs

from tfe_account._shapes import (
    BARE,
    MARKER,
    defect_of,
    is_foreign,
    is_id_or_digest,
    is_other_secret,
)
from tfe_account.cli._check.list_parser import ListParser, NotAListError, Row
from tfe_account.cli._check.search import MARGIN, plain_matches, search, tokens_in

# This may be a token of a newer size, so it is sent as it stands.
_ONE_TOKEN = re.compile(r"[A-Za-z0-9]+\.atlasv1\.[A-Za-z0-9]+")
_FILE_NAME = re.compile(
    r"""
      .* \. [A-Za-z0-9]{1,5}                          # It has an extension,
    | (?!hcpt_)                                       # or it is no metrics token of HashiCorp's,
      (?:[a-z0-9]{1,15}+ [._-]++)+ [a-z0-9]{0,15}     # and is short words in lower case,
      (?:/[A-Za-z._/-]*)?                             # which may name a folder.
    """,
    re.VERBOSE,
)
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

    def __init__(self, open_text: Callable[[], TextIO], *, is_for_hashicorp: bool) -> None:
        self._open, rows = open_text, ListParser(open_text())
        self._is_for_hashicorp, self._has_header = is_for_hashicorp, bool(rows.header)
        self.passed_over, self.ids_or_digests, self.left_out = array("L"), array("L"), array("L")
        surplus = 0  # The rows that are tokens, less those that are not.
        file_names, above = 0, ""
        has_shaped = has_unshaped = has_cut = has_token_elsewhere = False
        has_only_names = True
        for row in rows:
            if rows.fault and not rows.header:
                break
            for line, token in _passed_over(row, above):
                self.passed_over.append(line)
                has_token_elsewhere |= bool(token)
            above = f"{above}{row.text}\n"[-MARGIN:]
            if not (cell := row.cell or "") and not row.problem:
                continue
            found, is_bare = tokens_in(cell), _is_bare(row)
            has_shaped |= bool(found)
            if not found and is_bare:
                has_unshaped = True
                # Beside a HashiCorp token that has no other name, a word is likely its name.
                has_only_names &= MARKER in (row.label or row.text)
            # Under a header, `TFE_TOKEN=...` is a sloppy cell. Without, it is a script.
            if is_bare or (found and rows.header):
                surplus += 1
            elif not row.is_misread:
                surplus -= 1
            if surplus < -_MOST_OTHER_ROWS:
                break
            if self._is_file_name(cell):
                file_names += 1
            elif not found and _has_known_shape(row):
                has_cut |= MARKER in cell and defect_of(cell) is not None
            elif not found:
                self.left_out.append(row.line)
                if is_id_or_digest(cell):
                    self.ids_or_digests.append(row.line)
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

        self.has_encoded = any(each.is_encoded for each in search(open_text()))
        # A word of no known shape may be a password. It is sent only if the user says so, or if
        # nothing speaks against a plain list for a compatible server.
        is_hashicorps = has_shaped or has_cut or self.passed_over or self.has_encoded
        is_plain = not (is_for_hashicorp or is_hashicorps or rows.header)
        # One word below other text may be a heading in someone's notes, with passwords further on.
        is_heading = is_hashicorps and rows.titles and len(rows.header) == 1
        self._sends_any_word = (rows.says_token and not is_heading) or is_plain
        self.notes = []
        if titles := rows.titles:
            self.notes.append(
                f"Passed over {len(titles)} line(s) above the header, from line {titles[0]}."
            )
        if file_names:
            self.notes.append(
                f"Passed over {file_names} file name(s) that begin like another service's secret."
            )
        if self._sends_any_word:
            del self.ids_or_digests[:]
        elif self.left_out:
            self.notes.append(
                f"Left out {len(self.left_out)} line(s) of no known shape."
                " To have them sent, list them under a first line that says `token`."
            )
        # Under a header, any such line may be a token of a compatible server. Elsewhere it is text.
        if self._sends_any_word or is_for_hashicorp or not rows.header:
            del self.left_out[:]

    def __iter__(self) -> Iterator[Entry]:
        for row in ListParser(self._open()):
            is_wanted = self._sends_any_word or _has_known_shape(row)
            if is_wanted and not self._is_file_name(row.cell or ""):
                yield from self._entries_of(row)

    def _is_file_name(self, cell: str) -> bool:
        """Tell whether a cell has another service's prefix only by chance, as `hf_model.py` has.

        It gets no row. It is not sent either, in case it is a secret all the same.
        """
        return not self._has_header and is_foreign(cell) and bool(_FILE_NAME.fullmatch(cell))

    def _entries_of(self, row: Row) -> list[Entry]:
        if row.cell is None:
            return []
        if tokens := _tokens_to_send(row.cell):
            return [Entry(row.line, row.label, token) for token in tokens]
        if row.problem:
            return [Entry(row.line, problem=row.problem)]
        return [Entry(row.line, row.label, row.cell, self._problem_of(row.cell))]

    def _problem_of(self, cell: str) -> str | None:
        if not BARE.fullmatch(cell):
            return "The token has characters that no token has." if cell else "The token is empty."
        if self._is_for_hashicorp and is_other_secret(cell) and not is_foreign(cell):
            return "Not sent: it looks like a secret, but lacks the shape of HashiCorp's tokens."
        return None


def _tokens_to_send(cell: str) -> list[str]:
    return [cell] if _ONE_TOKEN.fullmatch(cell) else tokens_in(cell)


def _has_known_shape(row: Row) -> bool:
    cell = row.cell or ""
    return bool(_tokens_to_send(cell)) or (_is_bare(row) and (MARKER in cell or is_foreign(cell)))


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
