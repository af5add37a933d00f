"""The retry table, as pure functions.

The API has no idempotency keys, so the next step depends on what may have happened. A second
email update sends a second confirmation mail. A second password change is refused, which would
tell the caller that a change failed when it worked.
"""

import enum
import math
import random

import attrs

from tfe_account._protocol.messages import Breakdown, Exchange
from tfe_account._settings.numbers import check_count, check_seconds

_FIRST_THROTTLE_WAIT = 0.1
_LONGEST_THROTTLE_FLOOR = 5.0


@attrs.frozen(kw_only=True)
class RetryPolicy:
    """How often and how patiently to try. The call's `timeout` bounds all of it."""

    attempts: int = 5
    """The most times that a request is tried. A 429 does not count."""
    attempt_timeout: float = 30.0
    """Seconds for one attempt, from connecting to the end of the body."""
    backoff: float = 0.5
    """Seconds before the second attempt. This doubles each time; jitter takes off up to half."""
    max_backoff: float = 8.0
    """Seconds at which the doubling stops."""

    def __attrs_post_init__(self) -> None:
        check_count("attempts", self.attempts)
        check_seconds("attempt_timeout", self.attempt_timeout)
        check_seconds("backoff", self.backoff, allow_zero=True)
        check_seconds("max_backoff", self.max_backoff, allow_zero=True)


class Step(enum.Enum):
    """What to do after a failed attempt."""

    RAISE = enum.auto()
    RETRY = enum.auto()
    WAIT = enum.auto()
    """Wait for the rate limit and retry. This uses up the deadline, not the attempts."""
    VERIFY = enum.auto()
    """The write may have been applied: find out before anything else, or say that we can't."""


def next_step(exchange: Exchange, *, is_write: bool) -> Step:
    status, breakdown = exchange.status, exchange.breakdown
    if not exchange.may_have_arrived:
        return Step.RAISE if breakdown is Breakdown.BARRED else Step.RETRY
    if status == 429:
        return Step.WAIT
    # 501 and 505 are the two 5xx that refuse a request without starting on it.
    if status in range(300, 500) or status in (501, 505):
        return Step.RAISE
    if is_write:
        return Step.VERIFY
    is_cut_short = breakdown in (Breakdown.DROPPED, Breakdown.TIMED_OUT)
    dropped = is_cut_short and (status is None or exchange.is_success)
    return Step.RETRY if dropped or status in (500, 502, 503, 504) else Step.RAISE


def may_land_later(exchange: Exchange) -> bool:
    """Tell whether the server could still be at work on a write, after we or a gateway gave up."""
    return not exchange.is_success and exchange.status not in (500, 503)


def backoff_wait(policy: RetryPolicy, failures: int) -> float:
    return _doubled(policy.backoff, failures, policy.max_backoff) * random.uniform(0.5, 1.0)


def throttle_wait(asked: float | None, repeats: int) -> float:
    """Wait as long as a 429 asks, but above a floor that grows, since it can ask for 0.0."""
    floor = _doubled(_FIRST_THROTTLE_WAIT, repeats, _LONGEST_THROTTLE_FLOOR)
    return max(asked or 0.0, floor * random.uniform(1.0, 1.25))


def _doubled(first: float, count: int, most: float) -> float:
    return min(math.ldexp(first, min(count - 1, 32)), most)
