"""Decode the bytes of a reply."""

import json
from typing import Any

from tfe_account._protocol.codec import ShapeError

_MAX_DEPTH = 64
_BLANK = b"\xef\xbb\xbf \t\r\n"  # With a byte-order mark.


def is_markup(body: bytes) -> bool:
    return body.lstrip(_BLANK).startswith(b"<")


def is_plain_text(body: bytes) -> bool:
    return body.lstrip(_BLANK)[:1] not in b'<{["'  # Nor is an empty one.


def parse(body: bytes) -> Any:
    """Decode JSON that is shallow enough to be compared, printed and pickled."""
    problem = "the JSON is nested too deeply"
    try:
        value = json.loads(body.decode().strip("\ufeff \t\r\n"))
    except RecursionError:
        pass
    except ValueError:
        problem = "the body is not valid JSON" if body.strip() else "the body is empty"
    else:
        if body.count(b"{") + body.count(b"[") <= _MAX_DEPTH or not _is_deep(value):
            return value
    # Raised out here because the decoder's own error holds the body.
    raise ShapeError(problem)


def _is_deep(value: Any) -> bool:
    level = [value]
    for _ in range(_MAX_DEPTH):
        level = [
            child
            for parent in level
            if isinstance(parent, dict | list)
            for child in (parent.values() if isinstance(parent, dict) else parent)
        ]
    return bool(level)
