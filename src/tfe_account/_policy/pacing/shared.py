"""A limit that several processes share, and what happens while its store is down."""

import asyncio
import hashlib
import math
from typing import Protocol

from tfe_account._errors import ConfigError
from tfe_account._logging import logger
from tfe_account._policy.pacing.budget import WINDOW

# The store counts a request as it leaves and the server as it arrives. This covers the jitter.
_PERIOD = WINDOW * 1.05
_TIME_LIMIT = 1.0
_RETRY_AFTER = 5.0


class Limiter(Protocol):
    """Counts requests in a store that several processes can reach."""

    async def reserve(self, key: str, limit: int, period: float) -> float:
        """Count one request against `key`, if fewer than `limit` came in the last `period` seconds.

        Return 0.0 if it was counted, and otherwise the seconds to wait before asking again. Do not
        wait here. If the store fails, just raise: the client goes on without it.
        """

    async def aclose(self) -> None:
        """Let go of idle connections. Each client calls this as it closes, so stay usable."""


class SharedLimit:
    """Wraps a `Limiter` so that it sees only hashes, and can't fail or stall a call.

    The text of a store's error could hold its password. So nothing is logged inside an `except`,
    where a failing log handler would print that error.
    """

    def __init__(self, limiter: Limiter, host: str) -> None:
        if not all(callable(getattr(limiter, name, None)) for name in ("reserve", "aclose")):
            raise ConfigError("limiter must have the async methods reserve and aclose.")
        self._limiter = limiter
        self._host = host
        self._is_down = False
        self._skip_until = -math.inf

    async def reserve(self, name: str | bytes, limit: int) -> float:
        now = asyncio.get_running_loop().time
        if now() < self._skip_until:
            return 0.0
        key = hashlib.sha256(ascii((self._host, name)).encode()).hexdigest()
        try:
            async with asyncio.timeout(_TIME_LIMIT):
                wait = max(await self._limiter.reserve(key, limit, _PERIOD), 0.0)
        except Exception as error:
            cause = str(error) if isinstance(error, ConfigError) else type(error).__name__
        else:
            if now() >= self._skip_until:
                self._is_down = False
            return wait
        if not self._is_down:
            logger.warning("The shared limiter failed (%s). Pacing locally for now.", cause)
        self._is_down, self._skip_until = True, now() + _RETRY_AFTER
        return 0.0

    async def aclose(self) -> None:
        try:
            async with asyncio.timeout(_TIME_LIMIT):
                await self._limiter.aclose()
            return
        except Exception as error:
            cause = type(error).__name__
        logger.info("The shared limiter failed to close (%s).", cause)
