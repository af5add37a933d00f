"""Share each user's rate limit among processes, through Redis. Needs the `redis` extra."""

import contextlib
import math
import time

from tfe_account import ConfigError

try:
    from limits.aio.storage import RedisStorage
    from redis.asyncio import BlockingConnectionPool, Redis
except ImportError as error:
    raise ImportError(
        "tfe_account.redis needs the redis extra. In a clone, run: pip install '.[redis]'"
    ) from error

__all__ = ["RedisLimiter"]


class RedisLimiter:
    """A `Limiter` on the moving windows of the `limits` library. Building it does no I/O.

    The processes stamp requests with their own clocks, so those must agree.

    Args:
        url: A `redis://`, `rediss://` or `unix://` URL.
        prefix: Begins every key. The rest of a key is a hash.
    """

    def __init__(self, url: str, *, prefix: str = "tfe-account") -> None:
        pool = None
        with contextlib.suppress(ValueError, TypeError, AttributeError):  # These can quote the URL.
            pool = BlockingConnectionPool.from_url(url)
        if pool is None:
            raise ConfigError("The Redis URL must be like redis://:password@host:6379/0.")
        self._pool = pool
        self._prefix = prefix
        self._redis = Redis(connection_pool=pool)
        self._windows = RedisStorage(
            "async+redis://",
            implementation="redispy",
            key_prefix=prefix,
            connection_pool=pool,  # type: ignore[arg-type]
        )

    async def reserve(self, key: str, limit: int, period: float) -> float:
        """Count a request and return 0.0, or return the seconds until there may be room."""
        # `limits` can look back over any period, but its atomic count takes whole seconds. So look
        # first, then count: of two processes that saw the same last place, the count stops one.
        oldest, count = await self._windows.get_moving_window(key, limit, period)  # type: ignore[arg-type]
        if count >= limit:
            return min(max(oldest + period - time.time(), 0.001), period)
        if not await self._windows.acquire_entry(key, limit, max(int(period), 1)):
            return 0.001
        # The key must outlive those whole seconds, or the rest of the period would be forgotten.
        await self._redis.expire(f"{self._prefix}:{key}", math.ceil(period) + 1)
        return 0.0

    async def aclose(self) -> None:
        """Close idle connections. Each client calls this as it closes; the limiter stays usable."""
        await self._pool.disconnect(inuse_connections=False)
