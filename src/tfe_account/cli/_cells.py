"""Split the lines of a hand-made or exported table into cells."""

import csv
from collections.abc import Iterator

import attrs

# How far to look for the end of a quoted cell. A stray quote must not swallow the rows below it.
_MOST_LINES_IN_A_ROW = 20


@attrs.frozen
class Row:
    line: int
    cells: list[str] | None = attrs.field(repr=False)
    """Trimmed, and without empty ones at the end. `None` if a quote is not closed."""


def split_line(line: str, separator: str) -> list[str] | None:
    """Return the cells of one line, or `None` if it ends inside quotes."""
    reader = csv.reader([line, ""], delimiter=separator, skipinitialspace=True)
    cells = next(reader)
    return _tidy(cells) if reader.line_num == 1 else None


def split_rows(lines: list[str], start: int, separator: str) -> Iterator[Row]:
    """Yield the rows from index `start` on. A row can span lines, inside a quoted cell."""
    index = start
    while index < len(lines):
        cells, length = split_line(lines[index], separator), 1
        if cells is None and not lines[index].lstrip().startswith("#"):
            cells, length = _join(lines[index : index + _MOST_LINES_IN_A_ROW], separator)
        yield Row(index + 1, cells)
        index += length


def _join(lines: list[str], separator: str) -> tuple[list[str] | None, int]:
    ended = (f"{line}\n" for line in lines)
    reader = csv.reader(ended, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        return _tidy(next(reader)), reader.line_num
    except csv.Error:
        return None, 1


def _tidy(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells
