"""The fake server for a benchmark. The tokens `token-0`, `token-1`... are of different users."""

import asyncio
import json
import random
import sys
from typing import Any

from tfe_account.testing import FakeServer


def one_way() -> float:
    """Half of a 50 ms round trip, with jitter. Timers are about a millisecond late."""
    return random.uniform(0.019, 0.029)


async def serve(*, users: int = 1, distant: bool = True, **options: Any) -> None:
    server = FakeServer(latency=one_way if distant else None, record=False, **options)
    for number in range(users):
        server.add_user(f"user{number}", token=f"token-{number}")
    async with server:
        print(server.address, flush=True)
        await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(serve(**json.loads(sys.argv[1])))
