"""Split the lines of a hand-made or exported table into cells."""

import csv
import itertools
from collections import deque
from collections.abc import Iterator

# How far to look for the end of a quoted cell. A stray quote must not swallow the rows below it.
_MOST_LINES_IN_A_ROW = 100


def split_line(line: str, separator: str) -> list[str] | None:
    """Return the trimmed cells, without empty ones at the end, or `None` if a quote is open."""
    reader = csv.reader([line, ""], delimiter=separator, skipinitialspace=True)
    cells = next(reader)
    return _tidy(cells) if reader.line_num == 1 else None


def split_rows(lines: Iterator[str], separator: str) -> Iterator[tuple[str, list[str] | None]]:
    """Yield the text and the cells of each row. A row can span lines, inside a quoted cell."""
    ahead = deque(itertools.islice(lines, _MOST_LINES_IN_A_ROW))
    while ahead:
        cells, length = split_line(ahead[0], separator), 1
        if cells is None and not ahead[0].lstrip().startswith("#"):
            ended = (f"{line}\n" for line in ahead)
            reader = csv.reader(ended, delimiter=separator, skipinitialspace=True, strict=True)
            try:
                cells, length = _tidy(next(reader)), reader.line_num
            except csv.Error:
                cells = None
        yield "\n".join(ahead.popleft() for _ in range(length)), cells
        ahead.extend(itertools.islice(lines, length))


def _tidy(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells
