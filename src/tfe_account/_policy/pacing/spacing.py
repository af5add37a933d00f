"""Space an audit's tokens. The pacer can't: dead ones, and one user's, share a limit unseen."""

import asyncio
import math

from tfe_account._policy.pacing.budget import WINDOW
from tfe_account._policy.pacing.directory import DOCUMENTED_LIMIT

_POLITE_GAP = 1.04 * WINDOW / DOCUMENTED_LIMIT


class Spacing:
    def __init__(self) -> None:
        self._line = asyncio.Lock()
        self._next_start = -math.inf
        self._gap = 0.0

    async def wait(self) -> None:
        clock = asyncio.get_running_loop().time
        async with self._line:
            while (wait := self._next_start - clock()) > 0:  # noqa: ASYNC110
                await asyncio.sleep(max(wait, 0.001))
            # A timer that fires a little late must not lower the rate.
            self._next_start = max(self._next_start, clock() - self._gap / 2) + self._gap

    def slow_down(self, wait: float) -> None:
        """After a 429, space the starts to the usual limit, and leave room for its retry."""
        now, self._gap = asyncio.get_running_loop().time(), _POLITE_GAP
        self._next_start = max(self._next_start, now + min(wait, WINDOW)) + self._gap

    def speed_up(self) -> None:
        self._gap = self._gap * 0.98 if self._gap > 0.001 else 0.0
