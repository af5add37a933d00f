"""Print an audit as a table, a row at a time. Rich's own `Table` needs all its rows first."""

import re
import textwrap

from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from tfe_account._text import printable
from tfe_account.cli._check.report import COLUMNS, ReportRow, Writer
from tfe_account.cli._check.result import Result

_COLOURS = {"accepted": "green", "rejected": "red", "malformed": "yellow", "unknown": "magenta"}
_GAP = "  "
_WIDEST_LABEL = 24
_OWNER = 26  # As wide as `team` and a team's id.


def start_table(console: Console, result: Result) -> Writer:
    line, label = max(len(str(result.last_line)), 4), min(result.longest_label, _WIDEST_LABEL)
    if console.is_terminal:
        label = min(label, console.width // 4)
        return _TerminalTable(console, line, label, has_paths=result.has_paths).write
    widths = dict(zip(COLUMNS, (line, max(label, 5), 12, 9, 12, 20, 21, 19, 20), strict=True))

    def write(row: ReportRow) -> None:
        cells, text, edge = _cells(row), "", 0
        for name, width in widths.items():
            # After a long cell, the next ones take up the slack until they are in line again.
            text += cells.get(name, "") + _GAP
            edge += width + len(_GAP)
            text += " " * (edge - cell_len(text))
        print(text.rstrip(), flush=True)

    write({name: name for name in COLUMNS})
    return write


class _TerminalTable:
    """The short table for a terminal.

    The line, the label, the verdict and the owner come first. The ids follow dimly, or go below.
    """

    def __init__(self, console: Console, line: int, label: int, *, has_paths: bool) -> None:
        self._console, self._has_paths = console, has_paths
        self._widths = {"line": line, "label": label and max(label, 5), "verdict": 9}
        taken = sum(width + len(_GAP) for width in self._widths.values() if width)
        self._room = max(console.width - taken, 12)
        names = {name: name for name in self._widths}
        self._print(names, self._flow("owner", ["fingerprint", "ids"]), "bold")

    def write(self, row: ReportRow) -> None:
        cells = _cells(row)
        if self._has_paths:
            cells["label"] = _keep_end_of_path(cells["label"], self._widths["label"])
        kind = cells.get("token_kind", "")
        # A person goes by name. The name of any other account is synthetic.
        names = [cells.get("username"), cells.get("owner_id")]
        if kind not in ("user", "unknown"):
            names.reverse()
        first, *others = [*filter(None, names)] or [""]
        reason = re.sub(r"^details on \S+: ", "", cells.get("detail", ""))  # The same on each row.
        owner = reason or (first if kind == "unknown" else f"{kind} {first}")
        ids = [*filter(None, (cells.get("fingerprint"), cells.get("token_id"))), *others]
        self._print(cells, self._flow(owner, ids), "")

    def _flow(self, owner: str, ids: list[str]) -> Text:
        *above, last = textwrap.wrap(owner, self._room, break_on_hyphens=False) or [""]
        text, used = Text("\n".join([*above, last])), cell_len(last)
        for each in ids:
            gap = _GAP.ljust(_OWNER + len(_GAP) - used if each is ids[0] else 0)
            used += len(gap) + cell_len(each)
            if used > self._room:
                gap, used = "\n", cell_len(each)
            text.append(gap + each, "dim")
        return text

    def _print(self, cells: dict[str, str], rest: Text, style: str) -> None:
        grid, texts = Table.grid(), []
        for name, width in self._widths.items():
            if width:
                grid.add_column(width=width, overflow="fold")
                grid.add_column(width=len(_GAP))
                colour = _COLOURS.get(cells[name], "") if name == "verdict" else ""
                texts += [Text(cells.get(name, ""), colour), Text()]
        grid.add_column(overflow="fold")
        grid.add_row(*texts, rest, style=style)
        self._console.print(grid)


def _keep_end_of_path(label: str, width: int) -> str:
    path, _, own = label.partition(": ")
    if cell_len(path) > width:
        layers = re.findall(r"\b[0-9a-f]{12}(?=!|[/\\]layer\.tar)", path)  # Those of an image.
        path = path[-width:]
        while cell_len(path) >= width:
            path = path[1:]
        path = "\n".join([*layers, f"\N{HORIZONTAL ELLIPSIS}{path}"])
    return f"{path}\n{own}".rstrip()


def _cells(row: ReportRow) -> dict[str, str]:
    return {name: printable(str(value)) for name, value in row.items() if value is not None}
