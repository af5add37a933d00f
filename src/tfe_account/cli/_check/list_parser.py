"""Read a file as a list: one token a line, or a table. No message here quotes the file."""

import contextlib
import itertools
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple, TextIO

from tfe_account._shapes import QUOTES, WORD, resembles_token
from tfe_account.cli._check.cells import split_line, split_rows
from tfe_account.cli._check.search import COLOUR, tokens_in

_LONGEST_LINE = 64 * 1024
_LATEST_HEADER = 1000
_LABELS = ("label", "name", "title")
_SEPARATORS = ",;\t"
_SEP_LINE = re.compile(r'"?sep=([^\w" ])"?[,;\t ]*', re.IGNORECASE)
_BEARER = re.compile(r"(?:authorization:\s*)?bearer(?:\s+|$)", re.IGNORECASE)
_FENCE = re.compile(r"```[a-z]*")
_NUMBERED = re.compile(r"#\w")  # Such as `#1`, or a spreadsheet's `#REF!`.
_NamesOf = Callable[[list[str] | None], list[str]]


class NotAListError(Exception):
    """Why the file can't be taken for a list."""

    def __init__(self, why: str, *, is_broken_list: bool = False) -> None:
        super().__init__(why)
        self.is_broken_list = is_broken_list
        """It was meant as one, and has rows that a search would not find."""


class Row(NamedTuple):
    """One line of the file, or several if a quoted cell spans them."""

    line: int
    text: str
    cell: str
    """What stands where a token should."""
    label: str = ""
    problem: str | None = None


class ListParser:
    """Finds a list's header and separator, and then yields its rows. It can be iterated once."""

    def __init__(self, text: TextIO) -> None:
        self.fault: str | None = None
        """Why the lines read so far make no list. The rest show whether it was meant as one."""
        self._is_wide = text.encoding.startswith(("utf-16", "utf-32"))
        lines = self._read_lines(text)
        top = list(itertools.islice(lines, _LATEST_HEADER))
        self._separators = _SEPARATORS
        first = next((index for index, line in enumerate(top) if line.strip()), None)
        if first is not None and (declared := _SEP_LINE.fullmatch(top[first].lstrip())):
            self._separators, top[first] = declared[1], ""
        self._start, self.header = self._find_header(top, _names)
        self.says_token = bool(self.header)
        """A column is named exactly `token`, and not `API Token` or the like."""
        if not self.header:
            with contextlib.suppress(NotAListError):
                self._start, self.header = self._find_header(top, _loose_names)
        self.titles = {n: top[n - 1] for n in range(1, self._start) if not _is_filler(top[n - 1])}
        self.has_labels = not set(self.header).isdisjoint(_LABELS)
        self._lines = itertools.chain(top[self._start :], lines)

    def __iter__(self) -> Iterator[Row]:
        """Yield each row below the header, but for comments and the like."""
        for row in self._table() if len(self.header) > 1 else self._plain():
            # What was appended in UTF-8 reads as Chinese, and a label would show a token's bytes.
            yield row._replace(label="") if self._is_wide and _is_misread(row.label) else row

    def _find_header(self, top: list[str], names_of: _NamesOf) -> tuple[int, list[str]]:
        widest = 0
        for number, line in enumerate(top, 1):
            if _is_filler(line) and not self._heads_numbered_rows(top, number, names_of):
                continue
            if any(map(resembles_token, WORD.findall(line))):
                break  # A header can only come before the first token.
            splits = {each: names_of(split_line(line, each)) for each in self._separators}
            found = {each: names for each, names in splits.items() if "token" in names}
            if not found:
                widest = max(widest, *map(len, splits.values()))
                continue
            separator, names = max(found.items(), key=lambda each: len(each[1]))
            if flaw := _flaw_of_header(names, list(found.values())):
                has_others = not all(_is_filler(each) or tokens_in(each) for each in top[number:])
                why = f"the header on line {number} {flaw}"
                raise NotAListError(why, is_broken_list=has_others and not widest)
            if widest >= len(names) > 2:
                raise NotAListError(f"line {number} says token, but is a row of the table above it")
            if len(names) > 1:
                self._separators = separator
            return number, names
        return 0, []

    def _heads_numbered_rows(self, top: list[str], number: int, names_of: _NamesOf) -> bool:
        """Tell a header such as `#,label,token` from a comment, by the rows below it."""
        for separator in self._separators:
            names = names_of(split_line(top[number - 1], separator))
            if names[:1] == ["#"] and "token" in names:
                below = (
                    line for line in top[number:] if _NUMBERED.match(line) or not _is_filler(line)
                )
                rows = list(split_rows(below, separator))
                # A row's empty cells at the end are in its text, but not in its cells.
                fitting = sum(
                    len(cells or ()) <= len(names) <= text.count(separator) + 1
                    for text, cells in rows
                )
                if rows and 2 * fitting >= len(rows) and "token" not in names_of(rows[0][1]):
                    return True
        return False

    def _plain(self) -> Iterator[Row]:
        is_quoted = False  # Inside a cell of another column, such as a note with passwords.
        for number, line in enumerate(self._lines, self._start + 1):
            cell = re.split(r"\s#", line, maxsplit=1)[0].strip().strip(f'{self._separators}" ')
            if not is_quoted and (_is_filler(line) or not cell or _name(cell) == "token"):
                continue  # Joined files repeat their header.
            if is_quoted or any(separator in cell for separator in self._separators):
                is_quoted ^= line.count('"') % 2 == 1
                yield Row(number, line, cell, problem="The row has several columns.")
            else:
                yield Row(number, line, _unwrap(cell))

    def _table(self) -> Iterator[Row]:
        following = self._start + 1
        label = next((name for name in _LABELS if name in self.header), "label")
        for text, cells in split_rows(self._lines, self._separators):
            number, following = following, following + text.count("\n") + 1
            named = dict(zip(self.header, cells or [], strict=False))
            cell = _unwrap(named.get("token", ""))
            is_filler = cells == [] or _names(cells) == self.header  # Joined files repeat that.
            if is_filler or self._is_comment(number, text.lstrip(), cells or [""], cell):
                continue
            if cells is None:
                yield Row(number, text, "", problem="A quote in the row is not closed.")
            elif len(cells) > len(self.header):
                yield Row(number, text, "", problem="The row has more columns than the header.")
            else:
                yield Row(number, text, cell, named.get(label, ""))

    def _is_comment(self, number: int, text: str, cells: list[str], cell: str) -> bool:
        has_token = self.header[0] != "token" and cell and " " not in cell
        if self.header[0] == "#" and has_token and _NUMBERED.match(text):
            return False
        if not text.startswith("#"):
            return bool(_FENCE.fullmatch(text)) or (cells[0].startswith("#") and not has_token)
        if has_token and text[1:2] not in (" ", "#") and not tokens_in(cell):
            self.fault = self.fault or (
                f"line {number} could be a comment or a row (put a space after the # of a comment,"
                " or quotes around the cell)"
            )
            return False
        return True

    def _read_lines(self, text: TextIO) -> Iterator[str]:
        for number, line in enumerate(iter(lambda: text.readline(_LONGEST_LINE + 2), ""), 1):
            line = line.rstrip("\n\x00\x1a").replace("\ufeff", "").replace("\u200b", "")
            if fault := _fault_of_line(number, line):
                self.fault, line = self.fault or fault, "(not a token)"
            yield COLOUR.sub("", line) if "\x1b" in line else line


