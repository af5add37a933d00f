"""Find the tokens of HashiCorp's shape in any text, a piece at a time."""

import re
from collections.abc import Iterator
from typing import TextIO

from tfe_account._shapes import HEAD, SHAPED

_PIECE = 64 * 1024
_OVERLAP = 256
# Colours can sit inside a token, from `grep --color`, and so can zeros, from appended UTF-16.
_NOISE = re.compile(r"\x1b\[[0-9;]{0,20}[mK]|[\x00\ufeff\u200b]")
_SHAPED_OR_CUT = re.compile(rf"{SHAPED.pattern}|\.atlasv1\.[\w=-]{{20}}", re.ASCII)


def search(text: TextIO) -> Iterator[tuple[int, str | None]]:
    """Yield the line of each token with the token, or with `None` if it is cut short."""
    line, rest, is_over = 1, "", False
    while not is_over:
        piece = text.read(_PIECE)
        is_over, window = not piece, rest + piece
        if any(char in window for char in "\x1b\x00\ufeff\u200b"):  # This is much the faster.
            window = _NOISE.sub("", window)
        # What begins in the overlap may go on in the next piece, so it is left for then.
        end = len(window) if is_over else max(len(window) - _OVERLAP, 0)
        counted = 0
        for match in _SHAPED_OR_CUT.finditer(window, HEAD if rest else 0):
            if match.start() >= end:
                break
            line += window.count("\n", counted, match.start())
            counted = match.start()
            yield line, match["head"] and match["head"] + match[0]
        line += window.count("\n", counted, end)
        # A token's head lies behind its match. Any line ends in there have been counted.
        rest = window[max(end - HEAD, 0) : end].replace("\n", " ").rjust(HEAD) + window[end:]
