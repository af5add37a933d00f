"""Find the tokens of HashiCorp's shape in any text, plain or in base64, a piece at a time."""

import base64
import re
from collections.abc import Iterator
from typing import NamedTuple, TextIO

from tfe_account._shapes import HEAD, MARKER, SHAPED, TAIL

_PIECE = 64 * 1024
_MARGIN = 1024  # Holds a token in base64, on indented lines.
# Colours can sit inside a token, from `grep --color`, and so can zeros, from appended UTF-16.
COLOUR = re.compile(r"\x1b\[[0-9;]{0,20}[mK]")
_NOISE = re.compile(rf"{COLOUR.pattern}|[\x00\ufeff\u200b]")
# Wherever a token is cut or folded, one of its parts is a head that ends its line, or a long tail.
_HEAD_PART = re.compile(
    r"\.atlas(?<=[A-Za-z0-9]{14}\.atlas)(?:v1?|v1\.[\w=-]{0,19})?[^\w*.\n]{0,200}(?:\n|\\[nr])",
    re.ASCII,
)
_TAIL_PART = re.compile(r"sv1\.[\w=-]{20}", re.ASCII)

_GAP = r"(?:\\[nr]|[\s\\>#\"'])"  # What stands between the lines of wrapped base64.
_BASE64 = re.compile(r"[\w+/-]*", re.ASCII)
# At any alignment, one of these three parts of the marker fills two whole groups of base64.
_SPELLINGS = [base64.b64encode(MARKER[skip : skip + 6].encode()).decode() for skip in range(3)]
_ENCODED = [re.compile(f"{_GAP}*+".join(each)) for each in _SPELLINGS]


class TokenMatch(NamedTuple):
    """A token, or part of one, that a search found."""

    line: int
    token: str | None
    """`None` for a part of a token."""
    is_encoded: bool = False


def search(text: TextIO) -> Iterator[TokenMatch]:
    """Yield what the text holds, in order."""
    line, rest, start, is_over = 1, "", 0, False
    while not is_over:
        piece = text.read(_PIECE)
        is_over, window = not piece, rest + piece
        if any(char in window for char in "\x1b\x00\ufeff\u200b"):  # This is much the faster.
            window = _NOISE.sub("", window)
        # What begins in the margin may go on in the next piece, so it is left for then.
        end = len(window) if is_over else max(len(window) - _MARGIN, start)
        matches = [(*each, False) for each in plain_matches(window)]
        matches += [(*each, True) for each in _encoded_matches(window)]
        for position, token, is_encoded in sorted(matches, key=lambda each: each[0]):
            if start <= position < end:
                line, start = line + window.count("\n", start, position), position
                yield TokenMatch(line, token, is_encoded)
        line += window.count("\n", start, end)
        rest, start = window[max(end - _MARGIN, 0) :], min(end, _MARGIN)


def plain_matches(text: str) -> Iterator[tuple[int, str | None]]:
    """Yield the position of each token with the token, and of each part of one with `None`."""
    whole = set()
    for match in SHAPED.finditer(text):
        yield match.start(), match["head"] + match[0]
        whole.add(match.start() + len(".atla"))
    for match in (*_HEAD_PART.finditer(text), *_TAIL_PART.finditer(text)):
        if match.start() not in whole:
            yield match.start(), None


def _encoded_matches(text: str) -> Iterator[tuple[int, str | None]]:
    for match in (match for pattern in _ENCODED for match in pattern.finditer(text)):
        at = match.start()
        before = re.sub(_GAP, "", text[max(at - _MARGIN, 0) : at])
        head = _base64_run(before[::-1][:24])[::-1]
        tail = _base64_run(re.sub(_GAP, "", text[at : at + _MARGIN])[:112])
        # A spelling begins a group of four, but the run may be cut anywhere, or be URL-safe.
        run = head[len(head) % 4 :] + tail[: len(tail) - (len(tail) % 4 == 1)]
        run = run.replace("-", "+").replace("_", "/") + "=" * (-len(run) % 4)
        decoded = base64.b64decode(run).decode("latin-1")
        if MARKER in decoded:
            found = SHAPED.search(decoded)
            # The next line may be other text, which would decode into a longer tail.
            yield at, found and (found["head"] + found[0])[: HEAD + len(MARKER) + TAIL]


def _base64_run(text: str) -> str:
    match = _BASE64.match(text)
    return match[0] if match else ""
