"""Which failures are worth another attempt, and how long to wait, as pure functions."""

import random

import attrs

from tfe_account._arguments import check_count, check_seconds
from tfe_account._protocol.messages import Exchange, NetworkFailure

_FIRST_THROTTLE_WAIT = 0.1
_LONGEST_THROTTLE_FLOOR = 5.0


@attrs.frozen(kw_only=True)
class RetryPolicy:
    """How often and how patiently to try. The call's `timeout` bounds all of it."""

    attempts: int = 5
    """The most times that a request is tried. A 429 does not count. In a batch, a request that
    is safe to resend is also tried again after an outage."""
    attempt_timeout: float = 30.0
    """Seconds for one attempt, from connecting to the end of the body. Keep it above the slowest
    healthy reply, and low enough for the call's `timeout` to leave room for a second attempt."""
    backoff: float = 0.5
    """Seconds before the second attempt. This doubles each time; jitter takes off up to half."""
    max_backoff: float = 8.0
    """Seconds at which the doubling stops."""

    def __attrs_post_init__(self) -> None:
        check_count("attempts", self.attempts)
        check_seconds("attempt_timeout", self.attempt_timeout)
        check_seconds("backoff", self.backoff, allow_zero=True)
        check_seconds("max_backoff", self.max_backoff, allow_zero=True)


def is_retryable(exchange: Exchange, *, is_write: bool) -> bool:
    """Tell whether another attempt could succeed. It does not say whether one would be safe."""
    if exchange.status is None or exchange.is_success:
        return exchange.network_failure in (NetworkFailure.CONNECTION, NetworkFailure.TIMEOUT)
    if exchange.status in (408, 425):
        return not is_write
    return exchange.status == 429 or (exchange.is_server_failure and exchange.status < 600)


def backoff_wait(policy: RetryPolicy, failures: int) -> float:
    return _doubled(policy.backoff, failures, policy.max_backoff) * random.uniform(0.5, 1.0)


def throttle_wait(asked: float | None, repeats: int) -> float:
    """Wait as long as a 429 asks, but above a floor that grows, since it can ask for 0.0."""
    floor = _doubled(_FIRST_THROTTLE_WAIT, repeats, _LONGEST_THROTTLE_FLOOR)
    return max(asked or 0.0, floor * random.uniform(1.0, 1.25))


def _doubled(first: float, count: int, most: float) -> float:
    return min(first * 2.0 ** min(count - 1, 32), most)
