"""Read a list of tokens as people save it. No message here quotes the file."""

import re
from collections.abc import Iterator

import attrs

from tfe_account import ConfigError
from tfe_account._text import MASK, decode
from tfe_account.cli._cells import Row, split_line, split_rows

_LONGEST_LINE = 64 * 1024
_SEPARATORS = ",;\t"
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SEP_LINE = re.compile(r'"?sep=([^\w" ])"?[,;\t ]*', re.IGNORECASE)
_BEARER = re.compile(r"(?:authorization:\s*)?bearer(?:\s+|$)", re.IGNORECASE)
_FENCE = re.compile(r"```[a-z]*")
_WORD = re.compile(r"[\w.-]+")
_QUOTES = "\"'`\u2018\u2019\u201c\u201d"
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b"))


@attrs.frozen
class Entry:
    line: int
    label: str = ""
    token: str = attrs.field(default="", repr=False)
    problem: str | None = None
    """Why the row can't be read. Its token is then empty, so that nothing is sent."""


@attrs.frozen
class TokenList:
    entries: list[Entry]
    titles: list[int]
    """The lines of text above the header, which were passed over."""


@attrs.frozen
class _Header:
    index: int
    separator: str
    names: list[str]


def read_token_list(content: bytes) -> TokenList:
    """Read one token a line, or a table with a `token` column. If in doubt, raise `ConfigError`."""
    lines = _lines(content)
    separators = _SEPARATORS
    first = next((index for index, line in enumerate(lines) if line.strip()), 0)
    if declared := _SEP_LINE.fullmatch(lines[first].lstrip()):
        separators, lines[first] = declared[1], ""

    header = _find_header(lines, separators)
    if header is None:
        return TokenList(_read_plain(lines, 0, separators), [])
    titles = [index + 1 for index in range(header.index) if not _is_filler(lines[index])]
    for number in titles:
        if any(map(resembles_token, _WORD.findall(lines[number - 1]))):
            raise ConfigError(
                f"Line {number} seems to hold a token, but the header is below it,"
                f" on line {header.index + 1}. Move the header to the top."
            )
    if len(header.names) == 1:
        return TokenList(_read_plain(lines, header.index + 1, separators), titles)
    return TokenList(_hide_tokens(list(_read_table(lines, header))), titles)


def resembles_token(word: str) -> bool:
    return ".atlasv1." in word or any(len(part) >= 32 for part in re.split(r"[\W_]", word))


def _lines(content: bytes) -> list[str]:
    if content.startswith(_WORKBOOK_MARKS):
        raise ConfigError("The file is a workbook or an archive. Save the list as CSV.")
    text = decode(content).translate(_INVISIBLE).rstrip("\x00\x1a")
    if "\x00" in text:
        raise ConfigError("The file is not text. Save the list as CSV.")
    if text.lstrip().startswith(("{", "[", "<")):
        raise ConfigError(
            "The file seems to be JSON, XML or RTF. Save the list as CSV or plain text."
        )
    lines = text.split("\n")
    for number, line in enumerate(lines, 1):
        if len(line.encode()) > _LONGEST_LINE:
            raise ConfigError(f"Line {number} is over 64 KiB, so this is not a list of tokens.")
    return lines


def _is_filler(line: str) -> bool:
    """Tell whether a line is empty, a comment or a code fence, even as a spreadsheet saves it."""
    text = line.strip().lstrip(f'{_SEPARATORS}" ')
    return not text or text.startswith("#") or _FENCE.fullmatch(text) is not None


def _name(cell: str) -> str:
    return "".join(cell.split()).strip(_QUOTES).lower()


def _find_header(lines: list[str], separators: str) -> _Header | None:
    for index, line in enumerate(lines):
        if "token" not in _name(line) or _is_filler(line):
            continue
        found = {
            tuple(names): _Header(index, separator, names)
            for separator in separators
            if "token" in (names := [_name(cell) for cell in split_line(line, separator) or []])
        }
        if not found:
            continue
        header = max(found.values(), key=lambda each: len(each.names))
        if sum(len(names) > 1 for names in found) > 1:
            raise ConfigError(f"The header on line {index + 1} mixes separators. Use one kind.")
        for name in ("token", "label"):
            if header.names.count(name) > 1:
                raise ConfigError(
                    f"The header on line {index + 1} has two {name} columns. Keep one."
                )
        return header
    return None


def _read_plain(lines: list[str], start: int, separators: str) -> list[Entry]:
    entries = []
    for number, line in enumerate(lines[start:], start + 1):
        if _is_filler(line):
            continue
        cell = re.split(r"\s#", line, maxsplit=1)[0].strip().strip(f'{separators}" ')
        if any(separator in cell for separator in separators):
            entries.append(Entry(number, problem="The row has several columns."))
        elif cell and _name(cell) != "token":  # Joined files repeat their header.
            entries.append(Entry(number, token=_unwrap(cell)))
    wide = [entry.line for entry in entries if entry.problem]
    if len(wide) * 2 > len(entries):
        raise ConfigError(
            f"Line {wide[0]} has several columns, and no header names just the columns below it."
            " Add a header such as: label,token"
        )
    return entries


def _read_table(lines: list[str], header: _Header) -> Iterator[Entry]:
    for row in split_rows(lines, header.index + 1, header.separator):
        if _is_comment(row, lines[row.line - 1], header) or row.cells == []:
            continue
        if row.cells is None:
            yield Entry(row.line, problem="A quote in the row is not closed.")
        elif len(row.cells) > len(header.names):
            yield Entry(row.line, problem="The row has more columns than the header.")
        elif list(map(_name, row.cells)) != header.names:
            cells = dict(zip(header.names, row.cells, strict=False))
            yield Entry(row.line, cells.get("label", ""), _unwrap(cells.get("token", "")))


def _is_comment(row: Row, line: str, header: _Header) -> bool:
    cells, column, line = row.cells or [], header.names.index("token"), line.lstrip()
    has_token = 0 < column < len(cells) and cells[column] and " " not in _unwrap(cells[column])
    if _FENCE.fullmatch(line):
        return True
    if not line.startswith("#"):
        return bool(cells) and cells[0].startswith("#") and not has_token
    if has_token and line[1:2] not in (" ", "#"):
        raise ConfigError(
            f"Line {row.line} could be a comment, or a row whose first cell begins with #."
            " Put a space after the # of a comment, or quotes around the cell."
        )
    return True


def _unwrap(cell: str) -> str:
    """Take off what gets pasted along with a token."""
    cell = cell.strip().strip(_QUOTES).strip()
    prefix = _BEARER.match(cell)
    return cell[prefix.end() :].strip(_QUOTES) if prefix else cell


def _hide_tokens(entries: list[Entry]) -> list[Entry]:
    """Labels get printed, and one can hold a token: in swapped columns, for example."""
    tokens = {entry.token for entry in entries if entry.token}

    def label_of(entry: Entry) -> str:
        def hide_own(text: str) -> str:
            return text.replace(entry.token, MASK) if entry.token else text

        def hide(word: re.Match[str]) -> str:
            return MASK if word[0] in tokens or resembles_token(word[0]) else hide_own(word[0])

        # Whole words go first: a short cell would cut a real token into pieces that look harmless.
        is_one_word = _WORD.fullmatch(entry.token)
        return _WORD.sub(hide, entry.label if is_one_word else hide_own(entry.label))

    return [attrs.evolve(entry, label=label_of(entry)) for entry in entries]
