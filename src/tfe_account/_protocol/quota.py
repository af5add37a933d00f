"""Read the rate-limit headers. A value that makes no sense counts as absent."""

import email.utils
import time
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import NamedTuple

# Anything longer is a Unix time or noise, not a wait.
_LONGEST_WAIT = 7 * 24 * 3600
_HIGHEST_LIMIT = 1e9


class Quota(NamedTuple):
    """The state of a rate limit, as one reply gave it."""

    limit: int
    remaining: int | None
    """Requests left in the window, with this one counted."""
    reset: float | None
    """Seconds until the window ends."""


def read_quota(headers: Mapping[str, str]) -> Quota | None:
    limit = _number(headers.get("X-RateLimit-Limit"), _HIGHEST_LIMIT)
    if limit is None or limit < 1:
        return None
    remaining = _number(headers.get("X-RateLimit-Remaining"), limit)
    reset = _number(headers.get("X-RateLimit-Reset"), _LONGEST_WAIT)
    return Quota(int(limit), None if remaining is None else int(remaining), reset)


def read_retry_after(headers: Mapping[str, str]) -> float | None:
    """Return the seconds that `Retry-After` asks for, as a number or as a date."""
    text = headers.get("Retry-After")
    seconds = _number(text, _LONGEST_WAIT)
    return _seconds_until(text, headers.get("Date")) if seconds is None else seconds


def read_throttle(headers: Mapping[str, str]) -> float | None:
    """Return the longest wait, in seconds, that a 429 asks for."""
    waits = (_number(headers.get("X-RateLimit-Reset"), _LONGEST_WAIT), read_retry_after(headers))
    return max((wait for wait in waits if wait is not None), default=None)


def has_rate_headers(headers: Mapping[str, str]) -> bool:
    return read_quota(headers) is not None or read_throttle(headers) is not None


def _number(text: str | None, highest: float) -> float | None:
    if text is None:
        return None
    try:
        value = float(text)
    except ValueError:
        return None
    return value if 0 <= value <= highest else None  # NaN fails this too.


def _seconds_until(date: str | None, server_date: str | None) -> float | None:
    then = _timestamp(date)
    if then is None:
        return None
    # The server's own clock is the one to count from, since ours may be off.
    wait = then - (_timestamp(server_date) or time.time())
    return max(wait, 0.0) if wait <= _LONGEST_WAIT else None


def _timestamp(date: str | None) -> float | None:
    try:
        moment: datetime = email.utils.parsedate_to_datetime(date or "")
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        return None
