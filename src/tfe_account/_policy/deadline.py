"""The time of one call: what is left, what was queued, and what to blame when it runs out."""

import asyncio
import contextlib
from collections.abc import Awaitable, Iterator
from typing import TypeVar

from tfe_account._errors import AccountError, DeadlineError, RateLimitError
from tfe_account._policy.circuit_breaker import CircuitBreaker
from tfe_account._protocol.messages import Exchange, NetworkFailure
from tfe_account._transport.reply_times import ReplyTimes

T = TypeVar("T")


class Deadline:
    """The clock of one call. `where` begins its errors, as in `update on app.terraform.io`.

    A call that runs out of time blames the rate limit if it queued too long for it. But retries in
    an outage fill that queue too, so neither the call nor the host may be failing.
    """

    def __init__(
        self, timeout: float, where: str, health: CircuitBreaker, reply_times: ReplyTimes
    ) -> None:
        self.now = asyncio.get_running_loop().time
        self.timeout, self.where = timeout, where
        self._health, self._reply_times = health, reply_times
        self.began = self.now()
        self.at = self.began + timeout
        self.queued = 0.0
        """Seconds spent waiting for the rate limit or for a connection."""
        self._queued_for_permits = 0.0
        self._joined_queue = self.began
        self._has_queued_too_long = False  # For the rate limit, leaving no time for a reply.
        self._has_met_failure = False

    def left(self) -> float:
        return self.at - self.now()

    def set_left(self, seconds: float) -> None:
        self.at = self.now() + seconds

    @contextlib.contextmanager
    def queueing(self) -> Iterator[None]:
        """Count the block's time as `queued`."""
        began = self.now()
        try:
            yield
        finally:
            self.queued += self.now() - began

    async def within(self, work: Awaitable[T], doing: str) -> T:
        """Await something that comes before a request is sent."""
        try:
            async with asyncio.timeout_at(self.at) as limit:
                return await work
        except TimeoutError:
            if not limit.expired():
                raise  # It is a token callable's own.
        raise self.error(f"Never sent: still {doing}.")

    async def queue_for_rate_limit(self, permit: Awaitable[None]) -> None:
        self._joined_queue, self._has_queued_too_long = self.now(), True  # Until the permit comes.
        with self.queueing():
            await self.within(permit, "queueing for the rate limit")
        waited = self.now() - self._joined_queue
        self._queued_for_permits += waited
        self._has_queued_too_long = self.left() <= min(waited, self._margin())

    def is_late_in_queue(self) -> bool:
        """Tell whether the rate limit's queue, in which the call is, has taken its reply's time."""
        # One that has hardly queued goes anyway, so that its reply can correct the margin.
        return self.now() - self._joined_queue > self.timeout / 10 and self.left() <= self._margin()

    def _margin(self) -> float:
        # A healthy reply can be far slower than usual, so a tenth of the timeout is too little too.
        return max(self._reply_times.margin(), self.timeout / 10)

    def has_mostly_queued(self) -> bool:
        return self._queued_for_permits > self.timeout / 2

    def note_success(self) -> None:
        """This and `note_error` also tell the client's other calls, through its breaker."""
        self._health.is_failing = False

    def note_error(self, exchange: Exchange) -> None:
        """Take note of any attempt that brought neither an account nor a 429."""
        self._has_queued_too_long |= exchange.is_wasted
        if exchange.network_failure is NetworkFailure.TIMEOUT and self._has_queued_too_long:
            return  # The queue caused it.
        self._health.is_failing = bool(exchange.network_failure or exchange.is_server_failure)
        self._has_met_failure |= self._health.is_failing

    def error(self, detail: str, cause: AccountError | None = None) -> DeadlineError:
        """If the rate limit is to blame, that takes the place of `cause`."""
        limit = f"not done within the {self.timeout:g} s timeout"
        is_failing = self._has_met_failure or self._health.is_failing
        if self._has_queued_too_long and not is_failing:
            cause = RateLimitError(f"{self.where}: the call's time went on the rate limit's queue.")
        message = f"{self.where}: {limit}: {detail}"
        error = DeadlineError(message, is_rate_limited=isinstance(cause, RateLimitError))
        error.__cause__ = cause
        return error
