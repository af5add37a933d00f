"""One user's reads keep coming faster than the rate limit, and do not wait for each other."""

import asyncio
import contextlib
import random
import statistics
import time
from collections.abc import Awaitable, Callable

import aiohttp

from benchmarks.clients import Figures
from tfe_account import AccountClient, AccountError, RetryPolicy

TIMEOUT = 20
MEASURED_SECONDS = 60


def bare(address: str, token: str, rate: float, settle: float) -> Figures:
    """aiohttp alone sends each read at once, and the server refuses the excess."""
    url, headers = f"{address}/api/v2/account/details", {"Authorization": f"Bearer {token}"}

    async def run() -> Figures:
        async with aiohttp.ClientSession(connector=aiohttp.TCPConnector(limit=0)) as session:

            async def read() -> bool:
                async with session.get(url, headers=headers) as response:
                    await response.read()
                    return response.ok

            return await _flood(read, rate, settle)

    return asyncio.run(run())


def paced(address: str, token: str, rate: float, settle: float, max_queue: int | None) -> Figures:
    retry = RetryPolicy(attempt_timeout=TIMEOUT / 2)
    client = AccountClient(
        token, address=address, timeout=TIMEOUT, retry=retry, max_queue=max_queue
    )

    async def read() -> bool:
        with contextlib.suppress(AccountError):
            await client.details()
            return True
        return False

    async def run() -> Figures:
        async with client:
            return await _flood(read, rate, settle)

    return asyncio.run(run())


async def _flood(read: Callable[[], Awaitable[bool]], rate: float, settle: float) -> Figures:
    """Measure the reads that end after `settle` seconds, by when a queue has filled."""
    seconds: dict[bool, list[float]] = {True: [], False: []}
    due = time.monotonic()
    start, end = due + settle, due + settle + MEASURED_SECONDS

    async def timed() -> None:
        began, is_served = time.monotonic(), await read()
        if start <= (now := time.monotonic()) < end:
            seconds[is_served].append(now - began)

    async with asyncio.TaskGroup() as group:
        while (due := due + random.expovariate(rate)) < end:
            await asyncio.sleep(due - time.monotonic())
            group.create_task(timed())
    return {
        "served": len(seconds[True]),
        "s to serve": statistics.median(seconds[True] or [0.0]),
        "s to fail": statistics.median(seconds[False] or [0.0]),
    }
