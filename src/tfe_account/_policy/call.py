"""One call from start to end: queue, send, judge and try again, all within one deadline."""

import asyncio
from collections.abc import Awaitable, Callable

import attrs

from tfe_account._errors import (
    AccountError,
    DeadlineError,
    OutcomeUnknownError,
    RateLimitError,
)
from tfe_account._generated.operations import DETAILS
from tfe_account._loops import PerLoop
from tfe_account._policy import doubt, retry
from tfe_account._policy.doubt import Doubt
from tfe_account._policy.events import AttemptEvent, Reporter
from tfe_account._policy.health import Health
from tfe_account._policy.pacing.budget import Ticket
from tfe_account._policy.pacing.pacer import Pacer, PausedError
from tfe_account._policy.retry import RetryPolicy
from tfe_account._protocol.account import Account
from tfe_account._protocol.messages import Breakdown, Exchange, Request
from tfe_account._protocol.quota import read_retry_after
from tfe_account._protocol.replies import read_reply, read_request_id
from tfe_account._protocol.secrets import Secrets
from tfe_account._settings.credential import Credential
from tfe_account._settings.token import FoundToken, GivenToken
from tfe_account._transport.http import Transport

READ = Request(DETAILS)
_TICK = 0.002  # A timer can fire this much before its time.


@attrs.frozen
class Services:
    """What a client and all its views share."""

    transport: Transport
    pacers: PerLoop[Pacer]
    retry: RetryPolicy
    reporter: Reporter
    health: Health = attrs.Factory(Health)


@attrs.define(repr=False)
class _Attempt:
    request: Request
    exchange: Exchange
    result: Account | AccountError
    duration: float
    throttle_wait: float


