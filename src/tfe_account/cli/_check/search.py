"""Find the tokens of HashiCorp's shape in any text, plain or in base64, a piece at a time."""

import base64
import codecs
import io
import re
from collections.abc import Iterator
from typing import NamedTuple, TextIO

from tfe_account._shapes import HEAD, MARKER, SHAPED, TAIL
from tfe_account.cli._check.digests import DigestSet

_PIECE = 64 * 1024
MARGIN = 1024  # Holds a token in base64, on indented lines.
# Colours can sit inside a token, from `grep --color`, and so can zeros, from appended UTF-16.
COLOUR = re.compile(r"\x1b\[[0-9;]{0,20}[mK]")
_INVISIBLE = "\x00\ufeff\u200b"
_SHORTEST = HEAD + len(MARKER) + 60
_WHOLE_TAIL = re.compile(r"\.atlasv1\.[A-Za-z0-9]{67}(?=[=_-])")
_HALVES = (".atlas", "sv1.")  # A fold leaves one of them whole.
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
    is_stray: bool = False
    """It is in another encoding than the rest of its file."""


def search(text: TextIO) -> Iterator[TokenMatch]:
    """Yield what the text holds, in order."""
    searcher = _Searcher()
    while piece := text.read(_PIECE):
        yield from searcher.feed(piece)
    yield from searcher.feed("", is_last=True)


class FileSearcher:
    """Takes a file's bytes in order. It finds what they hold in its encoding, and then the strays.

    One program may begin a file in UTF-16, and another append to it in UTF-8. Without its zeros,
    either part reads as UTF-8, at any alignment.
    """

    def __init__(self, encoding: str) -> None:
        self._own, self._narrow, self._is_wide = _Searcher(encoding), _Searcher(), is_wide(encoding)
        self._seen, self._strays = DigestSet(), dict[str, TokenMatch]()

    def feed(self, piece: bytes) -> Iterator[TokenMatch]:
        """An empty piece ends the file."""
        for match in self._own.feed_bytes(piece, is_last=not piece):
            self._seen.add(_identity(match))
            yield match
        if self._is_wide:
            for match in self._narrow.feed_bytes(piece.replace(b"\0", b""), is_last=not piece):
                if _identity(match) not in self._seen:
                    self._strays.setdefault(_identity(match), match._replace(is_stray=True))
        if not piece:
            # A Chinese character's bytes can read as a line break or as letters. So if the file's
            # own encoding shows every marker, it has the last word on which tokens are cut short.
            has_more = self._narrow.loose_markers != self._own.loose_markers
            for identity, match in self._strays.items():
                if identity not in self._seen and (match.token or match.is_encoded or has_more):
                    yield match


def is_wide(encoding: str) -> bool:
    return encoding.startswith(("utf-16", "utf-32"))


def _identity(match: TokenMatch) -> str:
    """Leave out a token's end, which the bytes of a wide character after it may lengthen."""
    return match.token[:_SHORTEST] if match.token else f"a part on line {match.line}"


class _Searcher:
    """Takes the pieces of one text in order, and keeps only what a token may span."""

    def __init__(self, encoding: str = "utf-8") -> None:
        self._line, self._rest, self._start = 1, "", 0
        self.loose_markers = 0
        """How many halves of a marker it has met outside whole tokens."""
        decoder = codecs.getincrementaldecoder(encoding)(errors="replace")
        self._decoder = io.IncrementalNewlineDecoder(decoder, translate=True)

    def feed_bytes(self, piece: bytes, *, is_last: bool) -> Iterator[TokenMatch]:
        return self.feed(self._decoder.decode(piece, is_last), is_last=is_last)

    def feed(self, piece: str, *, is_last: bool = False) -> Iterator[TokenMatch]:
        for char in _INVISIBLE:
            piece = piece.replace(char, "")
        window, line, start = COLOUR.sub("", self._rest + piece), self._line, self._start
        # What begins in the margin may go on in the next piece, so it is left for then.
        end = len(window) if is_last else max(len(window) - MARGIN, start)
        matches = [(*each, False) for each in plain_matches(window)]
        matches += [(*each, True) for each in _encoded_matches(window)]
        for position, token, is_encoded in sorted(matches, key=lambda each: each[0]):
            if start <= position < end:
                line, start = line + window.count("\n", start, position), position
                if token and not is_encoded:
                    self.loose_markers -= len(_HALVES)
                yield TokenMatch(line, token, is_encoded)
        self.loose_markers += sum(
            window.count(each, self._start, end + len(each) - 1) for each in _HALVES
        )
        self._line = line + window.count("\n", start, end)
        self._rest, self._start = window[max(end - MARGIN, 0) :], min(end, MARGIN)


def plain_matches(text: str, above: str = "") -> Iterator[tuple[int, str | None]]:
    """Yield the position of each token with the token, and of each part of one with `None`.

    `above` is what came before the text, where a folded token may have begun.
    """
    whole = set()
    for match in SHAPED.finditer(text):
        yield match.start(), _token_of(match)
        whole.add(match.start() + len(".atla"))
    for match in _HEAD_PART.finditer(text):
        yield match.start(), None
    for match in _TAIL_PART.finditer(text):
        if (at := match.start()) not in whole:
            before = above + text[max(at - MARGIN, 0) : at]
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
        head = _base64_run(before[::-1][:24])[::-1]
        tail = _base64_run(re.sub(_GAP, "", text[at : at + MARGIN])[:112])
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
