"""Print an audit as a table, a row at a time. Rich's own `Table` needs all its rows first."""

from rich.cells import cell_len
from rich.console import Console
from rich.padding import Padding
from rich.text import Text

from tfe_account._text import printable
from tfe_account.cli._report import ReportRow
from tfe_account.cli._token_file import TokenFile

_COLOURS = {"accepted": "green", "rejected": "red", "malformed": "yellow", "unknown": "magenta"}
_GAP = "  "
_WIDEST_LABEL = 24
_NARROW_COLUMNS = 6


class Table:
    """Nothing is cut off. In a narrow terminal, the last cells go below, under their names."""

    def __init__(self, console: Console, file: TokenFile) -> None:
        self._console, self._is_terminal = console, console.is_terminal
        widths = {
            "line": len(str(file.last_line)),
            "label": min(file.longest_label, _WIDEST_LABEL),
            "fingerprint": 12,
            "verdict": 9,
            "token_kind": 12,
            "username": 20,
            "owner_id": 21,
            "token_id": 19,
            "detail": 20,
        }
        columns = [(name, max(width, len(name))) for name, width in widths.items()]
        is_narrow = self._is_terminal and console.width < sum(w + len(_GAP) for _, w in columns)
        self._columns = dict(columns[:_NARROW_COLUMNS] if is_narrow else columns)
        self._print(Text(self._lay_out({name: name for name in self._columns}), "bold"))

    def write(self, row: ReportRow) -> None:
        cells = {name: printable(str(value)) for name, value in row.items() if value is not None}
        if not self._is_terminal:
            print(self._lay_out(cells), flush=True)
            return
        below = {name: cells.pop(name) for name in list(cells) if name not in self._columns}
        if detail := below.pop("detail", None) or cells.pop("detail", None):
            # Such a row has no account, so the reason can take those columns.
            beside = cells | {"detail" if "detail" in self._columns else "token_kind": detail}
            if cell_len(self._lay_out(beside)) <= self._console.width:
                cells = beside
            else:
                below["detail"] = detail
        line = Text(self._lay_out(cells))
        before = self._lay_out({name: cells.get(name, "") for name in list(self._columns)[:3]})
        start = line.plain.index(cells["verdict"], len(before))
        line.stylize(_COLOURS[cells["verdict"]], start, start + len(cells["verdict"]))
        self._print(line)
        if below:
            named = Text(_GAP.join(f"{name}: {value}" for name, value in below.items()), "dim")
            indent = self._columns["line"] + len(_GAP)
            self._console.print(Padding.indent(named, indent), soft_wrap=False)

    def _print(self, line: Text) -> None:
        if self._is_terminal:
            self._console.print(line, soft_wrap=True)
        else:
            print(line.plain, flush=True)

    def _lay_out(self, cells: dict[str, str]) -> str:
        line, edge = "", 0
        for name, width in self._columns.items():
            # After a long cell, the next ones take up the slack until they are in line again.
            line += cells.get(name, "") + _GAP
            edge += width + len(_GAP)
            line += " " * (edge - cell_len(line))
        return line.rstrip()
