"""A reader for as much of HCL 1, in its own syntax and in JSON, as Terraform's CLI files use.

python-hcl2 is no substitute: it fails on `dev_overrides`, and its errors can quote a token. Nor is
`json.loads`: Terraform takes trailing commas and repeated keys, and keeps what precedes a mistake.
"""

import contextlib
import json
import re
import textwrap
from typing import NamedTuple

UNQUOTED = object()
"""Stands for a number, a boolean or a bare word: nothing that is looked up here can be one."""

_MAX_DEPTH = 64
_SKIPPED = re.compile(r"\s+|#.*|//.*|/\*(?s:.*?)\*/")
_WORD = re.compile(r"[\w.+-]+")
_HEREDOC = re.compile(r"<<(?P<indented>-?)(?P<anchor>\w+)(?=\n)")
_JSON_STRING = re.compile(r'"[^"\\\n]*(?:\\.[^"\\\n]*)*"')
_IN_STRING = re.compile(r'\\.|\$\{|[{}"\n]')
_ESCAPE = re.compile(r'\\(?:[abfnrtv\\"]|[0-7]{3}|x[0-9a-fA-F]{2}|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8})')

Keys = tuple[str, ...]


class Document(NamedTuple):
    """What could be read of a file."""

    entries: list[tuple[Keys, object]]
    """Each value in order, under all its keys. `a "b" { c = "d" }` gives `("a", "b", "c"), "d"`,
    and then `("a", "b"), {}`. A list of blocks counts as those blocks."""
    mistake: str | None
    """What stopped the reading, by its line and never its text. Only JSON has entries then."""


class _MistakeError(Exception):
    """The text at the parser's position breaks the syntax."""


def parse(text: str) -> Document:
    parser = _Parser(text)
    try:
        parser.document()
    except _MistakeError as error:
        line = text.rstrip().count("\n", 0, parser.position) + 1
        return Document(parser.entries if parser.is_json else [], f"line {line}: {error}")
    return Document(parser.entries, None)


class _Parser:
    """Reads the text of one file."""

    def __init__(self, text: str) -> None:
        self.entries: list[tuple[Keys, object]] = []
        self.position = 0
        self.is_json = text.lstrip().startswith("{")  # Whatever the file's name, as in Terraform.
        self._text = text

    def document(self) -> None:
        if self.is_json:
            self._value((), 0)
            if self._peek():
                raise _MistakeError("expected the end of the file")
        while self._peek():
            self._member((), 0)
            self._accept(",")

    def _block(self, keys: Keys, depth: int) -> None:
        while not self._accept("}"):
            if not self._peek():
                raise _MistakeError("a block is not closed")
            self._member(keys, depth)
            if not self._accept(",") and self.is_json and self._peek() != "}":
                raise _MistakeError("expected , or }")

    def _member(self, keys: Keys, depth: int) -> None:
        if (key := self._name()) is None:
            raise _MistakeError("expected a name")
        names = [key]
        while not self.is_json and (label := self._name()) is not None:
            names.append(label)
        sign = ":" if self.is_json else "="
        if not self._accept(sign) and self._peek() != "{":
            raise _MistakeError(f"expected {sign} or {{")
        keys = (*keys, *names)
        self.entries.append((keys, self._value(keys, depth + len(names))))

    def _value(self, keys: Keys, depth: int) -> object:
        if depth > _MAX_DEPTH:
            raise _MistakeError("nested too deeply")
        if self._accept("{"):
            self._block(keys, depth)
            return {}
        if self._accept("["):
            items = []
            while not self._accept("]"):
                if not self._accept(","):
                    items.append(self._value(keys, depth + 1))
            return items
        if self._peek() == '"':
            return self._string()
        if opening := self._match(_HEREDOC):
            return self._heredoc(opening)
        if word := self._match(_WORD):
            return None if word[0] == "null" else UNQUOTED
        raise _MistakeError("expected a value")

    def _name(self) -> str | None:
        if self._peek() == '"':
            return self._string()
        return word[0] if (word := self._match(_WORD)) else None

    def _string(self) -> str:
        if self.is_json:
            if string := self._match(_JSON_STRING):
                with contextlib.suppress(ValueError):
                    return str(json.loads(string[0], strict=False))
            raise _MistakeError("a string is not closed, or has a bad escape")
        start = self.position + 1
        braces = 0  # Inside ${...}, quotes and line ends are ordinary characters.
        for match in _IN_STRING.finditer(self._text, start):
            if match[0] == "${" or (braces and match[0] == "{"):
                braces += 1
            elif braces:
                braces -= match[0] == "}"
            elif match[0] == '"':
                self.position = match.end()
                return _ESCAPE.sub(_unescape, self._text[start : match.start()])
            elif match[0] == "\n":
                break
        raise _MistakeError("a string is not closed")

    def _heredoc(self, opening: re.Match[str]) -> str:
        last_line = re.compile(rf"(?m)^[ \t]*{opening['anchor']}[ \t]*$")
        if not (closing := last_line.search(self._text, opening.end() + 1)):
            raise _MistakeError("a heredoc is not closed")
        body, self.position = self._text[opening.end() + 1 : closing.start()], closing.end()
        return textwrap.dedent(body) if opening["indented"] else body

    def _peek(self) -> str:
        """Pass over space and comments, and return the next character, if there is one."""
        while self._match(_SKIPPED):
            pass
        return self._text[self.position : self.position + 1]

    def _accept(self, mark: str) -> bool:
        if found := self._peek() == mark:
            self.position += 1
        return found

    def _match(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if match := pattern.match(self._text, self.position):
            self.position = match.end()
        return match


def _unescape(match: re.Match[str]) -> str:
    code = match[0][1:]
    with contextlib.suppress(ValueError, OverflowError):
        if code[0].isdigit():
            return chr(int(code, 8))
        return match[0].encode().decode("unicode_escape")
    return "\N{REPLACEMENT CHARACTER}"
