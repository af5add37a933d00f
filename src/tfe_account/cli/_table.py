"""Print an audit as a table, a row at a time. Rich's own `Table` needs all its rows first."""

import attrs
from rich.cells import cell_len
from rich.console import Console
from rich.padding import Padding
from rich.text import Text

from tfe_account import Verdict
from tfe_account._text import printable
from tfe_account.cli._report import ReportRow
from tfe_account.cli._token_list import Entry

_COLOURS = {
    Verdict.ACCEPTED: "green",
    Verdict.REJECTED: "red",
    Verdict.MALFORMED: "yellow",
    Verdict.UNKNOWN: "magenta",
}
_GAP = "  "
_WIDEST_LABEL = 24
_NARROW_COLUMNS = 6


class Table:
    """Nothing is cut off. In a narrow terminal, the last columns go on a line of their own."""

    def __init__(self, console: Console, entries: list[Entry]) -> None:
        self._console = console
        label = max(cell_len(printable(entry.label)) for entry in entries)
        widths = {
            "line": len(str(entries[-1].line)),
            "label": min(label, _WIDEST_LABEL),
            "fingerprint": 12,
            "verdict": 9,
            "token_kind": 12,
            "username": 20,
            "owner_id": 21,
            "token_id": 19,
            "detail": 20,
        }
        columns = [(name, max(width, len(name))) for name, width in widths.items()]
        is_narrow = console.is_terminal and console.width < sum(w + len(_GAP) for _, w in columns)
        self._columns = columns[:_NARROW_COLUMNS] if is_narrow else columns
        self._print({name: Text(name, "bold") for name, _ in self._columns})

    def write(self, row: ReportRow) -> None:
        cells = {
            name: Text(printable(str(value)))
            for name, value in attrs.asdict(row).items()
            if value is not None
        }
        cells["verdict"].stylize(_COLOURS[row.verdict])
        self._print(cells)

    def _print(self, cells: dict[str, Text]) -> None:
        line, rest = self._lay_out(cells)
        if self._console.is_terminal and line.cell_len > self._console.width and "detail" in cells:
            rest = cells.pop("detail")
            line, _ = self._lay_out(cells)
        elif (
            rest
            and "detail" in cells
            and line.cell_len + len(_GAP) + rest.cell_len < self._console.width
        ):
            line, rest = line + _GAP + rest, Text()  # Such a row has no account, so there is room.
        self._console.print(line, soft_wrap=True)
        if rest:
            self._console.print(
                Padding.indent(rest, self._columns[0][1] + len(_GAP)), style="dim", soft_wrap=False
            )

    def _lay_out(self, cells: dict[str, Text]) -> tuple[Text, Text]:
        """Return the line of a row, and the cells that have no column in it."""
        line, edge, rest = Text(), 0, dict(cells)
        for name, width in self._columns:
            # After a long cell, the next ones take up the slack until they are in line again.
            line.append(rest.pop(name, Text())).append(_GAP)
            edge += width + len(_GAP)
            line.pad_right(max(edge - line.cell_len, 0))
        line.rstrip()
        return line, Text(_GAP).join(rest.values())
