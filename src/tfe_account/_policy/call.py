"""One call from start to end: queue, send, judge and try again, all within one deadline."""

import asyncio
from collections.abc import Callable

import attrs

from tfe_account._errors import (
    AccountError,
    DeadlineError,
    OutcomeUnknownError,
    RateLimitError,
    ValidationError,
)
from tfe_account._generated.operations import DETAILS
from tfe_account._policy import retry
from tfe_account._policy.events import AttemptEvent, Reporter
from tfe_account._policy.pacing.ledger import Ledger
from tfe_account._policy.pacing.pacer import Pacer, PausedError
from tfe_account._policy.pacing.ticket import Ticket
from tfe_account._policy.retry import RetryPolicy, Step
from tfe_account._protocol.account import Account
from tfe_account._protocol.messages import Breakdown, Exchange, Request
from tfe_account._protocol.replies import read_reply, read_request_id
from tfe_account._protocol.secrets import Secrets
from tfe_account._settings.credential import Credential
from tfe_account._settings.token import FoundToken, GivenToken
from tfe_account._transport.http import Transport

READ = Request(DETAILS)
_INTERRUPTED = Exchange()


@attrs.frozen
class Services:
    """What a client and all its views share."""

    transport: Transport
    pacer: Pacer
    ledger: Ledger
    retry: RetryPolicy
    reporter: Reporter


@attrs.define(repr=False)
class _Attempt:
    request: Request
    exchange: Exchange
    result: Account | AccountError
    duration: float
    throttle_wait: float
    used_all_time: bool


class Call:
    def __init__(
        self,
        services: Services,
        request: Request,
        timeout: float,
        *,
        passwords: Secrets = (),
        is_applied: Callable[[Account], bool] | None = None,
    ) -> None:
        """`is_applied` tells from the account whether a write landed, where that can be seen."""
        self._services = services
        self._request = request
        self._is_applied = is_applied
        self._secrets = passwords + services.transport.secrets
        self._where = f"{request.operation.name} on {services.transport.address.host}"
        self._now = asyncio.get_running_loop().time
        self._timeout = timeout
        self._deadline = self._now() + timeout
        self._sent = 0
        self._throttled = 0
        self._unresolved: AccountError | None = None  # The failure that left a write in doubt.
        self._may_land_later = False

    async def run(self, source: GivenToken | FoundToken) -> Account:
        self._services.transport.pool.check_usable()
        # One token serves the whole call, so that a read-back sees the account that was written.
        self._credential = source.known or await self._fetch_token(source)
        self._secrets += (self._credential.token,)
        try:
            return await self._persist(self._request)
        except Exception as error:
            if self._unresolved is None:
                raise
            raise self._outcome_unknown(error) from error

    async def _persist(self, request: Request) -> Account:
        """Send a request until it succeeds, or the retry table or the deadline says to stop."""
        failures = 0
        while True:
            attempt = await self._attempt(request)
            if isinstance(attempt.result, Account):
                self._report(attempt, 0.0)
                return attempt.result
            error = attempt.result

            step = retry.next_step(attempt.exchange, is_write=request.is_write)
            failures += step is not Step.WAIT
            wait = self._wait_to_repeat(step, failures, attempt)
            is_late = attempt.used_all_time or self._now() + (wait or 0.0) >= self._deadline
            if wait is None or is_late:
                self._report(attempt, 0.0)
            else:
                self._report(attempt, wait)
                await asyncio.sleep(wait)  # This also gives a slow write time to land.

            if request.is_write and (account := await self._verify(step, attempt.exchange, error)):
                return account
            if is_late and step in (Step.RETRY, Step.VERIFY):
                raise self._out_of_time(self._words_of(error)) from error
            if is_late or wait is None:
                raise error

    def _wait_to_repeat(self, step: Step, failures: int, attempt: _Attempt) -> float | None:
        """Return the seconds until the request may go again, or `None` if it must not."""
        if step is Step.WAIT:
            return attempt.throttle_wait
        policy = self._services.retry
        is_safe = step is Step.RETRY or (step is Step.VERIFY and self._is_applied is not None)
        return (
            retry.backoff_wait(policy, failures) if is_safe and failures < policy.attempts else None
        )

    async def _verify(self, step: Step, exchange: Exchange, error: AccountError) -> Account | None:
        """Keep track of whether a write is in doubt. Return the account if it shows the change."""
        if step is Step.VERIFY:
            self._unresolved = error
            self._may_land_later |= retry.may_land_later(exchange)
        elif self._unresolved and isinstance(error, ValidationError):
            # The server refuses this body now, so an earlier copy has landed or never will.
            self._may_land_later = False
        else:
            return None
        if self._is_applied is None or self._now() >= self._deadline:
            return None
        account = await self._persist(READ)
        if self._is_applied(account):
            return account
        if not self._may_land_later:
            self._unresolved = None
        return None

    async def _attempt(self, request: Request) -> _Attempt:
        services = self._services
        ticket = Ticket(self._credential.token_hash, request.is_write)
        if not services.ledger.is_unlimited:
            await self._queue(ticket)
        started = self._now()
        left = self._deadline - started
        exchange, user_id, wait = _INTERRUPTED, None, 0.0
        try:
            if left <= 0:
                raise self._out_of_time("No time was left to send the request.")
            self._sent += 1
            timeout = min(left, services.retry.attempt_timeout)
            exchange = await services.transport.send(request, self._credential.token, timeout)
            result = read_reply(exchange, self._where, self._secrets)
            if isinstance(result, Account):
                user_id = result.id
            elif isinstance(result, RateLimitError):
                self._throttled += 1
                wait = retry.throttle_wait(result.retry_after, self._throttled)
        finally:
            services.ledger.settle(ticket, exchange, user_id, wait)
        used_all_time = exchange.breakdown is Breakdown.TIMED_OUT and timeout == left
        return _Attempt(request, exchange, result, self._now() - started, wait, used_all_time)

    async def _queue(self, ticket: Ticket) -> None:
        try:
            await self._services.pacer.admit(ticket, self._deadline, is_retry=self._sent > 0)
        except TimeoutError:
            raise self._out_of_time("The call was still queueing for the rate limit.") from None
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
        first, then = self._words_of(self._unresolved), self._words_of(last)
        story = then if first in then else f"{first} Then: {then}"
        advice = (
            "Read the account before you send the change again."
            if self._is_applied
            else "Keep both passwords, and sign in to see which one works."
        )
        return OutcomeUnknownError(
            f"{self._where}: the change may or may not be applied: {story} {advice}"
        )
