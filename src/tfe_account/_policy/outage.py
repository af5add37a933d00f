"""Whether a host is down is observed, one host at a time.

Several failed calls in a row shut a gate. That is only a suspicion, since each may be at fault
itself. The calls of a batch wait at the gate and take turns to try the host: a good answer opens
the gate at once, and only failed tries are an outage. A call outside a batch never waits.
"""

import asyncio
import contextlib
import logging
import math
from collections.abc import AsyncIterator, Awaitable, Callable

from tfe_account._errors import (
    AccountError,
    APIError,
    ConfigError,
    DeadlineError,
    OutcomeUnknownError,
)
from tfe_account._settings.credential import NO_TOKEN, Credential

logger = logging.getLogger("tfe_account")

_SEVERAL = 3
_LONGEST_RETRY_AFTER = 30.0


class Gate:
    def __init__(self, host: str, trouble: str, patience: float, longest_pause: float) -> None:
        self.tries = 0
        """Those that failed, since it was shut."""
        self._host, self._trouble = host, f"{host} {trouble}"
        self._patience, self._longest_pause = patience, longest_pause
        self._failing: set[object] = set()  # The calls that have failed since the last answer.
        self._line = asyncio.Lock()
        self._shut_at = self._next_try = self._waited = 0.0
        self._last_try: AccountError | None = None  # Set on giving up.

    @property
    def is_shut(self) -> bool:
        return len(self._failing) >= _SEVERAL

    def note_failure(self, call: object, began: float) -> None:
        if not self.is_shut:
            self._failing.add(call)
            self._shut_at = self._next_try = _now()
            self._waited = self._shut_at - began

    def note_answer(self, began: float) -> None:
        # A slow reply from before the failures says nothing of the host as it is now.
        if self._failing and not (self.is_shut and began < self._shut_at):
            if self.tries:
                logger.warning("%s answers again. Going on at full speed.", self._host)
            self._failing, self.tries, self._last_try = set(), 0, None

    def raise_if_given_up(self) -> None:
        if self._last_try:
            raise DeadlineError(
                f"The call was never started: {self._verdict()}."
            ) from self._last_try

    @contextlib.asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        """Run the block once the gate is open, or else alone, as a try."""
        async with self._line:
            self.raise_if_given_up()
            if self.is_shut:
                began = _now()
                pause, left = max(self._next_try - began, 0), self._patience - self._waited
                await asyncio.sleep(min(pause, left))
                try:
                    yield
                except AccountError as error:
                    if self.is_shut and not isinstance(error, ConfigError):
                        self._waited += _now() - began  # So a slow source uses up no patience.
                        self._note_failed_try(error, is_last=left <= pause)
                    raise
                return
        yield

    def _note_failed_try(self, error: AccountError, *, is_last: bool) -> None:
        self.tries += 1
        asked = min(getattr(error, "retry_after", None) or 0.0, _LONGEST_RETRY_AFTER)
        self._next_try = _now() + max(min(self.tries, self._longest_pause), asked)
        if is_last:
            self._last_try = error
            logger.warning("Giving up: %s.", self._verdict())
        elif self.tries == 1:
            logger.warning("Holding calls back, since %s. %s", self._trouble, error)

    def _verdict(self) -> str:
        return f"{self._trouble}, and the patience of {self._patience:g} s is used up"


class Host:
    """What a batch has seen of one host, or a client outside any batch."""

    def __init__(self, name: str, patience: float = 0.0) -> None:
        self.requests = Gate(name, "is down", patience, longest_pause=0.5)
        # A try at this gate is a real write, and may cost an account, so these are rarer.
        self.writes = Gate(name, "keeps leaving writes in doubt", patience, longest_pause=4.0)
        self.good_token = NO_TOKEN
        """The last one that worked. Until there is one, the API's 401 shows that it is up."""
        self._down_at = -math.inf

    async def wait(self, read: Callable[[Credential], Awaitable[None]], own: Credential) -> bool:
        """Wait until the host answers a `read`. Return whether it was found down meanwhile."""
        began = _now()
        while self.requests.is_shut:
            self.requests.raise_if_given_up()
            try:
                async with self.requests.turn():
                    if self.requests.is_shut:
                        # The good token may have gone bad, so the waiting ones get turns too.
                        await read(own if self.requests.tries % 2 else self.good_token)
            except ConfigError:
                raise
            except AccountError:
                if self.requests.is_shut:
                    self._down_at = _now()
        return self._down_at >= began

    @contextlib.asynccontextmanager
    async def writing(self) -> AsyncIterator[None]:
        """Bound the accounts in doubt, where reads work and writes do not."""
        async with self.writes.turn():
            began = _now()
            try:
                yield
            except AccountError as error:
                if isinstance(error, OutcomeUnknownError):
                    self.writes.note_failure(object(), began)
                elif isinstance(error, APIError) and error.status < 500:
                    self.writes.note_answer(began)
                raise
            self.writes.note_answer(began)


def _now() -> float:
    return asyncio.get_running_loop().time()
