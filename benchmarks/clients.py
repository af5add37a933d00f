"""The workloads. Each runs in a fresh process, and returns what it measured."""

import asyncio
import json
import logging
import resource
import statistics
import sys
import time
from collections import Counter
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor

import aiohttp

from tfe_account import Account, AccountClient, AttemptEvent, check_tokens
from tfe_account.redis import RedisLimiter

Figures = dict[str, float]

TOKEN = "token-0"
READS_A_TURN = 640
PEERS = ("pytfe", "terrasnek")


def burst(address: str, count: int, redis_url: str | None = None, start: float = 0.0) -> Figures:
    """Read one account from `count` tasks at once, beginning at the Unix time `start`."""
    statuses: Counter[int | None] = Counter()
    sends = []

    def note(event: AttemptEvent) -> None:
        statuses[event.status] += 1
        sends.append(time.time() - event.duration)

    limiter = RedisLimiter(redis_url) if redis_url else None
    client = AccountClient(TOKEN, address=address, limiter=limiter, on_attempt=note)

    async def run() -> Figures:
        async with client:
            await asyncio.sleep(start - time.time())
            began = time.time()
            results = await asyncio.gather(
                *(client.details() for _ in range(count)), return_exceptions=True
            )
            lost = sum(not isinstance(result, Account) for result in results)
            times = {"began": began, "last sent": max(sends), "ended": time.time()}
            return times | {"429s": statuses[429], "lost": lost}

    return asyncio.run(run())


def audit(address: str, prefix: str, count: int, verdict: str) -> Figures:
    """Check `count` tokens, 50 at a time. One with another verdict than `verdict` is lost."""
    statuses: Counter[int | None] = Counter()
    client = AccountClient(
        address=address, on_attempt=lambda event: statuses.update([event.status])
    )

    async def run() -> Figures:
        began, lost = time.perf_counter(), count
        async with client, check_tokens(client, (f"{prefix}-{n}" for n in range(count))) as checks:
            async for check in checks:
                lost -= check.verdict == verdict
        seconds = time.perf_counter() - began
        return {
            "seconds": seconds,
            "429s": statuses[429],
            "lost": lost,
            "peak MB": peak_megabytes(),
        }

    return asyncio.run(run())


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6


def cpu(address: str, in_flight: int) -> Figures:
    """Measure the CPU time of a read. The clients take turns, so that noise hits them alike."""
    url, headers = f"{address}/api/v2/account/details", {"Authorization": f"Bearer {TOKEN}"}
    peers = {name: _peer(name, address) for name in PEERS}

    async def run() -> list[Figures]:
        async with (
            aiohttp.ClientSession() as session,
            AccountClient(TOKEN, address=address) as client,
        ):

            async def bare() -> object:
                async with session.get(url, headers=headers) as response:
                    return json.loads(await response.read())["data"]

            reads = {"aiohttp": bare, "tfe-account": client.details}
            return [
                {name: await _task_cpu(read, in_flight) for name, read in reads.items()}
                | {name: _thread_cpu(read, in_flight) for name, read in peers.items()}
                for _ in range(21)
            ]

    turns = asyncio.run(run())[1:]  # The first is a warm-up.
    return {"aiohttp µs": statistics.median(turn["aiohttp"] for turn in turns) * 1e6} | {
        name: statistics.median(turn[name] / turn["aiohttp"] for turn in turns)
        for name in ("tfe-account", *PEERS)
    }


async def _task_cpu(read: Callable[[], Awaitable[object]], tasks: int) -> float:
    async def work() -> None:
        for _ in range(READS_A_TURN // tasks):
            await read()

    began = time.process_time()
    await asyncio.gather(*(work() for _ in range(tasks)))
    return (time.process_time() - began) / READS_A_TURN


def _thread_cpu(read: Callable[[], object], threads: int) -> float:
    def work(_: int) -> None:
        for _ in range(READS_A_TURN // threads):
            read()

    began = time.process_time()
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(work, range(threads)))
    return (time.process_time() - began) / READS_A_TURN


def peer_burst(address: str, name: str, count: int) -> Figures:
    """Like `burst`, from as many threads, with the peer's default settings."""
    read = _peer(name, address)
    began = time.time()
    with ThreadPoolExecutor(count) as pool:
        futures = [pool.submit(read) for _ in range(count)]
    lost = sum(future.exception() is not None for future in futures)
    return {"began": began, "ended": time.time(), "lost": lost}


def _peer(name: str, address: str) -> Callable[[], object]:
    # Imported here, so that they add nothing to the other workloads' memory.
    import pytfe
    import terrasnek.api

    logging.disable()
    read: Callable[[], object]
    if name == "pytfe":
        read = pytfe.TFEClient(pytfe.TFEConfig(address=address, token=TOKEN)).users.read_current
    else:
        api = terrasnek.api.TFC(TOKEN, url=address, skip_version_check=True)  # It would call out.
        api.set_org("unused")
        read = api.account.show
    return read
