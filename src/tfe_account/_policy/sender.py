"""The attempts of one call: queue, send, judge and report, each within the call's deadline."""

import asyncio
from collections import defaultdict
from collections.abc import Callable

import attrs

from tfe_account._concurrency.loops import PerLoop
from tfe_account._errors import AccountError, RateLimitError, UnauthorizedError
from tfe_account._generated.operations import DETAILS
from tfe_account._policy.batch import Batch
from tfe_account._policy.circuit_breaker import CircuitBreaker
from tfe_account._policy.deadline import Deadline
from tfe_account._policy.events import AttemptEvent, Reporter
from tfe_account._policy.pacing.budget import PacedRequest
from tfe_account._policy.pacing.pacer import Pacer, RefusedError
from tfe_account._policy.retry import RetryPolicy, throttle_wait
from tfe_account._policy.updates import RecentUpdates
from tfe_account._protocol.account import Account
from tfe_account._protocol.messages import Exchange, Request
from tfe_account._protocol.quota import has_rate_headers
from tfe_account._protocol.replies import ReplyContext, read_reply, read_request_id
from tfe_account._settings.address import HostGuard
from tfe_account._settings.credential import Credential
from tfe_account._transport.http import Transport

READ = Request(DETAILS)


@attrs.frozen
class ClientState:
    """What a client shares with its calls and its views. It lives as long as the client."""

    transport: Transport
    host_guard: HostGuard
    pacers: PerLoop[Pacer]
    retry: RetryPolicy
    reporter: Reporter
    health: CircuitBreaker
    updates: dict[int, RecentUpdates] = attrs.Factory(lambda: defaultdict(RecentUpdates))
    """By process, since an update that is running at a fork never ends in the child."""

    def start_clock(self, request: Request, timeout: float) -> Deadline:
        where = f"{request.operation.name} on {self.transport.address.host}"
        return Deadline(timeout, where, self.health, self.transport.reply_times)


@attrs.define
class Attempt:
    """One request that was tried, and its result."""

    request: Request
    exchange: Exchange
    result: Account | AccountError = attrs.field(repr=False)
    duration: float
    throttle_wait: float
    """The seconds to wait after a 429, and otherwise 0.0."""
    is_substitute: bool = False
    """The host may be down, so `request` is a read that went in the place of the call's write."""


