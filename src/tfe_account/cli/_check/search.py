"""Find the tokens of HashiCorp's shape in any file, plain or in base64, a piece at a time."""

import base64
import io
import re
from collections.abc import Iterator
from typing import NamedTuple

from tfe_account._shapes import HEAD, MARKER, SHAPED, TAIL

MARGIN = 1024  # Holds a token in base64, on indented lines.
COLOUR = re.compile(r"\x1b\[[0-9;]{0,20}[mK]")  # `grep --color` puts these inside a token.
# A byte order mark, a space of no width, and the zeros that UTF-32 has when it is read as UTF-16.
_INVISIBLE, _WIDE_INVISIBLE = ("\xef\xbb\xbf", "\xe2\x80\x8b"), "\ufeff\u200b\0"
_WHOLE_TAIL = re.compile(r"\.atlasv1\.[A-Za-z0-9]{67}(?=[=_-])")
# Wherever a token is cut or folded, one of its parts is a head that ends its line, or a long tail.
_HEAD_PART = re.compile(
    r"\.atlas(?<=[A-Za-z0-9]{14}\.atlas)(?:v1?|v1\.[\w=-]{0,19})?[^\w*.\n]{0,200}(?:\n|\\[nr])",
    re.ASCII,
)
_TAIL_PART = re.compile(r"sv1\.[\w=-]{20}", re.ASCII)
# Go's names have such a tail too, as `appsv1.StatefulSetUpdateStrategyType` has. A token's follows
# the rest of its marker, which is cut off at the start of a word, whole, or folded after a head.
_CUT_MARKER = re.compile(r"(?<![A-Za-z0-9])(?:a|la|tla|atla)?\Z")
_FOLDED_MARKER = re.compile(
    r"""\.atla\Z | \.(?<=[A-Za-z0-9]{14}\.)
    (?: \W.*atla | a\W.*tla | at\W.*la | atl\W.*a | atla\W.* )\Z""",
    re.ASCII | re.DOTALL | re.VERBOSE,
)

# What stands between the lines of wrapped base64.
_GAP = r"(?:\\[nr]| [+-](?=\s)|[\s\xc2\\>#\"'])"
_NOT_BASE64 = re.compile(r"[^\w+/-]", re.ASCII)
# At any alignment, one of these three parts of the marker fills two whole groups of base64.
_SPELLINGS = [base64.b64encode(MARKER[skip : skip + 6].encode()).decode() for skip in range(3)]
_ENCODED = [re.compile(f"{_GAP}*+".join(each)) for each in _SPELLINGS]


class TokenMatch(NamedTuple):
    """A token, or part of one, that a search found."""

    line: int
    token: str | None
    """`None` for a part of a token."""
    is_encoded: bool
    is_wide: bool


class Searcher:
    """Takes a file's bytes in order, and reads them as Latin-1 and as both kinds of UTF-16.

    A token shows in only one of those, so the file's encoding need not be known, and may change.
    """

    def __init__(self) -> None:
        self._readings = [_Reading(each) for each in ("latin-1", "utf-16-le", "utf-16-be")]

    def feed(self, piece: bytes) -> Iterator[TokenMatch]:
        """Each piece but the last has an even size. An empty piece ends the file."""
        for reading in self._readings:
            if not reading.is_wide or b"\0" in piece or not piece:
                yield from reading.feed(piece)


class _Reading:
    """Searches the pieces of a file in one encoding, and keeps only what a token may span."""

    def __init__(self, encoding: str) -> None:
        self._encoding, self._line, self._rest, self._start = encoding, 1, "", 0
        self._newlines = io.IncrementalNewlineDecoder(None, translate=True)
        self.is_wide = encoding != "latin-1"

    def feed(self, piece: bytes) -> Iterator[TokenMatch]:
        text = piece.decode(self._encoding, "replace")
        window = self._rest + self._newlines.decode(text, final=not piece)
        for invisible in _WIDE_INVISIBLE if self.is_wide else _INVISIBLE:
            window = window.replace(invisible, "")
        window, line, start = COLOUR.sub("", window), self._line, self._start
        # What begins in the margin may go on in the next piece, so it is left for then.
        end = max(len(window) - MARGIN, start) if piece else len(window)
        matches = [(*each, False) for each in _plain_matches(window)]
        matches += [(*each, True) for each in _encoded_matches(window)]
        for position, token, is_encoded in sorted(matches, key=lambda each: each[0]):
            if start <= position < end:
                line, start = line + window.count("\n", start, position), position
                yield TokenMatch(line, token, is_encoded, self.is_wide)
        self._line = line + window.count("\n", start, end)
        self._rest, self._start = window[max(end - MARGIN, 0) :], min(end, MARGIN)


def _plain_matches(text: str) -> Iterator[tuple[int, str | None]]:
    """Yield the position of each token with the token, and of each part of one with `None`."""
    whole = set()
    for match in SHAPED.finditer(text):
        yield match.start(), _token_of(match)
        whole.add(match.start() + len(".atla"))
    for match in _HEAD_PART.finditer(text):
        yield match.start(), None
    for match in _TAIL_PART.finditer(text):
        if (at := match.start()) not in whole:
            before = text[max(at - MARGIN, 0) : at]
            if _CUT_MARKER.search(before[-5:]) or _FOLDED_MARKER.search(before):
                yield at, None


def tokens_in(text: str) -> list[str]:
    """Return each token of HashiCorp's shape, once."""
    return list(dict.fromkeys(map(_token_of, SHAPED.finditer(text))))


def _token_of(match: re.Match[str]) -> str:
    """The shape allows `=`, `_` and `-` in a tail. After a whole token, they are punctuation."""
    return match["head"] + (_WHOLE_TAIL.match(match[0]) or match)[0]


def _encoded_matches(text: str) -> Iterator[tuple[int, str | None]]:
    for match in (match for pattern in _ENCODED for match in pattern.finditer(text)):
        at = match.start()
        before = re.sub(_GAP, "", text[max(at - MARGIN, 0) : at])
        head = _NOT_BASE64.split(before[-24:])[-1]
        tail = _NOT_BASE64.split(re.sub(_GAP, "", text[at : at + MARGIN])[:112])[0]
        # A spelling begins a group of four, but the run may be cut anywhere, or be URL-safe.
        run = head[len(head) % 4 :] + tail[: len(tail) - (len(tail) % 4 == 1)]
        run = run.replace("-", "+").replace("_", "/") + "=" * (-len(run) % 4)
        decoded = base64.b64decode(run).decode("latin-1")
        if MARKER in decoded:
            found = SHAPED.search(decoded)
            # The next line may be other text, which would decode into a longer tail.
            yield at, found and (found["head"] + found[0])[: HEAD + len(MARKER) + TAIL]
