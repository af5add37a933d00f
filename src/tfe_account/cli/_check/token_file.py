"""The tokens in a file: its rows if it is a list, and otherwise whatever a search finds.

Only the file's bytes are kept. Each pass reads them anew, so that a large file costs little more.
"""

import codecs
import heapq
import io
import itertools
import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from typing import TextIO

import attrs
import chardet

from tfe_account._shapes import mask_tokens
from tfe_account._text import MASK
from tfe_account.cli._check.archives import unsupported_inside
from tfe_account.cli._check.digests import DigestSet
from tfe_account.cli._check.list_filter import Entry, ListFilter
from tfe_account.cli._check.list_parser import NotAListError
from tfe_account.cli._check.result import Result
from tfe_account.cli._check.search import Searcher, TokenMatch
from tfe_account.cli._check.stream import in_pieces

PARTIAL = "a token cut short or folded"
_NO_TOKENS = "The file holds no tokens of HashiCorp's shape"
_WORD = re.compile(r"[\w.-]+")
_MOST_LINES_NAMED = 50
_FEW = 1000
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
_WAYS_FORWARD = (
    " If they are tokens, head their column `token`, on the first line."
    " If they are not, name the file's folder, which is only searched."
)


class TokenFile(Result):
    """The entries of one file that was named."""

    def __init__(self, content: bytes, *, is_for_hashicorp: bool = False) -> None:
        super().__init__()
        self._content, self._encoding = content, _encoding_of(content)
        self._list, self.why_empty = None, f"{_NO_TOKENS}."
        self.is_list = False
        """It has rows that a search may not find."""
        try:
            self._list = ListFilter(self._open, self._search(), is_for_hashicorp)
        except NotAListError as error:
            if error.is_broken_list:
                self.is_list = self.may_hold_more = True
                self.notes.append(f"Not checked: the list's tokens of other shapes, since {error}.")
            else:
                self.why_empty = f"{_NO_TOKENS}, and is not a list: {error}."

        self._few: list[Entry] = []  # A search of a large file for so few is not worth repeating.
        for entry in self._entries(parts := array("L")):
            if self.count < _FEW:
                self._few.append(entry)
            self._tally(entry)

        if self._list:
            self.is_list = bool(self.count or self._list.suspects)
            self._note_list(self._list, "" if is_for_hashicorp else _WAYS_FORWARD)
        self._note_unchecked(parts, PARTIAL)
        if kind := unsupported_inside(content):
            self.may_hold_more = True
            self.notes.append(f"Not checked: {kind} inside this one. Unpack it first.")

    def __iter__(self) -> Iterator[Entry]:
        for entry in self._few if self.count <= _FEW else self._entries(array("L")):
            label = entry.label and hide_tokens(entry, self._tokens)
            yield attrs.evolve(entry, label=label) if label else entry

    def _open(self) -> TextIO:
        return io.TextIOWrapper(io.BytesIO(self._content), self._encoding, errors="replace")

    def _note_list(self, rows: ListFilter, advice: str) -> None:
        if titles := rows.titles:
            note = f"Passed over {len(titles)} line(s) above the header, from line {titles[0]}."
            self.notes.append(note)
        if rows.left_out:
            self.notes.append(f"Not sent: {len(rows.left_out)} line(s) of no known shape.{advice}")
        self._note_unchecked(rows.passed_over, "a token outside the list's own tokens")
        self._note_unchecked(rows.suspects, "what may be a token, or its id or digest")
        if self.count and self._encoding == "cp1252":
            self.notes.append("The file is not UTF-8, so labels were read as Windows-1252.")

    def _note_unchecked(self, lines: Sequence[int], what: str) -> None:
        if lines:
            self.may_hold_more = True
            self.notes.append(unchecked_note(lines, what))

    def _search(self) -> Iterator[TokenMatch]:
        searcher = Searcher()
        for piece in itertools.chain(in_pieces(self._content), [b""]):
            yield from searcher.feed(piece)

    def _entries(self, parts: "array[int]") -> Iterator[Entry]:
        """Yield the rows of the report. A search adds the lines of partial tokens to `parts`."""
        matches: Iterable[TokenMatch] = self._search()
        if self._list:
            matches = (each for each in matches if each.is_encoded) if self._list.encoded else ()
        found = entries_of_matches(matches, parts)
        return iter(heapq.merge(self._list or (), found, key=lambda entry: entry.line))


def _encoding_of(content: bytes) -> str:
    """chardet reads only the start of what it gets, and plain ASCII would tell it nothing."""
    telling = (each for each in in_pieces(content) if not each.isascii() or b"\0" in each)
    guess = chardet.detect(next(telling, b""), include_encodings=_ENCODINGS)
    return codecs.lookup(guess["encoding"] or "utf-8").name  # Control codes leave it with none.


def hide_tokens(entry: Entry, tokens: DigestSet) -> str:
    """Labels get printed, and one can hold a token: in swapped columns, for example."""
    # Whole words go first: a short cell would cut a real token into pieces that look harmless.
    label = _WORD.sub(lambda word: MASK if word[0] in tokens else word[0], mask_tokens(entry.label))
    parts = label.split(MASK)
    return MASK.join(part.replace(entry.token, MASK) if entry.token else part for part in parts)


def entries_of_matches(matches: Iterable[TokenMatch], parts: "array[int]") -> Iterator[Entry]:
    for line, on_this_line in itertools.groupby(matches, lambda each: each.line):
        seen = DigestSet()
        for each in on_this_line:
            if each.token is None:
                parts.append(line)
            elif seen.add(each.token):
                yield Entry(line, token=each.token)


def unchecked_note(lines: Sequence[int], what: str) -> str:
    named = ", ".join(map(str, dict.fromkeys(lines[:_MOST_LINES_NAMED])))
    more = f" and {len(lines) - _MOST_LINES_NAMED} more" if len(lines) > _MOST_LINES_NAMED else ""
    return f"Not checked: {what}, on line{'s' * (',' in named)} {named}{more}."
