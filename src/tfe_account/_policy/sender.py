"""The attempts of one call: queue, send, judge and report, each within the call's deadline."""

import asyncio
import contextlib
from collections.abc import Awaitable, Iterator
from typing import TypeVar

import attrs

from tfe_account._concurrency.loops import PerLoop
from tfe_account._error_kind import ErrorKind
from tfe_account._errors import AccountError, DeadlineError, RateLimitError, UnauthorizedError
from tfe_account._generated.operations import DETAILS
from tfe_account._policy import batch
from tfe_account._policy.circuit_breaker import HostHealth
from tfe_account._policy.events import AttemptEvent, CallEvent, Reporter
from tfe_account._policy.pacing.budget import PacedRequest
from tfe_account._policy.pacing.pacer import Pacer, PausedError
from tfe_account._policy.retry import RetryPolicy, throttle_wait
from tfe_account._policy.uncertainty import UnconfirmedUpdates
from tfe_account._protocol.account import Account
from tfe_account._protocol.messages import Exchange, NetworkFailure, Request
from tfe_account._protocol.quota import has_rate_headers
from tfe_account._protocol.replies import ReplyContext, read_reply, read_request_id
from tfe_account._settings.credential import Credential
from tfe_account._settings.token import FoundToken, GivenToken
from tfe_account._transport.http import Transport

T = TypeVar("T")
READ = Request(DETAILS)


@attrs.frozen
class ClientState:
    """What a client shares with its calls and its views. It lives as long as the client."""

    transport: Transport
    pacers: PerLoop[Pacer]
    retry: RetryPolicy
    reporter: Reporter
    host: HostHealth
    """Its breakers serve only the calls outside any batch."""
    unconfirmed: UnconfirmedUpdates = attrs.Factory(UnconfirmedUpdates)


@attrs.define(repr=False)
class Attempt:
    """One request that was tried, and its result."""

    request: Request
    exchange: Exchange
    result: Account | AccountError
    duration: float
    throttle_wait: float
    """The seconds to wait after a 429, and otherwise 0.0."""
    is_substitute: bool = False
    """The host may be down, so `request` is a read that went in the place of the call's write."""


