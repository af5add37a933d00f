"""Read JSON as forgivingly as Terraform does.

It takes trailing commas and repeated keys, ignores what follows the first object, and keeps what
came before a mistake. To refuse such a file would be to fall back on an older token.
"""

import json
import re
from typing import Any

_SPACE = re.compile(r"\s*")
_SCALARS = json.JSONDecoder()


def parse(text: str) -> tuple[dict[str, Any], str | None]:
    """Return all that could be read, and what stopped the reading, if anything did."""
    document: dict[str, Any] = {}
    reader = _Reader(text)
    try:
        reader.accept("{")
        reader.members(document)
    except ValueError:
        line = text.count("\n", 0, min(reader.position, len(text.rstrip()))) + 1
        return document, f"line {line}: not valid JSON"
    except RecursionError:
        return {}, "nested too deeply"
    return document, None


class _Reader:
    """Reads the text of one file.

    Each container joins the result before it is filled, so all that precedes a mistake is kept.
    """

    def __init__(self, text: str) -> None:
        self.position = 0
        self._text = text

    def accept(self, mark: str) -> bool:
        self.position = _SPACE.match(self._text, self.position).end()  # type: ignore[union-attr]
        found = self._text.startswith(mark, self.position)
        self.position += found
        return found

    def members(self, into: dict[str, Any]) -> None:
        while not self.accept("}"):
            if not isinstance(key := self._scalar(), str) or not self.accept(":"):
                raise ValueError
            value, earlier = self._begin(), into.get(key)
            # As in HCL, blocks with one name add up.
            if isinstance(earlier, dict | list) and isinstance(value, dict | list):
                into[key] = [earlier, value]
            else:
                into[key] = value
            self._fill(value)
            if not self.accept(","):
                return self._expect("}")
        return None

    def _items(self, into: list[Any]) -> None:
        while not self.accept("]"):
            into.append(value := self._begin())
            self._fill(value)
            if not self.accept(","):
                return self._expect("]")
        return None

    def _begin(self) -> Any:
        return {} if self.accept("{") else [] if self.accept("[") else self._scalar()

    def _fill(self, value: Any) -> None:
        if isinstance(value, dict):
            self.members(value)
        elif isinstance(value, list):
            self._items(value)

    def _scalar(self) -> Any:
        value, self.position = _SCALARS.raw_decode(self._text, self.position)
        return value

    def _expect(self, mark: str) -> None:
        if not self.accept(mark):
            raise ValueError
