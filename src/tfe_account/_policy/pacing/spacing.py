"""Space out the requests of `check_tokens` after a 429.

The pacer can't do this. Rejected tokens share one limit, and so do one user's tokens, but the pacer
learns whose a token is only from the reply.
"""

import asyncio
import math

from tfe_account._policy.pacing.budget import WINDOW
from tfe_account._policy.pacing.registry import DOCUMENTED_LIMIT

_GAP_AT_LIMIT = 1.04 * WINDOW / DOCUMENTED_LIMIT


class Spacing:
    """Keeps a gap between the starts of one run's checks. A 429 sets it, and replies shrink it."""

    def __init__(self) -> None:
        self._lock = asyncio.Lock()
        self._next_start = -math.inf
        self._gap = 0.0

    async def wait(self) -> None:
        clock = asyncio.get_running_loop().time
        async with self._lock:
            while (wait := self._next_start - clock()) > 0:  # noqa: ASYNC110
                await asyncio.sleep(max(wait, 0.001))
            # A timer that fires a little late must not lower the rate.
            self._next_start = max(self._next_start, clock() - self._gap / 2) + self._gap

    def slow_down(self, wait: float) -> None:
        """After a 429, space the starts to the usual limit, and leave room for its retry."""
        now, self._gap = asyncio.get_running_loop().time(), _GAP_AT_LIMIT
        self._next_start = max(self._next_start, now + min(wait, WINDOW)) + self._gap

    def speed_up(self) -> None:
        self._gap = self._gap * 0.98 if self._gap > 0.001 else 0.0
