"""The fake server for a benchmark. The tokens `token-0`, `token-1`... are of different users."""

import asyncio
import json
import math
import random
import sys
import time
from typing import Any

from tfe_account.testing import FakeServer, Fault


def one_way() -> float:
    """Half of a 50 ms round trip, with jitter. Timers are about a millisecond late."""
    return random.uniform(0.019, 0.029)


class Troubled(FakeServer):
    def __init__(self, *, outage: float = 0, long_tail: bool = False, **options: Any) -> None:
        """`outage` is seconds of 502s, from 0.3 s after the first request."""
        super().__init__(**options)
        self._outage, self._long_tail, self._first = outage, long_tail, math.inf

    def _next_fault(self, operation: str | None) -> Fault:
        self._first = min(self._first, now := time.monotonic())
        if 0 < now - self._first - 0.3 < self._outage:
            return Fault(status=502)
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
