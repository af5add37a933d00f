"""Circuit breakers, which hold a batch's calls back while their host is down.

Several failed calls in a row open a breaker. That does not prove an outage, since each call may be
at fault itself. So the batch's calls wait, and one at a time is sent as a probe. A success closes
the breaker at once, and only failed probes count as an outage.

A client has one more breaker, which calls outside any batch open. It holds no call back: `Sender`
only sends a read in each write's place. On this one, every call keeps `is_failing`: a 5xx or no
reply has come, and no answer but 429 since. That decides only what is blamed.
"""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from typing import NoReturn

from tfe_account._errors import AccountError, ConfigError, DeadlineError
from tfe_account._logging import logger

HUNG = 2
"""Seconds without an answer, after which a stopped batch counts a probe as failed."""
_FAILED_CALLS_TO_OPEN = 3
_LONGEST_RETRY_AFTER = 30.0


class CircuitBreaker:
    """Closed, it lets every call through. Open, it lets one probe through at a time.

    Once calls have waited at it for `patience` seconds and a last probe has failed, it gives up,
    and calls fail without being sent. Once the batch is stopped, any probe that has failed or
    hung is the last. `symptom` completes a sentence that begins with the host's name.

    Whoever makes the requests reports each to `note_success` or `note_failure`. Only the first
    closes the breaker, so a probe that returns does not.
    """

    def __init__(
        self, host: str, symptom: str = "is down", patience: float = 0.0, longest_pause: float = 0.5
    ) -> None:
        self.is_open = self.is_failing = False
        self.failed_probes = 0
        """Since it opened."""
        self._host, self._symptom = host, f"{host} {symptom}"
        self._patience, self._longest_pause = patience, longest_pause
        self._failed_calls: set[object] = set()  # Since the last success.
        self._lock = asyncio.Lock()
        self._opened_at = self._next_probe = self._waited = 0.0
        self._probe_error: AccountError | None = None  # The latest since it opened.
        self._has_given_up, self._stopped = False, asyncio.Event()
        self._waits: set[asyncio.Timeout] = set()  # The blocks that end if it gives up.

    def open(self, *, waited: float = 0.0) -> None:
        """`waited` is the patience that has been used already."""
        if not self.is_open:
            self.is_open, self._waited = True, waited
            self._opened_at = self._next_probe = _now()

    def note_failure(self, call: object, began: float) -> None:
        if not self.is_open:
            self._failed_calls.add(call)
            if len(self._failed_calls) == _FAILED_CALLS_TO_OPEN:
                self.open(waited=_now() - began)

    def note_success(self, began: float) -> None:
        if self.is_open and began < self._opened_at:
            return  # A slow reply from before the failures says nothing of the host as it is now.
        if self.failed_probes:
            logger.warning("%s answers again. Going on at full speed.", self._host)
        self._failed_calls.clear()
        self.is_open, self.failed_probes = False, 0
        self._probe_error, self._has_given_up = None, False

    def stop(self) -> None:
        """End the pauses, and give up if a probe has failed or hung."""
        self._stopped.set()
        self._give_up_if_stopped()

    def _give_up_if_stopped(self) -> None:
        # Being open is not enough, since three stray 500s open it.
        if self._stopped.is_set() and self._probe_error and not self._has_given_up:
            self._give_up()
            while self._waits:  # The lock may be held by a write, which is never cut.
                self._waits.pop().reschedule(0)

    def raise_if_given_up(self) -> None:
        if self._has_given_up:
            self._raise_never_started()

    @contextlib.asynccontextmanager
    async def until_given_up(self) -> AsyncIterator[None]:
        """Cut the block short with a `DeadlineError`, if a stop makes the breaker give up."""
        self.raise_if_given_up()
        try:
            async with asyncio.timeout(None) as limit:
                self._waits.add(limit)
                yield
            return
        except TimeoutError:
            if not limit.expired():
                raise
        finally:
            self._waits.discard(limit)
        self._raise_never_started()

    async def pause(self, seconds: float) -> bool:
        """Sleep, but only until the batch is stopped. Return whether it is."""
        # Not `asyncio.timeout`, which on Python 3.11.2 cancels a task that is cleaning up.
        stop = asyncio.create_task(self._stopped.wait())
        try:
            await asyncio.wait([stop], timeout=seconds)
        finally:
            stop.cancel()
        return self._stopped.is_set()

    @contextlib.asynccontextmanager
    async def guard(self) -> AsyncIterator[None]:
        """Run the block at once if the breaker is closed. If it is open, run it as the probe."""
        async with self._turn():
            if self.is_open:
                async with self._as_probe():
                    yield
                return
        yield

    @contextlib.asynccontextmanager
    async def _turn(self) -> AsyncIterator[None]:
        """Let one call through at a time."""
        async with self.until_given_up():
            await self._lock.acquire()
        try:
            self.raise_if_given_up()
            yield
        finally:
            self._lock.release()

    @contextlib.asynccontextmanager
    async def _as_probe(self) -> AsyncIterator[None]:
        """Wait until the next probe is due, run the block, and count it if it fails."""
        began = _now()
        pause, left = max(self._next_probe - began, 0), self._patience - self._waited
        await self.pause(min(pause, left))
        self.raise_if_given_up()
        timer = asyncio.get_running_loop().call_later(HUNG, self._note_hung)
        try:
            yield
        except AccountError as error:
            if self.is_open and not (self._has_given_up or isinstance(error, ConfigError)):
                self._waited += _now() - began  # Time with no call waiting is not counted.
                self._note_failed_probe(error, is_last=left <= pause)
            raise
        finally:
            timer.cancel()

    def _note_hung(self) -> None:
        if self.is_open:
            self._probe_error = DeadlineError(f"{self._host} left a probe unanswered for {HUNG} s.")
            self._give_up_if_stopped()

    def _note_failed_probe(self, error: AccountError, *, is_last: bool) -> None:
        self.failed_probes, self._probe_error = self.failed_probes + 1, error
        asked = min(getattr(error, "retry_after", None) or 0.0, _LONGEST_RETRY_AFTER)
        self._next_probe = _now() + max(min(self.failed_probes, self._longest_pause), asked)
        if is_last or self._stopped.is_set():
            self._give_up()
        elif self.failed_probes == 1:
            logger.warning("Holding calls back, since %s. %s", self._symptom, error)

    def _give_up(self) -> None:
        self._has_given_up = True
        logger.warning("Giving up: %s.", self._why_given_up())

    def _raise_never_started(self) -> NoReturn:
        message = f"The call was never started: {self._why_given_up()}."
        raise DeadlineError(message) from self._probe_error

    def _why_given_up(self) -> str:
        if self._stopped.is_set():
            return f"{self._symptom}, and the batch was stopped"
        return f"{self._symptom}, and the patience of {self._patience:g} s is used up"


def _now() -> float:
    return asyncio.get_running_loop().time()
