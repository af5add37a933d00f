"""The tokens in a file: its rows if it is a list, and otherwise whatever a search finds.

Only the file's bytes are kept. Each pass reads them anew, so that a large file costs little more.
"""

import io
import itertools
import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from typing import TextIO

import attrs

from tfe_account import ConfigError
from tfe_account._shapes import BARE, mask_tokens, shaped_in
from tfe_account._text import GUESSED_ENCODING, MASK, detect_encoding
from tfe_account.cli._digests import Digests
from tfe_account.cli._search import search
from tfe_account.cli._token_list import NotAListError, Row, TokenList

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# This may be a token of a newer size, so it is sent as it stands.
_ONE_TOKEN = re.compile(r"[A-Za-z0-9]+\.atlasv1\.[A-Za-z0-9]+")
_WORD = re.compile(r"[\w.-]+")
_HOPELESS = 10_000  # So many more other rows than tokens, and the rest need not be read.
_MOST_LINES_NAMED = 50
_FEW = 1000


@attrs.define
class Entry:
    line: int
    label: str = ""
    token: str = attrs.field(default="", repr=False)
    problem: str | None = None
    """Why the row is malformed. It is then never sent."""


class TokenFile:
    """Raises `ConfigError` if there is nothing to check."""

    def __init__(self, content: bytes) -> None:
        if content.startswith(_WORKBOOK_MARKS):
            raise ConfigError("The file is a workbook or an archive. Save it as CSV, or unpack it.")
        self._content, self._encoding = content, detect_encoding(content)
        self.notes: list[str] = []
        self.unchecked = array("L")
        """The lines with a token that gets no row."""
        why_no_list = self._examine_as_list()
        self._is_list = why_no_list is None
        if not self._is_list:
            self.unchecked = array("L", (n for n, token in search(self._open()) if not token))
        if self.unchecked:
            what = "outside the list's own tokens" if self._is_list else "cut short"
            self.notes.append(f"Not checked: a token {what}, on {_name_lines(self.unchecked)}.")

        self.count = self.last_line = self.longest_label = 0
        self._tokens, self.repeated, is_garbled = Digests(), Digests(), False
        # A search of a large file for a few tokens is not worth repeating.
        self._few = list(itertools.islice(self._entries(), _FEW))
        for entry in self._all():
            self.count, self.last_line = self.count + 1, entry.line
            self.longest_label = max(self.longest_label, len(entry.label))
            is_garbled |= "\N{REPLACEMENT CHARACTER}" in entry.label
            if entry.token and not self._tokens.add(entry.token):
                self.repeated.add(entry.token)
        if not self.count:
            problem = "The file holds no tokens of HashiCorp's shape, and is not a list:"
            raise ConfigError(" ".join([problem, f"{why_no_list}.", *self.notes]))
        if self._is_list and self._encoding == GUESSED_ENCODING:
            self.notes.append(f"The file is not UTF-8, so labels were read as {self._encoding}.")
        elif is_garbled:
            self.notes.append("The file is not UTF-8 throughout, so some labels are garbled.")

    def __iter__(self) -> Iterator[Entry]:
        for entry in self._all():
            yield attrs.evolve(entry, label=self._hide_tokens(entry)) if entry.label else entry

    def _all(self) -> Iterable[Entry]:
        return self._few if len(self._few) < _FEW else self._entries()

    def _open(self) -> TextIO:
        return io.TextIOWrapper(io.BytesIO(self._content), self._encoding, errors="replace")

    def _examine_as_list(self) -> str | None:
        """Return why the file is no list, if it is not."""
        lead, has_shaped = 0, False  # The rows that are tokens, less those that are not.
        try:
            rows = TokenList(self._open())
            for row in rows:
                if row.cell or row.problem:
                    found = shaped_in(row.cell or "")
                    has_shaped |= bool(found)
                    # Under a header, `TFE_TOKEN=...` is a sloppy cell. Without, it is a script.
                    is_token = _is_bare(row) or (found and rows.header)
                    lead += 1 if is_token else -1
                    if lead < -_HOPELESS:
                        break
                if ".atlasv1." in row.text:
                    self.unchecked.extend(_passed_over(row))
        except NotAListError as error:
            return str(error)
        if lead <= 0:
            return "most of its rows are not tokens (a table needs a header such as: label,token)"
        if rows.header and self.unchecked and not has_shaped:
            return "its tokens are not in its token column"
        if titles := rows.titles:
            self.notes.append(
                f"Passed over {len(titles)} line(s) above the header, from line {titles[0]}."
            )
        return None

    def _entries(self) -> Iterator[Entry]:
        if self._is_list:
            for row in TokenList(self._open()):
                yield from _entries_of(row)
            return
        last, on_this_line = 0, Digests()
        for line, token in search(self._open()):
            if line != last:
                last, on_this_line = line, Digests()
            if token and on_this_line.add(token):
                yield Entry(line, token=token)

    def _hide_tokens(self, entry: Entry) -> str:
        """Labels get printed, and one can hold a token: in swapped columns, for example."""
        # Whole words go first: a short cell would cut a real token into pieces that look harmless.
        label = mask_tokens(entry.label)
        label = _WORD.sub(lambda word: MASK if word[0] in self._tokens else word[0], label)
        parts = label.split(MASK)
        return MASK.join(part.replace(entry.token, MASK) if entry.token else part for part in parts)


def _tokens_in(cell: str) -> list[str]:
    return [cell] if _ONE_TOKEN.fullmatch(cell) else shaped_in(cell)


def _is_bare(row: Row) -> bool:
    cell = row.cell or ""
    if row.problem:
        return False
    tokens = _tokens_in(cell)
    return tokens == [cell] if tokens else bool(BARE.fullmatch(cell))


def _entries_of(row: Row) -> list[Entry]:
    if row.cell is None:
        return []
    if tokens := _tokens_in(row.cell):
        return [Entry(row.line, row.label, token) for token in tokens]
    if row.problem:
        return [Entry(row.line, problem=row.problem)]
    problem = "The token has characters that no token has." if row.cell else "The token is empty."
    return [Entry(row.line, row.label, row.cell, None if _is_bare(row) else problem)]


def _passed_over(row: Row) -> Iterator[int]:
    for number, line in enumerate(row.text.split("\n"), row.line):
        if any(token not in (row.cell or "") for token in shaped_in(line)):
            yield number


def _name_lines(numbers: Sequence[int]) -> str:
    named = ", ".join(map(str, dict.fromkeys(numbers[:_MOST_LINES_NAMED])))
    more = len(numbers) - _MOST_LINES_NAMED
    return f"line{'s' * (',' in named)} {named}" + (f" and {more} more" if more > 0 else "")
