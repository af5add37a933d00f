"""A reader for as much of HCL 1 as Terraform's CLI configuration uses.

python-hcl2 is no substitute: it fails on `dev_overrides`, and its errors can quote a token.
"""

import contextlib
import re
import textwrap
from collections.abc import Iterator
from typing import Any, NamedTuple

UNQUOTED = object()

_MAX_DEPTH = 64
_LEXEME = re.compile(
    r"""
    (?P<skip> \s+ | \#.* | //.* | /\*(?s:.*?)\*/ )
    | (?P<word> [\w.+-]+ )
    | (?P<mark> [{}\[\]=,] )
    | (?P<string> " )
    | (?P<heredoc> <<(?P<indented>-?)(?P<anchor>\w+)\n )
    """,
    re.VERBOSE,
)
_IN_STRING = re.compile(r'\\.|\$\{|[{}"\n]')
_ESCAPE = re.compile(r'\\(?:[abfnrtv\\"]|[0-7]{3}|x[0-9a-fA-F]{2}|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8})')


class HCLError(Exception):
    """A syntax error. The message gives a line number, and never the file's content."""


class _Lexeme(NamedTuple):
    """One word, string or punctuation mark of the file."""

    kind: str
    text: str
    position: int


def parse(text: str) -> dict[str, Any]:
    """Read a file into nested dicts. `a "b" { }` is the same as `a = { "b" = { } }`.

    Numbers and booleans become `UNQUOTED`: nothing that is looked up here can be one.
    """
    return _Parser(text).block({}, "end", 0)


class _Parser:
    """Reads the text of one file."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._lexemes = self._scan()
        self._next = next(self._lexemes)

    def block(self, into: dict[str, Any], closer: str, depth: int) -> dict[str, Any]:
        while not self._accept(closer):
            parent, key, inner = into, self._key(), depth + 1
            while self._next.kind in ("word", "string"):
                parent, key, inner = _child(parent, key), self._key(), inner + 1
                self._check_depth(inner)
            if not self._accept("=") and self._next.kind != "{":
                raise self._error("expected = or {", self._next.position)
            self._check_depth(inner)
            if self._accept("{"):
                self.block(_child(parent, key), "}", inner)
            else:
                parent[key] = self._value(inner)
            self._accept(",")
        return into

    def _value(self, depth: int) -> Any:
        self._check_depth(depth)
        lexeme = self._take()
        if lexeme.kind == "string":
            return lexeme.text
        if lexeme.kind == "word":
            return UNQUOTED
        if lexeme.kind == "{":
            return self.block({}, "}", depth)
        if lexeme.kind != "[":
            raise self._error("expected a value", lexeme.position)
        items = []
        while not self._accept("]"):
            items.append(self._value(depth + 1))
            self._accept(",")
        return items

    def _key(self) -> str:
        lexeme = self._take()
        if lexeme.kind not in ("word", "string"):
            problem = "a block is not closed" if lexeme.kind == "end" else "expected a name"
            raise self._error(problem, lexeme.position)
        return lexeme.text

    def _check_depth(self, depth: int) -> None:
        if depth > _MAX_DEPTH:
            raise self._error("nested too deeply", self._next.position)

    def _take(self) -> _Lexeme:
        taken, self._next = self._next, next(self._lexemes, self._next)
        return taken

    def _accept(self, kind: str) -> bool:
        if found := self._next.kind == kind:
            self._take()
        return found

    def _scan(self) -> Iterator[_Lexeme]:
        position = 0
        while position < len(self._text):
            match = _LEXEME.match(self._text, position)
            if match is None:
                raise self._error("unexpected character or unclosed comment", position)
            end = match.end()
            if match["string"] or match["heredoc"]:
                text, end = self._string(end) if match["string"] else self._heredoc(match)
                yield _Lexeme("string", text, position)
            elif not match["skip"]:
                yield _Lexeme(match["mark"] or "word", match[0], position)
            position = end
        yield _Lexeme("end", "", len(self._text.rstrip()))

    def _string(self, start: int) -> tuple[str, int]:
        braces = 0  # Inside ${...}, quotes and line ends are ordinary characters.
        for match in _IN_STRING.finditer(self._text, start):
            if match[0] == "${" or (braces and match[0] == "{"):
                braces += 1
            elif braces:
                braces -= match[0] == "}"
            elif match[0] == '"':
                return _ESCAPE.sub(_unescape, self._text[start : match.start()]), match.end()
            elif match[0] == "\n":
                break
        raise self._error("a string is not closed", start)

    def _heredoc(self, opening: re.Match[str]) -> tuple[str, int]:
        start = position = opening.end()
        while position < len(self._text):
            end = self._text.find("\n", position) + 1 or len(self._text)
            if self._text[position:end].strip() == opening["anchor"]:
                body = self._text[start:position]
                return textwrap.dedent(body) if opening["indented"] else body, end
            position = end
        raise self._error("a heredoc is not closed", opening.start())

    def _error(self, problem: str, position: int) -> HCLError:
        line = self._text.count("\n", 0, position) + 1
        return HCLError(f"line {line}: {problem}")


def _child(parent: dict[str, Any], key: str) -> dict[str, Any]:
    if not isinstance(child := parent.get(key), dict):
        child = parent[key] = {}
    return child


def _unescape(match: re.Match[str]) -> str:
    code = match[0][1:]
    with contextlib.suppress(ValueError, OverflowError):
        if code[0].isdigit():
            return chr(int(code, 8))
        return match[0].encode().decode("unicode_escape")
    return "\N{REPLACEMENT CHARACTER}"
