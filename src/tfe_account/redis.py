"""Share each user's rate limit among processes, through Redis. Needs the `redis` extra."""

import asyncio
import contextlib
from typing import Any

from tfe_account import ConfigError
from tfe_account._concurrency.loops import PerLoop

try:
    from redis.asyncio import BlockingConnectionPool, Redis
    from redis.exceptions import AskError, ClusterDownError, RedisError, ResponseError
except ImportError as error:
    raise ImportError(
        "tfe_account.redis needs the redis extra. Install the package again from where you got it,"
        " as tfe-account[redis], or run: pip install redis"
    ) from error

__all__ = ["RedisLimiter"]

# The key lists the times of the last `limit` requests, newest first. Times are in microseconds.
_RESERVE = """
local limit, period, clock = tonumber(ARGV[1]), tonumber(ARGV[2]), redis.call('TIME')
local now = clock[1] * 1000000 + clock[2]
local oldest = redis.call('LINDEX', KEYS[1], limit - 1)
if oldest and oldest + period > now then
    return math.min(oldest + period - now, period)
end
redis.call('LPUSH', KEYS[1], string.format('%.0f', now))
redis.call('LTRIM', KEYS[1], 0, limit - 1)
redis.call('PEXPIRE', KEYS[1], math.ceil(period / 1000) + 1000)
return 0
"""
_ONE_SERVER = "Redis Cluster and Sentinel are not supported: give the URL of one primary server"


class RedisLimiter:
    """A `Limiter` on one Redis server, by that server's clock. Building it does no I/O.

    Clients can share one, whatever their threads and event loops.

    Args:
        url: A `redis://`, `rediss://` or `unix://` URL.
        prefix: Begins every key. The rest of a key is a hash.
    """

    def __init__(self, url: str, *, prefix: str = "tfe-account") -> None:
        pool = None
        with contextlib.suppress(ValueError, TypeError, AttributeError):  # These can quote the URL.
            pool = _Pool.from_url(url)
        if pool is None:
            raise ConfigError(
                f"The Redis URL must be like redis://:password@host:6379/0. {_ONE_SERVER}."
            )
        self._prefix = prefix
        # redis-py 8.0 and 8.1 would open with `HELLO 3`, which Redis 5 lacks.
        self._pools = PerLoop(lambda: _Pool.from_url(url, protocol=2), _Pool.close_quietly)

    async def reserve(self, key: str, limit: int, period: float) -> float:
        """Count a request and return 0.0, or return the seconds until there may be room."""
        name = f"{self._prefix}:{key}"
        pool = self._pools.get()
        redis: Any = await pool.client()
        try:
            return int(await redis.eval(_RESERVE, 1, name, limit, round(period * 1e6))) / 1e6
        except ResponseError as error:
            # After a failover, the old primary answers READONLY, and the name points elsewhere.
            await pool.disconnect(inuse_connections=False)
            if not _is_from_cluster_or_sentinel(error):
                raise
        raise ConfigError(_ONE_SERVER)

    async def aclose(self) -> None:
        """Close idle connections. Each client calls this as it closes; the limiter stays usable."""
        await self._pools.get().disconnect(inuse_connections=False)


def _is_from_cluster_or_sentinel(error: ResponseError) -> bool:
    # A subclass of ClusterDownError is for any replica that has lost its primary.
    if isinstance(error, AskError) or type(error) is ClusterDownError:
        return True
    # Older redis-py has no types for these codes, and the last two replies have only the code ERR.
    starts = ("moved ", "ask ", "clusterdown ", "select is not allowed", "unknown command 'eval")
    return str(error).lower().startswith(starts)


class _Pool(BlockingConnectionPool):
    """Loads its certificates once, in a thread. redis-py would for each connection, on the loop."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._loading = asyncio.Lock()
        self._tls: Any = None
        self._client: Redis | None = None

    async def client(self) -> Redis:
        async with self._loading:
            if self._client is None:
                self._tls = getattr(self.make_connection(), "ssl_context", None)
                if self._tls:
                    await asyncio.to_thread(self._tls.get)
                self._client = Redis(connection_pool=self)
            return self._client

    def make_connection(self) -> Any:
        connection = super().make_connection()  # type: ignore[no-untyped-call]
        if self._tls:
            connection.ssl_context = self._tls
        return connection

    async def close_quietly(self) -> None:
        with contextlib.suppress(RedisError, OSError):
            await self.disconnect()