class Sender:
    """Makes the attempts of one call. It never decides whether to make another.

    It owns the call's deadline and token, and lives as long as the call. It passes what each
    attempt shows on to the pacer and the circuit breaker.
    """

    def __init__(self, state: ClientState, request: Request, timeout: float) -> None:
        self.where = f"{request.operation.name} on {state.transport.address.host}"
        self._state = state
        self._pool, self._pacer = state.transport.pool(), state.pacers.get()
        self.reply_times = state.transport.reply_times
        self._secrets = request.secrets + state.transport.secrets
        self.now = self._pool.loop.time
        self._began, self._queued = self.now(), 0.0
        self._timeout, self._deadline = timeout, self._began + timeout
        self._call_id = object()  # For the breaker to keep. The sender itself holds secrets.
        self._attempts = self._throttled = 0
        self._has_queued_too_long = False  # For the rate limit, leaving no time for a reply.
        self._has_met_failure = False  # Of the server or the network.
        self.batch = batch.current_batch(self._pool.loop)
        self.host = self.batch.host(state.transport.address) if self.batch else state.host

    async def use_token(self, source: GivenToken | FoundToken) -> None:
        """One token serves the whole call, so that a read-back sees the account written to."""
        self._act_as(source.known or await self._within(source.get(), "waiting for its token"))

    def _act_as(self, credential: Credential) -> None:
        self._credential = credential
        self._secrets += (credential.token,)

    async def wait_for_host(self) -> bool:
        """In a batch, wait while the host may be down. Return whether it was."""
        if self.batch is None or not self.host.requests.is_open:
            return False
        left = self.time_left()
        was_down = await self.host.wait(self._probe, self._credential)
        self.restart_clock(self._timeout if was_down else left)
        return was_down

    async def _probe(self, credential: Credential) -> None:
        probe = Sender(self._state, READ, self._timeout)
        probe.batch, probe.host = self.batch, self.host  # Even if the call's item has ended.
        probe._act_as(credential)
        probe.report(attempt := await probe.attempt(READ), 0.0)
        if isinstance(attempt.result, AccountError):
            raise attempt.result

    async def attempt(self, wanted: Request) -> Attempt:
        """Queue, send and read the reply. Raises only if no attempt could be made."""
        exchange = Exchange()
        paced = PacedRequest(self._credential.token_hash, wanted.is_write, exchange)
        user_id, wait, ended = None, 0.0, None
        try:
            # The pacer comes first, or one user's backlog would hold every connection.
            if not self._pacer.try_acquire(paced, self.now()):
                with self.queueing():
                    await self._wait_for_permit(paced)
            if self._pool.slots.locked():
                with self.queueing():
                    await self._within(self._pool.slots.acquire(), "queueing for a connection")
            else:
                await self._pool.slots.acquire()  # With no timer, which costs 4% of a call's CPU.
            try:
                # A write to a failing host would end unknown. A read tests it at no such risk.
                is_substitute = wanted.is_write and self.host.requests.is_open
                request = READ if is_substitute else wanted
                paced.is_write, started = request.is_write, self.now()
                await self._send(request, exchange)
            finally:
                self._pool.slots.release()
            ended = self.now()
            result = self._read_reply(request, exchange, is_substitute=is_substitute)
            self._update_breaker(exchange, result, started)
            if isinstance(result, Account):
                user_id, self._state.host.is_failing = result.id, False
                self.reply_times.note(ended - started, is_write=request.is_write)
            elif isinstance(result, RateLimitError):
                wait = self._note_throttle(result)
            else:
                self._note_error(exchange)
        finally:
            self._pacer.release(paced, user_id, wait, ended or self.now())
        return Attempt(request, exchange, result, ended - started, wait, is_substitute)

    async def _send(self, request: Request, exchange: Exchange) -> None:
        timeout, token = self._time_for(request), self._credential.token
        self._attempts += 1
        if request.is_write:
            batch.note_write()
        await self._state.transport.send(self._pool, request, token, timeout, exchange)

    def _read_reply(
        self, request: Request, exchange: Exchange, *, is_substitute: bool
    ) -> Account | AccountError:
        where = self.where
        if is_substitute:
            where += ": the change was held back, and a read went in its place"
        token, warn = self._credential.token, self._state.reporter.warn_unreadable
        if self.batch and exchange.status == 429:
            self.batch.is_limit_unstated = not has_rate_headers(exchange.headers)
        context = ReplyContext(where, token, self._secrets, request, warn, self._advice_for_429())
        return read_reply(exchange, context)

    def _advice_for_429(self) -> str:
        if self.batch and self.batch.is_limit_unstated:
            # A gateway may count refused requests too, so that retries alone use its limit up.
            return "The server does not say what its limit is. Use a lower concurrency, such as 2."
        return "Try again later, or allow a longer timeout."

    def _note_throttle(self, error: RateLimitError) -> float:
        """Count a 429, and return the seconds to wait after it."""
        self._throttled += 1
        wait = throttle_wait(error.retry_after, self._throttled)
        if self.batch:
            self.batch.on_throttle(wait)
        return wait

    def _update_breaker(
        self, exchange: Exchange, result: Account | AccountError, began: float
    ) -> None:
        is_good = isinstance(result, Account)
        # A gateway may well turn away a request with no token while the API behind it is down.
        is_from_api = is_good or (
            isinstance(result, UnauthorizedError) and result.is_token_rejected
        )
        if exchange.is_server_failure:
            self.host.requests.note_failure(self._call_id, began)
        elif is_from_api or (exchange.status and self._credential.token):
            self.host.requests.note_success(began)
        if is_good and self.batch:
            self.host.good_token = self._credential

    def _note_error(self, exchange: Exchange) -> None:
        """Record whether the server, and not the rate limit, is why calls run out of time."""
        if exchange.network_failure is NetworkFailure.TIMEOUT and self._has_queued_too_long:
            return
        self._state.host.is_failing = bool(exchange.network_failure or exchange.is_server_failure)
        self._has_met_failure |= self._state.host.is_failing

    def report(self, attempt: Attempt, wait: float) -> None:
        failed = isinstance(attempt.result, AccountError)
        if self._state.reporter.is_enabled(failed=failed):
            event = AttemptEvent(
                operation=attempt.request.operation.name,
                attempt=self._attempts,
                status=attempt.exchange.status,
                duration=attempt.duration,
                wait=wait,
                request_id=read_request_id(attempt.exchange, self._secrets),
                error=str(attempt.result) if failed else None,
            )
            self._state.reporter.report(event)

    def report_call(self, operation: str, error: BaseException | None) -> None:
        if not self._state.reporter.wants_calls:
            return
        event = CallEvent(
            operation=operation,
            error_type=None if error is None else type(error).__name__,
            error_kind=ErrorKind.of(error) if isinstance(error, AccountError) else None,
            attempts=self._attempts,
            duration=self.now() - self._began,
            queued=self._queued,
        )
        self._state.reporter.report_call(event)

    @contextlib.contextmanager
    def queueing(self) -> Iterator[None]:
        """Count the block's time as `queued`."""
        began = self.now()
        try:
            yield
        finally:
            self._queued += self.now() - began

    def time_left(self) -> float:
        return self._deadline - self.now()

    def restart_clock(self, left: float) -> None:
        """A wait at a circuit breaker uses up the batch's patience, not the call's timeout."""
        self._deadline = self.now() + left

    def out_of_time(self, detail: str, cause: AccountError | None = None) -> DeadlineError:
        limit = f"not done within the {self._timeout:g} s timeout"
        error = DeadlineError(f"{self.where}: {limit}: {detail}")
        if self._has_queued_too_long and not (self._has_met_failure or self._state.host.is_failing):
            cause = RateLimitError(f"{self.where}: the call's time went on the rate limit's queue.")
        error.__cause__ = cause
        return error

    def _time_for(self, request: Request) -> float:
        """Return the seconds for an attempt that begins now, if it is not too late for one."""
        left, needed = self.time_left(), 0.0
        if request.is_write:
            # A write sent too late for its reply would end with an unknown outcome. One that has
            # hardly queued goes anyway, or a few slow replies could stop all later writes.
            needed = min(self.reply_times.allowance(), 0.9 * self._timeout)
        if left <= needed:
            raise self.out_of_time("Too little time was left to send the request.")
        return min(left, self._state.retry.attempt_timeout)

    async def _wait_for_permit(self, paced: PacedRequest) -> None:
        began, self._has_queued_too_long = self.now(), True  # Unless a permit comes in good time.
        try:
            await self._within(
                self._pacer.acquire(paced, self._deadline), "queueing for the rate limit"
            )
        except PausedError as pause:
            raise RateLimitError(
                f"{self.where}: the rate limit is used up for {pause.seconds:.1f} s, which is past"
                f" the call's timeout. {self._advice_for_429()}",
                retry_after=pause.seconds,
            ) from None
        waited, needed = self.now() - began, self.reply_times.allowance()
        self._has_queued_too_long = self.time_left() <= min(waited, needed)

    async def _within(self, work: Awaitable[T], doing: str) -> T:
        try:
            async with asyncio.timeout_at(self._deadline) as limit:
                return await work
        except TimeoutError:
            if not limit.expired():
                raise  # It is a token callable's own.
        raise self.out_of_time(f"Never sent: still {doing}.")
