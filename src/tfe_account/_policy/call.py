"""The retry loop: one call, from its first attempt to its result."""

import asyncio
import os

from tfe_account._error_kind import ErrorKind
from tfe_account._errors import AccountError, DeadlineError, OutcomeUnknownError
from tfe_account._policy.batch import current_batch
from tfe_account._policy.batch_waits import BatchWaits
from tfe_account._policy.decision import Action, Decision, decide
from tfe_account._policy.events import CallEvent
from tfe_account._policy.retry import backoff_wait
from tfe_account._policy.sender import READ, Attempt, ClientState, Sender
from tfe_account._policy.uncertainty import (
    Uncertainty,
    after_attempt,
    after_read_back,
    uncertainty_of,
)
from tfe_account._policy.updates import Update
from tfe_account._protocol.account import Account
from tfe_account._protocol.changes import Evidence, evidence_of
from tfe_account._protocol.messages import Request
from tfe_account._settings.token import FoundToken, GivenToken


class Call:
    """One call of an operation. It makes attempts through a `Sender`, and does what `decide` says.

    It keeps track of whether its write may have been applied. If it may, any error that ends the
    call becomes an `OutcomeUnknownError`. A `Call` is run once.

    For a call outside a batch, `_batch_waits` is `None`, so pass over each use of it.
    """

    def __init__(self, state: ClientState, request: Request, timeout: float) -> None:
        self._state, self._request = state, request
        self._deadline = state.start_clock(request, timeout)
        batch = current_batch(asyncio.get_running_loop())
        self._sender = Sender(state, request, self._deadline, batch)
        self._batch_waits = (
            BatchWaits(batch, state, self._sender, self._deadline) if batch else None
        )
        self._uncertainty = Uncertainty.NONE
        self._cause: AccountError | None = None  # The latest failure that left the write uncertain.
        self._update = Update(request.change)  # Other calls see it only if it can be read back.

    async def run(self, source: GivenToken | FoundToken) -> Account:
        try:
            self._sender.act_as(
                source.known or await self._deadline.within(source.get(), "waiting for its token")
            )
            self._state.host_guard.check_first_call()
            if self._batch_waits and self._request.is_write:
                async with self._batch_waits.guard_write():
                    account = await self._send_or_raise_unknown()
            else:
                account = await self._send_or_raise_unknown()
        except BaseException as error:
            self._report(error)
            raise
        self._report(None)
        return account

    async def _send_or_raise_unknown(self) -> Account:
        if self._request.can_read_back:
            self._update.names = self._sender.account_names()
            self._state.updates[os.getpid()].add(self._update, self._deadline.now())
        is_unknown = True  # As it stays if the call is cancelled.
        try:
            account = await self._send_with_retries(self._request)
        except Exception as error:
            if is_unknown := bool(self._uncertainty) or self._may_be_overwritten():
                raise self._outcome_unknown(error) from error
            raise
        else:
            is_unknown = False
            return account
        finally:
            self._update.end(self._deadline.now(), is_unknown=is_unknown)

    async def _send_with_retries(self, request: Request) -> Account:
        """Send the call's request, or a read-back, until it succeeds or is given up on."""
        failures = 0
        if self._batch_waits:
            await self._batch_waits.wait_for_host()
        while True:
            attempt = await self._sender.attempt(request, self._before_write)
            if isinstance(attempt.result, Account):
                self._update.names.add(attempt.result.id)
                self._sender.report(attempt, 0.0)
                if attempt.is_substitute:
                    continue  # The host is up, so the write can go now.
                return attempt.result

            failure = attempt.result
            failures += attempt.exchange.status != 429
            self._note_uncertainty(attempt, failure)
            decision = self._decide(attempt, failures)
            self._sender.report(attempt, decision.wait)
            error = self._out_of_time(failure) if decision.is_out_of_time else failure

            match decision.action:
                case Action.RESEND:
                    await self._wait(decision.wait, attempt, failure)
                case Action.READ_BACK_THEN_RESEND:
                    await self._wait(decision.wait, attempt, failure)  # A slow write may finish.
                    if account := await self._read_back():
                        return account
                    if self._uncertainty is Uncertainty.RUNNING:
                        raise error
                case Action.READ_BACK_THEN_FAIL:
                    if account := await self._read_back():
                        return account
                    raise error
                case Action.FAIL_UNLESS_OUTAGE:
                    if self._batch_waits and await self._batch_waits.wait_for_host(failure):
                        continue  # The whole host was down, and is back.
                    raise error
                case Action.FAIL:
                    raise error

    def _note_uncertainty(self, attempt: Attempt, failure: AccountError) -> None:
        if attempt.request.is_write:
            self._uncertainty = after_attempt(self._uncertainty, attempt.exchange)
            if uncertainty_of(attempt.exchange):
                self._cause = failure
            self._update.may_be_applied = self._cause is not None

    def _before_write(self) -> None:
        if self._may_be_overwritten():
            raise AccountError("It was not sent again.")
        self._update.may_be_applied = True

    def _may_be_overwritten(self) -> bool:
        recent = self._state.updates[os.getpid()]
        return recent.may_have_overwritten(self._update, self._deadline.now())

    def _decide(self, attempt: Attempt, failures: int) -> Decision:
        return decide(
            attempt,
            self._uncertainty,
            has_attempts_left=failures < self._state.retry.attempts,
            backoff=backoff_wait(self._state.retry, failures),
            time_left=self._deadline.left(),
        )

    async def _wait(self, seconds: float, attempt: Attempt, failure: AccountError) -> None:
        if attempt.throttle_wait:
            with self._deadline.queueing():
                await asyncio.sleep(seconds)
        elif self._batch_waits and attempt.exchange.is_server_failure:
            await self._batch_waits.back_off(seconds, failure)
        else:
            await asyncio.sleep(seconds)
        if self._batch_waits:
            await self._batch_waits.wait_for_host(failure)

    async def _read_back(self) -> Account | None:
        """Return the account if it shows the change.

        While the write may be running, read up to `attempts` times. Each has retries of its own.
        """
        policy, change = self._state.retry, self._request.change
        reads = 0
        while True:
            reads += 1
            account = await self._send_with_retries(READ)
            if (evidence := evidence_of(change, account)) is Evidence.SHOWN:
                return account
            self._update.read_back = account
            self._uncertainty = after_read_back(self._uncertainty, evidence)
            # The last read starts while there is still time for its reply.
            spare = self._deadline.left() - self._state.transport.reply_times.allowance()
            could_show = evidence is not Evidence.UNKNOWN
            may_show_later = self._uncertainty is Uncertainty.RUNNING and could_show
            if not may_show_later or reads == policy.attempts or spare <= 0:
                return None
            await asyncio.sleep(min(backoff_wait(policy, reads + 1), spare))

    def _out_of_time(self, failure: AccountError) -> DeadlineError:
        return self._deadline.error(self._without_prefix(failure), cause=failure)

    def _outcome_unknown(self, last: BaseException) -> OutcomeUnknownError:
        first, then = self._without_prefix(self._cause), self._without_prefix(last)
        causes = then if first in then else f"{first} Then: {then}"
        if self._may_be_overwritten():
            causes += " Another update of the account may have overwritten it."
        advice = self._request.operation.if_unknown
        return OutcomeUnknownError(
            f"{self._deadline.where}: the change may or may not be applied: {causes} {advice}"
        )

    def _without_prefix(self, error: BaseException | None) -> str:
        return str(error).removeprefix(f"{self._deadline.where}: ")

    def _report(self, error: BaseException | None) -> None:
        if self._state.reporter.wants_calls:
            event = CallEvent(
                operation=self._request.operation.name,
                error_type=None if error is None else type(error).__name__,
                error_kind=ErrorKind.of(error) if isinstance(error, AccountError) else None,
                attempts=self._sender.attempts,
                duration=self._deadline.now() - self._deadline.began,
                queued=self._deadline.queued,
            )
            self._state.reporter.report_call(event)
