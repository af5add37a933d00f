"""The attempts of one call: queue, send, judge and report, each within the call's deadline."""


import attrs

from tfe_account._concurrency.loops import PerLoop
from tfe_account._errors import AccountError, RateLimitError, UnauthorizedError
from tfe_account._generated.operations import DETAILS
from tfe_account._policy import batch
from tfe_account._policy.circuit_breaker import HostHealth
from tfe_account._policy.deadline import Deadline, HostStatus
from tfe_account._policy.events import AttemptEvent, Reporter
from tfe_account._policy.pacing.budget import PacedRequest
from tfe_account._policy.pacing.pacer import Pacer, PausedError
from tfe_account._policy.retry import RetryPolicy, throttle_wait
from tfe_account._policy.uncertainty import UnconfirmedUpdates
from tfe_account._protocol.account import Account
from tfe_account._protocol.messages import Exchange, Request
from tfe_account._protocol.quota import has_rate_headers
from tfe_account._protocol.replies import ReplyContext, read_reply, read_request_id
from tfe_account._settings.credential import Credential
from tfe_account._transport.http import Transport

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
    host_status: HostStatus = attrs.Factory(HostStatus)
    unconfirmed: UnconfirmedUpdates = attrs.Factory(UnconfirmedUpdates)

    def start_clock(self, request: Request, timeout: float) -> Deadline:
        where = f"{request.operation.name} on {self.transport.address.host}"
        return Deadline(timeout, where, self.host_status)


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

    def __init__(self, state: ClientState, request: Request, deadline: Deadline) -> None:
        self.attempts = 0
        """The requests that it has tried to send."""
        self._state, self._deadline = state, deadline
        self._pool, self._pacer = state.transport.pool(), state.pacers.get()
        self._reply_times = state.transport.reply_times
        self._secrets = request.secrets + state.transport.secrets
        self._call_id = object()  # For the breaker to keep. The sender itself holds secrets.
        self._throttled = 0
        self.batch = batch.current_batch(self._pool.loop)
        self.host = self.batch.host(state.transport.address) if self.batch else state.host

    def act_as(self, credential: Credential) -> None:
        """Call this first. One token serves a whole call, so a read-back sees the same account."""
        self.credential = credential
        self._secrets += (credential.token,)

    async def wait_for_host(self) -> bool:
        """In a batch, wait while the host may be down. Return whether it was."""
        if self.batch is None or not self.host.requests.is_open:
            return False
        left = self._deadline.left()
        was_down = await self.host.wait(self._probe, self.credential)
        self._deadline.set_left(self._deadline.timeout if was_down else left)
        return was_down

    async def _probe(self, credential: Credential) -> None:
        probe = Sender(self._state, READ, self._state.start_clock(READ, self._deadline.timeout))
        probe.batch, probe.host = self.batch, self.host  # Even if the call's item has ended.
        probe.act_as(credential)
        probe.report(attempt := await probe.attempt(READ), 0.0)
        if isinstance(attempt.result, AccountError):
            raise attempt.result

    async def attempt(self, wanted: Request) -> Attempt:
        """Queue, send and read the reply. Raises only if no attempt could be made."""
        exchange = Exchange()
        paced = PacedRequest(self.credential.token_hash, wanted.is_write, exchange)
        user_id, wait, ended = None, 0.0, None
        try:
            # The pacer comes first, or one user's backlog would hold every connection.
            if not self._pacer.try_acquire(paced, self._deadline.now()):
                with self._deadline.queueing():
                    await self._wait_for_permit(paced)
            if self._pool.slots.locked():
                with self._deadline.queueing():
                    await self._deadline.within(
                        self._pool.slots.acquire(), "queueing for a connection"
                    )
            else:
                await self._pool.slots.acquire()  # With no timer, which costs 4% of a call's CPU.
            try:
                # A write to a failing host would end unknown. A read tests it at no such risk.
                is_substitute = wanted.is_write and self.host.requests.is_open
                request = READ if is_substitute else wanted
                paced.is_write, started = request.is_write, self._deadline.now()
                await self._send(request, exchange)
            finally:
                self._pool.slots.release()
            ended = self._deadline.now()
            result = self._read_reply(request, exchange, is_substitute=is_substitute)
            self._update_breaker(exchange, result, started)
            if isinstance(result, Account):
                user_id = result.id
                self._deadline.note_success()
                self._reply_times.note(ended - started, is_write=request.is_write)
            elif isinstance(result, RateLimitError):
                wait = self._note_throttle(result)
            else:
                self._deadline.note_error(exchange)
        finally:
            self._pacer.release(paced, user_id, wait, ended or self._deadline.now())
        return Attempt(request, exchange, result, ended - started, wait, is_substitute)

    async def _send(self, request: Request, exchange: Exchange) -> None:
        timeout, token = self._time_for(request), self.credential.token
        self.attempts += 1
        if request.is_write:
            batch.note_write()
        await self._state.transport.send(self._pool, request, token, timeout, exchange)

    def _read_reply(
        self, request: Request, exchange: Exchange, *, is_substitute: bool
    ) -> Account | AccountError:
        where = self._deadline.where
        if is_substitute:
            where += ": the change was held back, and a read went in its place"
        token, warn = self.credential.token, self._state.reporter.warn_unreadable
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
        elif is_from_api or (exchange.status and self.credential.token):
            self.host.requests.note_success(began)
        if is_good and self.batch:
            self.host.good_token = self.credential

    def report(self, attempt: Attempt, wait: float) -> None:
        failed = isinstance(attempt.result, AccountError)
        if self._state.reporter.is_enabled(failed=failed):
            event = AttemptEvent(
                operation=attempt.request.operation.name,
                attempt=self.attempts,
                status=attempt.exchange.status,
                duration=attempt.duration,
                wait=wait,
                request_id=read_request_id(attempt.exchange, self._secrets),
                error=str(attempt.result) if failed else None,
            )
            self._state.reporter.report(event)

    def _time_for(self, request: Request) -> float:
        """Return the seconds for an attempt that begins now, if it is not too late for one."""
        left, needed = self._deadline.left(), 0.0
        if request.is_write:
            # A write sent too late for its reply would end with an unknown outcome. One that has
            # hardly queued goes anyway, or a few slow replies could stop all later writes.
            needed = min(self._reply_times.allowance(), 0.9 * self._deadline.timeout)
        if left <= needed:
            raise self._deadline.error("Too little time was left to send the request.")
        return min(left, self._state.retry.attempt_timeout)

    async def _wait_for_permit(self, paced: PacedRequest) -> None:
        began, self._deadline.has_queued_too_long = (
            self._deadline.now(),
            True,
        )  # Unless a permit comes in good time.
        try:
            await self._deadline.within(
                self._pacer.acquire(paced, self._deadline.at), "queueing for the rate limit"
            )
        except PausedError as pause:
            raise RateLimitError(
                f"{self._deadline.where}: the rate limit is used up for {pause.seconds:.1f} s, which is past"
                f" the call's timeout. {self._advice_for_429()}",
                retry_after=pause.seconds,
            ) from None
        waited, needed = self._deadline.now() - began, self._reply_times.allowance()
        self._deadline.has_queued_too_long = self._deadline.left() <= min(waited, needed)
