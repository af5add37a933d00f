"""Decide when a batch may start its next item. A call fails fast, but a batch is patient."""

import asyncio
import logging
import math
from collections.abc import Awaitable, Callable
from typing import TypeVar

from tfe_account import _errors
from tfe_account._errors import AccountError
from tfe_account._policy.health import SEVERAL, is_outage_status
from tfe_account._policy.pacing.budget import WINDOW
from tfe_account._policy.pacing.directory import DOCUMENTED_LIMIT
from tfe_account._policy.pacing.line import Line
from tfe_account._settings.numbers import check_seconds

V = TypeVar("V")
logger = logging.getLogger("tfe_account")

_FIRST_PROBE, _RAREST_PROBE = 0.5, 4.0  # Seconds from one probe to the next.
_POLITE_GAP = 1.04 * WINDOW / DOCUMENTED_LIMIT


class Brake:
    def __init__(self, patience: float) -> None:
        if patience != math.inf:
            check_seconds("patience", patience, allow_zero=True)
        self.is_over = False
        """Patience has run out."""
        self._patience = patience
        self._line = Line()
        self._next_start = -math.inf
        self._gap = 0.0  # Between starts, since a 429.
        self._failures = 0  # In a row.
        self._probes = 0  # Since the outage began.
        self._is_probing = False
        self._outage: AccountError | None = None  # Its latest failure.
        self._running = 0
        self._alive_at = self._finished_at = 0.0

    async def run(self, work: Callable[[], Awaitable[V]]) -> V:
        """Await `work()` when its turn comes, or raise an error that says it never started."""
        if not self._running and not self._line.length:
            # Time that the batch spent on its source or its consumer says nothing of the server.
            self._alive_at += _now() - self._finished_at
            self._finished_at = _now()
        try:
            async with self._line:
                is_probe = await self._wait_for_turn()
        except asyncio.CancelledError:
            raise AccountError("The item was never started: the run was left first.") from None
        self._running += 1
        try:
            value = await work()
        except AccountError as error:
            if is_outage(error):
                self._note_failure(error)
            elif not isinstance(error, _errors.ConfigError):
                self._note_life()
            raise
        else:
            self._note_life()
            return value
        finally:
            self._running -= 1
            self._is_probing &= not is_probe
            self._finished_at = _now()
            self._line.wake()

    def hold(self, error: AccountError) -> None:
        """Take `error` as proof of an outage."""
        if self._outage is None:
            logger.warning("Holding new items back until the server answers. %s", error)
            self._next_start, self._probes = _now() + _FIRST_PROBE, 0
        self._outage = error

    def slow_down(self, wait: float) -> None:
        """After a 429, space the starts to the usual limit, and leave room for its retry."""
        self._gap = _POLITE_GAP
        self._next_start = max(self._next_start, _now() + min(wait, WINDOW)) + self._gap

    def speed_up(self) -> None:
        self._gap = self._gap * 0.98 if self._gap > 0.001 else 0.0

    async def _wait_for_turn(self) -> bool:
        """Return whether the item is a probe."""
        while True:
            now = _now()
            start, end = self._next_start, self._alive_at + self._patience
            if self.is_over or (self._outage and now >= end and not self._running):
                raise self._give_up()
            if self._outage and (now >= end or self._is_probing):
                await self._line.nap(_RAREST_PROBE)  # What is running may yet show life.
            elif now < start:
                await self._line.nap((min(start, end) if self._outage else start) - now)
            elif self._outage:
                self._probes, self._is_probing = self._probes + 1, True
                self._next_start = now + min(_FIRST_PROBE * (self._probes + 1), _RAREST_PROBE)
                return True
            else:
                # A timer that fires a little late must not lower the rate.
                self._next_start = max(start, now - self._gap / 2) + self._gap
                return False

    def _note_failure(self, error: AccountError) -> None:
        self._failures += 1
        if self._outage or self._failures >= SEVERAL:
            self.hold(error)

    def _note_life(self) -> None:
        if self._outage:
            logger.warning("The server answers again. Going on at full speed.")
            self._next_start = -math.inf
        self._outage, self._failures, self._alive_at = None, 0, _now()

    def _give_up(self) -> AccountError:
        reason = f"the server showed no sign of life for {self._patience:g} s"
        if not self.is_over:
            logger.warning("Giving up on the remaining items: %s.", reason)
            self.is_over = True
        error = _errors.DeadlineError(f"The item was never started: {reason}.")
        error.__cause__ = self._outage
        return error


def is_outage(error: AccountError) -> bool:
    if isinstance(error, _errors.ServerError):
        return is_outage_status(error.status)
    return isinstance(
        error, _errors.TransportError | _errors.DeadlineError | _errors.OutcomeUnknownError
    )


def _now() -> float:
    return asyncio.get_running_loop().time()
