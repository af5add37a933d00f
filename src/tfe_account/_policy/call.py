"""One call from start to end: send, wait and send again, as the tables say."""

import asyncio

from tfe_account._errors import AccountError, DeadlineError, OutcomeUnknownError
from tfe_account._policy import retry, uncertainty
from tfe_account._policy.sender import READ, Attempt, ClientState, Sender
from tfe_account._policy.uncertainty import Uncertainty
from tfe_account._protocol.account import Account
from tfe_account._protocol.changes import shows
from tfe_account._protocol.messages import NetworkFailure, Request
from tfe_account._protocol.quota import read_retry_after
from tfe_account._settings.token import FoundToken, GivenToken

_TICK = 0.002  # A timer can fire this much before its time.


class Call:
    def __init__(self, state: ClientState, request: Request, timeout: float) -> None:
        self._state, self._request = state, request
        self._sender = Sender(state, request, timeout)
        self._uncertainty = Uncertainty.NONE
        self._cause: AccountError | None = None  # The failure that left a write in uncertainty.

    async def run(self, source: GivenToken | FoundToken) -> Account:
        sender = self._sender
        await sender.use_token(source)
        if not (sender.batch and self._request.is_write):
            return await self._conclude()
        await sender.wait_for_host()
        left = sender.time_left()
        async with sender.host.guard_write():
            sender.restart_clock(left)
            return await self._conclude()

    async def _conclude(self) -> Account:
        try:
            return await self._persist(self._request)
        except BaseException as error:
            is_cancelled = not isinstance(error, Exception)
            if self._request.change and (self._uncertainty or is_cancelled):
                self._state.unconfirmed.add(self._request.change, self._sender.now())
            if self._uncertainty and not is_cancelled:
                raise self._outcome_unknown(error) from error
            raise

    async def _persist(self, request: Request) -> Account:
        """Send a request until it succeeds, or the tables or the deadline say to stop."""
        failures = 0
        await self._sender.wait_for_host()
        while True:
            attempt = await self._sender.attempt(request)
            if not isinstance(attempt.result, Account):
                failures += attempt.exchange.status != 429
                if account := await self._recover(attempt, attempt.result, failures):
                    return account
                continue
            self._sender.report(attempt, 0.0)
            if attempt.request is request:  # And not a read that took its turn in an outage.
                return attempt.result

    async def _recover(
        self, attempt: Attempt, error: AccountError, failures: int
    ) -> Account | None:
        """Wait until the request may go again, find that it has landed, or raise."""
        exchange, must_look = attempt.exchange, False
        if attempt.request.is_write:
            self._uncertainty = uncertainty.after_attempt(self._uncertainty, exchange)
            self._cause = error if uncertainty.uncertainty_of(exchange) else self._cause
            must_look = uncertainty.needs_read_back(self._uncertainty, exchange)

        wait, ending = self._next(attempt, error, failures)
        self._sender.report(attempt, wait)
        if not ending:
            await asyncio.sleep(wait)  # This also gives a slow write time to land.
            await self._wait_for_host(error)
        elif exchange.is_server_failure and not must_look and await self._wait_for_host(error):
            ending = None  # An outage is no fault of the call's, and this request did no harm.
        if must_look and self._request.can_read_back and (account := await self._read_back()):
            return account
        if ending or (must_look and self._uncertainty is Uncertainty.RUNNING):
            raise ending or error
        return None

    async def _wait_for_host(self, failure: AccountError) -> bool:
        try:
            return await self._sender.wait_for_host()
        except DeadlineError:
            pass
        raise failure  # The host is given up on. A call that was tried says what it met.

    def _next(
        self, attempt: Attempt, error: AccountError, failures: int
    ) -> tuple[float, AccountError | None]:
        """Return the seconds until the next request, or else the error that ends the call."""
        exchange, policy, left = attempt.exchange, self._state.retry, self._sender.time_left()
        if attempt.request.is_write and uncertainty.uncertainty_of(exchange):
            # The API has no idempotency keys. A second password change would be refused, and so
            # report a failure for a change that worked. An update can be read back first.
            may_go_on = self._request.can_read_back
        else:
            may_go_on = retry.is_retryable(exchange, is_write=attempt.request.is_write)

        if may_go_on and failures < policy.attempts:
            asked = attempt.throttle_wait or read_retry_after(exchange.headers) or 0.0
            wait = attempt.throttle_wait or max(asked, retry.backoff_wait(policy, failures))
            if wait < left:
                return wait, None
            is_late = wait > asked
        else:
            is_late = left < _TICK and exchange.network_failure is NetworkFailure.TIMEOUT
        if not is_late:
            return 0.0, error
        late = self._sender.out_of_time(self._words_of(error))
        late.__cause__ = error
        return 0.0, late

    async def _read_back(self) -> Account | None:
        """Return the account if it shows the change. While a copy may be running, look again."""
        policy, change = self._state.retry, self._request.change
        looks = 0
        while True:
            looks += 1
            account = await self._persist(READ)
            if is_shown := shows(change, account):
                return account
            if self._state.unconfirmed.may_hide(change, account, self._sender.now()):
                is_shown = None
            self._uncertainty = uncertainty.after_read_back(
                self._uncertainty, could_show=is_shown is not None
            )
            # The last look comes while there is still time for its reply.
            spare = self._sender.time_left() - self._state.reply_times.allowance()
            may_show_later = self._uncertainty is Uncertainty.RUNNING and is_shown is not None
            if not may_show_later or looks == policy.attempts or spare <= 0:
                return None
            await asyncio.sleep(min(retry.backoff_wait(policy, looks + 1), spare))

    def _words_of(self, error: BaseException | None) -> str:
        return str(error).removeprefix(f"{self._sender.where}: ")

    def _outcome_unknown(self, last: BaseException) -> OutcomeUnknownError:
        first, then = self._words_of(self._cause), self._words_of(last)
        story = then if first in then else f"{first} Then: {then}"
        advice = self._request.operation.if_unknown
        return OutcomeUnknownError(
            f"{self._sender.where}: the change may or may not be applied: {story} {advice}"
        )
