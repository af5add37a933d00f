"""How a call inside a batch waits for its host. A call outside a batch runs none of this.

It changes the retry loop in three ways. The call waits before each attempt while the host may be
down. That wait uses the batch's patience, and not the call's timeout. And writes go one at a time
while they keep ending unknown. None of this resends a write that may have been applied.
"""

import asyncio
import contextlib
from collections.abc import AsyncIterator

from tfe_account._errors import (
    AccountError,
    APIError,
    ConfigError,
    DeadlineError,
    OutcomeUnknownError,
)
from tfe_account._policy.batch import Batch
from tfe_account._policy.circuit_breaker import HUNG
from tfe_account._policy.deadline import Deadline
from tfe_account._policy.sender import READ, ClientState, Sender


class BatchWaits:
    """The waits of one call, at the two circuit breakers that its batch has for the host."""

    def __init__(
        self, batch: Batch, state: ClientState, sender: Sender, deadline: Deadline
    ) -> None:
        self._batch, self._state, self._sender, self._deadline = batch, state, sender, deadline
        self._host = batch.host(state.transport.address)

    async def wait_for_host(self, failure: AccountError | None = None) -> bool:
        """Wait while the host may be down. Return whether a probe found that it was.

        If the batch gives up on the host, raise the call's own last `failure`. A call that has
        none raises a `DeadlineError`, which says that it never started.
        """
        if not self._host.request_breaker.is_open:
            return False
        began, left = self._deadline.now(), self._deadline.left()
        try:
            await self._probe_until_closed()
        except DeadlineError:
            if failure is None:
                raise
        else:
            was_down = self._host.found_down_at >= began
            # After an outage, the call has its whole timeout again.
            self._deadline.set_left(self._deadline.timeout if was_down else left)
            return was_down
        raise failure  # Out here, so that the untrue "never started" is not chained to it.

    async def _probe_until_closed(self) -> None:
        breaker = self._host.request_breaker
        while breaker.is_open:
            breaker.raise_if_given_up()
            try:
                async with breaker.guard(), breaker.until_given_up():
                    if breaker.is_open:
                        await self._probe()
            except ConfigError:
                raise
            except AccountError:
                if breaker.is_open:
                    self._host.found_down_at = self._deadline.now()

    async def _probe(self) -> None:
        """Make one read, which uses up neither the call's attempts nor its time."""
        deadline = self._state.start_clock(READ, self._deadline.timeout)
        sender = Sender(self._state, READ, deadline, self._batch)
        # The good token may have gone bad, so every other probe uses the call's.
        is_calls_turn = self._host.request_breaker.failed_probes % 2
        sender.act_as(self._sender.credential if is_calls_turn else self._host.good_token)
        sender.report(attempt := await sender.attempt(READ), 0.0)
        if isinstance(attempt.result, AccountError):
            raise attempt.result

    async def back_off(self, seconds: float, failure: AccountError) -> None:
        """Sleep before a retry. If the batch is stopped, go on only if the host is not down."""
        breaker, now = self._host.request_breaker, self._deadline.now
        end = now() + seconds
        is_stopped = await breaker.pause(seconds)
        if is_stopped:
            # One or two calls can't open the breaker, and would sit out a long `Retry-After`. But
            # a failure that was merely slow must not open it: a host that takes longer than `HUNG`
            # to answer fails the probe, so one stray 502 would end every running item.
            if end - now() > HUNG:
                breaker.open()
            await self.wait_for_host(failure)
            await asyncio.sleep(end - now())

    @contextlib.asynccontextmanager
    async def guard_write(self) -> AsyncIterator[None]:
        """Surround a whole write call, to limit the unknown outcomes while only writes fail."""
        await self.wait_for_host()
        breaker, left = self._host.write_breaker, self._deadline.left()
        async with breaker.guard():
            self._deadline.set_left(left)  # The wait for its turn used patience, and not this.
            began = self._deadline.now()
            try:
                yield
            except AccountError as error:
                if isinstance(error, OutcomeUnknownError):
                    breaker.note_failure(object(), began)
                elif isinstance(error, APIError) and error.status < 500:
                    breaker.note_success(began)
                raise
            breaker.note_success(began)