class Sender:
    """Makes the attempts of one call. It never decides whether to make another.

    It holds the call's token, and lives as long as the call. It passes what each attempt shows on
    to the pacer, the circuit breaker and the deadline.
    """

    def __init__(
        self, state: ClientState, request: Request, deadline: Deadline, batch: Batch | None
    ) -> None:
        self.attempts = 0
        """The requests that it has tried to send."""
        self._state, self._deadline = state, deadline
        self._pool, self._pacer = state.transport.pool(), state.pacers.get()
        self._reply_times = state.transport.reply_times
        self._secrets = request.secrets + state.transport.secrets
        self._call_id = object()  # For the breaker to keep. The sender itself holds secrets.
        self._throttled = 0
        self._batch = batch
        address = state.transport.address
        self._breaker = batch.host(address).request_breaker if batch else state.health

    def act_as(self, credential: Credential) -> None:
        """Call this first. One token serves a whole call, so a read-back sees the same account."""
        self.credential = credential
        self._secrets += (credential.token,)

    def account_names(self) -> set[bytes | str]:
        """Return the token's hash, and its user's id if that is known."""
        return {self.credential.token_hash, self._pacer.owner_of(self.credential.token_hash)}

    async def attempt(
        self, wanted: Request, before_write: Callable[[], None] = lambda: None
    ) -> Attempt:
        """Queue, send and read the reply. Raises only if no attempt could be made.

        `before_write` is called when the queueing is over, and can raise to keep the write back.
        """
        exchange, deadline = Exchange(), self._deadline
        paced = PacedRequest(
            self.credential.token_hash,
            wanted.is_write,
            exchange,
            is_new_call=not (self.attempts or self._batch),
            is_in_batch=self._batch is not None,
        )
        user_id, wait, ended = None, 0.0, None
        try:
            # The pacer comes first, or one user's backlog would hold every connection.
            if not self._pacer.try_acquire(paced, deadline.now()):
                await self._wait_for_permit(paced)
            if self._pool.slots.locked():
                with deadline.queueing():
                    await deadline.within(self._pool.slots.acquire(), "queueing for a connection")
            else:
                await self._pool.slots.acquire()  # With no timer, which costs 4% of a call's CPU.
            try:
                # A write to a failing host would end unknown. A read tests it at no such risk.
                is_substitute = wanted.is_write and self._breaker.is_open
                request = READ if is_substitute else wanted
                paced.is_write = request.is_write
                started = paced.started = deadline.now()
                await self._send(request, paced, before_write)
            finally:
                self._pool.slots.release()
            ended = deadline.now()
            result = self._read_reply(request, exchange, is_substitute=is_substitute)
            self._update_breaker(exchange, result, started)
            if isinstance(result, Account):
                user_id = result.id
                deadline.note_success()
                self._reply_times.note(ended - started, is_write=request.is_write)
            elif isinstance(result, RateLimitError):
                wait = self._note_throttle(result)
            else:
                deadline.note_error(exchange)
                if exchange.is_wasted:
                    self._shed_late_calls(paced)
                    self._reply_times.note_wasted(ended - started, is_write=request.is_write)
        finally:
            self._pacer.release(paced, user_id, wait, ended or deadline.now())
        return Attempt(request, exchange, result, ended - started, wait, is_substitute)

    async def _send(
        self, request: Request, paced: PacedRequest, before_write: Callable[[], None]
    ) -> None:
        deadline, exchange = self._deadline, paced.exchange
        left, attempt_timeout = deadline.left(), self._state.retry.attempt_timeout
        if not self._batch:  # A batch must count each time-out, or it would not wait out a hang.
            exchange.is_rushed = left <= attempt_timeout and deadline.has_mostly_queued()
        if left <= self._time_needed(request):
            if exchange.is_rushed:
                self._shed_late_calls(paced)
            raise deadline.error("Too little time was left to send the request.")
        if request.is_write:
            before_write()
        self.attempts += 1
        timeout, token = min(left, attempt_timeout), self.credential.token
        await self._state.transport.send(self._pool, request, token, timeout, exchange)

    def _time_needed(self, request: Request) -> float:
        if not request.is_write:
            return 0.0
        # A write sent too late for its reply would end with an unknown outcome. One that has
        # hardly queued goes anyway, or a few slow replies could stop all later writes.
        return min(self._reply_times.allowance(), 0.9 * self._deadline.timeout)

    def _shed_late_calls(self, paced: PacedRequest) -> None:
        self._pacer.shed_late_calls(paced, until=self._deadline.now() + self._deadline.timeout)

    def _read_reply(
        self, request: Request, exchange: Exchange, *, is_substitute: bool
    ) -> Account | AccountError:
        where = self._deadline.where
        if is_substitute:
            where += ": the change was held back, and a read went in its place"
        token, warn = self.credential.token, self._state.reporter.warn_unreadable
        if self._batch and exchange.status == 429:
            self._batch.is_limit_unstated = not has_rate_headers(exchange.headers)
        context = ReplyContext(where, token, self._secrets, request, warn, self._advice_for_429())
        return read_reply(exchange, context)

    def _advice_for_429(self) -> str:
        if self._batch and self._batch.is_limit_unstated:
            # A gateway may count refused requests too, so that retries alone use its limit up.
            return "The server does not say what its limit is. Use a lower concurrency, such as 2."
        return "Try again later, or allow a longer timeout."

    def _note_throttle(self, error: RateLimitError) -> float:
        """Count a 429, and return the seconds to wait after it."""
        self._throttled += 1
        wait = throttle_wait(error.retry_after, self._throttled)
        if self._batch:
            self._batch.on_throttle(wait)
        return wait

    def _update_breaker(
        self, exchange: Exchange, result: Account | AccountError, began: float
    ) -> None:
        if exchange.is_wasted:
            return
        is_good = isinstance(result, Account)
        # A gateway may well turn away a request with no token while the API behind it is down.
        is_from_api = is_good or (
            isinstance(result, UnauthorizedError) and result.is_token_rejected
        )
        if exchange.is_server_failure:
            self._breaker.note_failure(self._call_id, began)
        elif is_from_api or (exchange.status and self.credential.token):
            self._breaker.note_success(began)
        if is_good and self._batch:
            self._batch.host(self._state.transport.address).good_token = self.credential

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

    async def _wait_for_permit(self, paced: PacedRequest) -> None:
        deadline = self._deadline
        host = self._state.health
        # A host that drops connection attempts gives no other sign until the first one times out.
        host.is_failing = host.is_failing or self._pacer.is_stuck_connecting(paced, deadline.now())
        try:
            # An outage's retries fill the queue too, which is not the user's fault.
            if not host.is_failing:
                self._pacer.raise_if_queue_is_full(paced, deadline.now())
            await deadline.queue_for_rate_limit(self._pacer.acquire(paced, deadline))
        except RefusedError as refusal:
            await asyncio.sleep(0)  # Or a caller who retries at once would freeze the event loop.
            why = (
                f"the rate limit is used up for {refusal.retry_after:.1f} s, which is past the"
                f" call's timeout. {self._advice_for_429()}"
                if not refusal.is_queue_full
                else "Never sent: as many of this user's calls as max_queue allows are already"
                " waiting for the rate limit. Try again later."
            )
            raise RateLimitError(
                f"{deadline.where}: {why}", retry_after=refusal.retry_after
            ) from None