class Call:
    def __init__(
        self,
        services: Services,
        request: Request,
        timeout: float,
        *,
        passwords: Secrets = (),
        shows: Callable[[Account], bool | None] | None = None,
    ) -> None:
        """`shows` tells from the account whether a write landed, where that can be seen."""
        self._services = services
        self._slots, self._pacer = services.transport.pool().slots, services.pacers.get()
        self._request = request
        self._shows = shows
        self._secrets = passwords + services.transport.secrets
        self._where = f"{request.operation.name} on {services.transport.address.host}"
        self._now = asyncio.get_running_loop().time
        self._timeout = timeout
        self._deadline = self._now() + timeout
        self._name = object()  # Unlike the call itself, this can be kept: it holds no secrets.
        self._sent = 0
        self._throttled = 0
        self._doubt = Doubt.NONE
        self._cause: AccountError | None = None  # The failure that left a write in doubt.

    async def run(self, source: GivenToken | FoundToken) -> Account:
        # One token serves the whole call, so that a read-back sees the account that was written.
        self._credential = source.known or await self._fetch_token(source)
        self._secrets += (self._credential.token,)
        try:
            return await self._persist(self._request)
        except Exception as error:
            if self._doubt:
                raise self._outcome_unknown(error) from error
            raise

    async def _persist(self, request: Request) -> Account:
        """Send a request until it succeeds, or the tables or the deadline say to stop."""
        failures = 0
        while True:
            attempt = await self._attempt(request)
            exchange, error = attempt.exchange, attempt.result
            if isinstance(error, Account):
                self._report(attempt, 0.0)
                if attempt.request is request:
                    return error
                continue
            failures += exchange.status != 429

            must_look = False
            if attempt.request.is_write:
                self._doubt = doubt.after_copy(self._doubt, exchange)
                self._cause = error if doubt.doubt_of(exchange) else self._cause
                must_look = doubt.needs_read_back(self._doubt, exchange)
            wait = self._wait_after(attempt, error, failures)
            self._report(attempt, 0.0 if isinstance(wait, AccountError) else wait)
            if not isinstance(wait, AccountError):
                await asyncio.sleep(wait)  # This also gives a slow write time to land.
            if must_look and (account := await self._read_back()):
                return account
            if isinstance(wait, AccountError):
                if attempt.request is not request:
                    wait.args = (f"{wait} That was a read, for which the change was held back.",)
                raise wait
            if must_look and self._doubt is Doubt.RUNNING:
                raise error

    def _wait_after(
        self, attempt: _Attempt, error: AccountError, failures: int
    ) -> float | AccountError:
        """Return the seconds until the next request, or the error that ends the call."""
        exchange, is_write, policy = (
            attempt.exchange,
            attempt.request.is_write,
            self._services.retry,
        )
        left = self._deadline - self._now()
        if exchange.status == 429:
            return attempt.throttle_wait if attempt.throttle_wait < left else error
        if is_write and doubt.doubt_of(exchange):
            # The API has no idempotency keys. A second password change would be refused, and so
            # report a failure for a change that worked. An update can be read back first.
            may_go_on = self._shows is not None
        else:
            may_go_on = retry.is_passing(exchange, is_write=is_write)

        if may_go_on and failures < policy.attempts:
            asked = read_retry_after(exchange.headers) or 0.0
            if (wait := max(asked, retry.backoff_wait(policy, failures))) < left:
                return wait
            if asked and asked >= left:
                return error
        elif left > _TICK or exchange.breakdown is not Breakdown.TIMED_OUT:
            return error
        late = self._out_of_time(self._words_of(error))
        late.__cause__ = error
        return late

    async def _read_back(self) -> Account | None:
        """Return the account if it shows the change. While a copy may be running, look again."""
        policy = self._services.retry
        if self._shows is None:
            return None
        for looks in range(1, policy.attempts + 1):
            account = await self._persist(READ)
            if is_shown := self._shows(account):
                return account
            self._doubt = doubt.after_read_back(self._doubt, could_show=is_shown is not None)
            if self._doubt is not Doubt.RUNNING or is_shown is None or looks == policy.attempts:
                break
            # The last look comes while there is still time for its reply.
            spare = self._deadline - self._now() - self._services.health.time_for_reply()
            if spare <= 0:
                break
            await asyncio.sleep(min(retry.backoff_wait(policy, looks + 1), spare))
        return None

    async def _attempt(self, request: Request) -> _Attempt:
        services, exchange = self._services, Exchange()
        ticket = Ticket(self._credential.token_hash, request.is_write, exchange)
        user_id, wait = None, 0.0
        try:
            # The pacer comes first, or one user's backlog would hold every connection.
            if not self._pacer.admit_now(ticket, self._now()):
                await self._queue(self._pacer.queue(ticket, self._deadline), "the rate limit")
            slots = self._slots
            turn = slots.acquire()
            await (self._queue(turn, "a connection") if slots.locked() else turn)
            try:
                if request.is_write and services.health.is_down:
                    # It would only end in doubt. A read takes its turn, and finds out harmlessly.
                    request, ticket.is_write = READ, False
                started = self._now()
                timeout = self._time_for(request)
                self._sent += 1
                await services.transport.send(request, self._credential.token, timeout, exchange)
            finally:
                slots.release()
            duration = self._now() - started
            services.health.note(self._name, exchange, started + duration)
            result = read_reply(exchange, self._where, self._secrets)
            if isinstance(result, Account):
                user_id = result.id
                services.health.note_duration(duration, is_write=request.is_write)
            elif isinstance(result, RateLimitError):
                self._throttled += 1
                wait = retry.throttle_wait(result.retry_after, self._throttled)
        finally:
            self._pacer.settle(ticket, user_id, wait, self._now())
        return _Attempt(request, exchange, result, duration, wait)

    def _time_for(self, request: Request) -> float:
        """Return the seconds for an attempt that begins now, if it is not too late for one."""
        left = self._deadline - self._now()
        # A write that leaves too late for its reply would end in doubt. One that has hardly
        # waited goes anyway, or one slow spell could keep all later writes from leaving.
        needed = self._services.health.time_for_reply() if request.is_write else 0.0
        if left <= min(needed, 0.9 * self._timeout):
            raise self._out_of_time("Too little time was left to send the request.")
        return min(left, self._services.retry.attempt_timeout)

    async def _queue(self, turn: Awaitable[object], what: str) -> None:
        try:
            async with asyncio.timeout_at(self._deadline):
                await turn
        except TimeoutError:
            raise self._out_of_time(f"Never sent: still queueing for {what}.") from None
        except PausedError as pause:
            raise RateLimitError(
                f"{self._where}: the rate limit is used up for {pause.seconds:.1f} s, which is past"
                " the call's timeout. Try again later, or allow a longer timeout.",
                retry_after=pause.seconds,
            ) from None

    async def _fetch_token(self, source: GivenToken | FoundToken) -> Credential:
        try:
            async with asyncio.timeout_at(self._deadline) as limit:
                return await source.get()
        except TimeoutError:
            if not limit.expired():
                raise  # It is the callable's own.
        raise self._out_of_time("The call was still waiting for its token.")

    def _report(self, attempt: _Attempt, wait: float) -> None:
        failed = isinstance(attempt.result, AccountError)
        if self._services.reporter.is_heard(failed=failed):
            event = AttemptEvent(
                operation=attempt.request.operation.name,
                attempt=self._sent,
                status=attempt.exchange.status,
                duration=attempt.duration,
                wait=wait,
                request_id=read_request_id(attempt.exchange, self._secrets),
                error=str(attempt.result) if failed else None,
            )
            self._services.reporter.report(event)

    def _words_of(self, error: Exception | None) -> str:
        return str(error).removeprefix(f"{self._where}: ")

    def _out_of_time(self, state: str) -> DeadlineError:
        return DeadlineError(
            f"{self._where}: not done within the {self._timeout:g} s timeout: {state}"
        )

    def _outcome_unknown(self, last: Exception) -> OutcomeUnknownError:
        first, then = self._words_of(self._cause), self._words_of(last)
        story = then if first in then else f"{first} Then: {then}"
        advice = (
            "Read the account before you send the change again."
            if self._shows
            else "Keep both passwords, and sign in to see which one works."
        )
        return OutcomeUnknownError(
            f"{self._where}: the change may or may not be applied: {story} {advice}"
        )
