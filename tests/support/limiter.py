"""A shared limiter in memory."""

import asyncio
from collections import defaultdict


class MemoryLimiter:
    def __init__(self, one_way=0.0001):
        self.one_way = one_way
        self.hits = defaultdict(list)
        self.failure = None

    async def reserve(self, key, limit, period):
        await asyncio.sleep(self.one_way)
        if self.failure:
            await self.failure()
        now, hits = asyncio.get_running_loop().time(), self.hits[key]
        wait = max(hits[-limit] + period - now, 0.0) if len(hits) >= limit else 0.0
        if not wait:
            hits.append(now)
        return await asyncio.sleep(self.one_way, wait)

    async def aclose(self):
        pass