def _fault_of_line(number: int, line: str) -> str | None:
    if len(line) > _LONGEST_LINE:
        return f"line {number} is over 64 KiB"
    if "\x00" in line:
        return "it is not text"
    if line.lstrip().startswith("-----BEGIN "):  # Each line of a key could pass for a token.
        return f"line {number} begins a key or a certificate"
    return None


def _flaw_of_header(names: list[str], by_each_separator: list[list[str]]) -> str | None:
    if sum(len(each) > 1 for each in by_each_separator) > 1:
        return "mixes separators"
    twice = [name for name in ("token", "label") if names.count(name) > 1]
    return f"has two {twice[0]} columns" if twice else None


def _is_filler(line: str) -> bool:
    """Tell whether a line is empty, a comment or a code fence, even as a spreadsheet saves it."""
    text = line.strip().lstrip(f'{_SEPARATORS}" ')
    return not text or text.startswith("#") or _FENCE.fullmatch(text) is not None


def _is_misread(text: str) -> bool:
    """Tell whether the bytes of wide characters spell a long word. Hiragana's do so by chance."""
    wide = re.sub("[\x00-\xff\u3041-\u3096]", "", text).encode("utf-16-le")
    return bool(re.search(rb"[\w.~+/=-]{10}", wide.replace(b"\0", b"")))


def _name(cell: str) -> str:
    return "".join(cell.split()).strip(QUOTES).lower()


def _names(cells: list[str] | None) -> list[str]:
    return [_name(cell) for cell in cells or []]


def _loose_names(cells: list[str] | None) -> list[str]:
    """Take a column such as `API Token` for the token's, in a table that names its rows."""
    names = _names(cells)
    if set(names).isdisjoint(_LABELS):
        return names
    return ["token" if name.endswith("token") else name for name in names]


def _unwrap(cell: str) -> str:
    """Take off what gets pasted along with a token."""
    cell = cell.strip().strip(QUOTES).strip()
    prefix = _BEARER.match(cell)
    return cell[prefix.end() :].strip(QUOTES) if prefix else cell
