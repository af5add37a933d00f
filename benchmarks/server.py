"""The fake server for a benchmark.

The tokens `token-0`, `token-1`... are of different users, and `broken-...` always draws a 500.
"""

import asyncio
import json
import math
import random
import sys
import time
from typing import Any

from aiohttp import web

from tfe_account.testing import FakeServer, Fault


def one_way() -> float:
    """Half of a 50 ms round trip, with jitter. Timers are about a millisecond late."""
    return random.uniform(0.019, 0.029)


class Troubled(FakeServer):
    def __init__(
        self, *, outage: float = 0, of_writes: bool = False, long_tail: bool = False, **options: Any
    ) -> None:
        """`outage` is seconds of 502s, or of 500s to writes, from 0.3 s after the first request."""
        super().__init__(**options)
        self._outage, self._of_writes, self._long_tail = outage, of_writes, long_tail
        self._first = math.inf

    async def _serve(self, request: web.BaseRequest) -> web.StreamResponse:
        if request.headers.get("Authorization", "").startswith("Bearer broken-"):
            await asyncio.sleep(one_way() + one_way())
            return web.Response(status=500)
        return await super()._serve(request)

    def _next_fault(self, operation: str | None) -> Fault:
        self._first = min(self._first, now := time.monotonic())
        is_spared = self._of_writes and operation == "details"
        if 0 < now - self._first - 0.3 < self._outage and not is_spared:
            return Fault(status=500 if self._of_writes else 502)
        if self._long_tail:  # 150 ms at the median and 1.5 s at the 99th percentile.
            service = random.lognormvariate(math.log(0.15), math.log(10) / 2.326)
            return Fault(delay=service, after_write=True)
        return super()._next_fault(operation)


async def serve(*, users: int = 1, distant: bool = True, **options: Any) -> None:
    server = Troubled(latency=one_way if distant else None, record=False, **options)
    for number in range(users):
        server.add_user(f"user{number}", token=f"token-{number}")
    async with server:
        print(server.address, flush=True)
        await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(serve(**json.loads(sys.argv[1])))
