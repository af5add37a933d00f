"""One round of each measurement: start the servers, run the clients, and work out the ratios."""

import functools
import multiprocessing
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from benchmarks import addresses, batches, clients, overload, readers
from benchmarks.clients import Figures
from benchmarks.processes import fake_server, relayed
from tests.support.processes import redis_server

LIMIT = 30
READS = 330
IDEAL = READS / LIMIT - 1  # The first 30 go at once.


def _in_processes(*jobs: tuple[Callable[..., Figures], *tuple[object, ...]]) -> list[Figures]:
    # Children of a small fork server, since a child's peak memory starts from its parent's.
    with ProcessPoolExecutor(len(jobs), multiprocessing.get_context("forkserver")) as pool:
        return [future.result() for future in [pool.submit(*job) for job in jobs]]


def _throughput(runs: list[Figures]) -> Figures:
    seconds = max(run["ended"] for run in runs) - min(run["began"] for run in runs)
    figures = {"seconds": seconds, "lost": sum(run["lost"] for run in runs)}
    if not figures["lost"]:
        figures["% of limit"] = 100 * IDEAL / seconds
    if "429s" in runs[0]:
        figures["429s"] = sum(run["429s"] for run in runs)
    return figures


def one_process(*, sliding: bool) -> Figures:
    with fake_server(rate_limit=LIMIT, sliding_window=sliding) as address:
        return _throughput(_in_processes((clients.burst, address, READS)))


def four_processes(*, sliding: bool) -> Figures:
    with fake_server(rate_limit=LIMIT, sliding_window=sliding) as address, redis_server() as url:
        start = time.time() + 3
        shares = [len(range(number, READS, 4)) for number in range(4)]
        return _throughput(
            _in_processes(*((clients.burst, address, n, url, start) for n in shares))
        )


def distant_redis() -> Figures:
    with fake_server(rate_limit=LIMIT) as address, redis_server() as url, relayed(url, 0.01) as far:
        return _throughput(_in_processes((clients.burst, address, READS, far)))


def long_tail() -> Figures:
    """Timed to the last request, since the last reply is the luck of one draw."""
    with fake_server(rate_limit=LIMIT, distant=False, long_tail=True) as address:
        [run] = _in_processes((clients.burst, address, 31 * LIMIT))
    share = 100 * 30 / (run["last sent"] - run["began"])
    return {"% of limit": share, "429s": run["429s"], "lost": run["lost"]}


def lasting_load(times_the_limit: float) -> Figures:
    """Three clients side by side, each as a user of its own. Shares are of what aiohttp gets."""
    settle = overload.TIMEOUT * times_the_limit / (times_the_limit - 1) + 5
    load = times_the_limit * LIMIT, settle
    with fake_server(rate_limit=LIMIT, users=3, distant=False, long_tail=True) as address:
        runs = _in_processes(
            (overload.bare, address, "token-0", *load),
            (overload.paced, address, "token-1", *load, None),
            (overload.paced, address, "token-2", *load, 100),
        )
    most = runs[0]["served"]
    figures = {"aiohttp: % of limit": 100 * most / overload.MEASURED_SECONDS / LIMIT}
    for name, run in zip(("aiohttp", "default", "max_queue"), runs, strict=True):
        run["% of aiohttp"] = 100 * run.pop("served") / most
        figures |= {f"{name}: {key}": value for key, value in run.items()}
    return figures


def batch(workload: Callable[..., Figures], *arguments: object, **trouble: object) -> Figures:
    with fake_server(rate_limit=LIMIT, users=2000, **trouble) as address:
        return _in_processes((functools.partial(workload, address, *arguments),))[0]


def three_addresses(count: int, concurrency: int, **options: Any) -> Figures:
    return _in_processes((functools.partial(addresses.batch, count, concurrency, **options),))[0]


def peer(name: str) -> Figures:
    with fake_server(rate_limit=LIMIT) as address:
        return _throughput(_in_processes((clients.peer_burst, address, name, READS)))


def audit(prefix: str, count: int, verdict: str, *, sliding: bool = False) -> Figures:
    with fake_server(rate_limit=LIMIT, users=count, sliding_window=sliding) as address:
        [figures] = _in_processes((clients.audit, address, prefix, count, verdict))
    del figures["peak MB"]
    return figures


def cpu(*, rate_limit: int | None, in_flight: int = 32) -> Figures:
    with fake_server(distant=False, rate_limit=rate_limit) as address:
        return _in_processes((clients.cpu, address, in_flight))[0]


def memory() -> Figures:
    with fake_server(rate_limit=LIMIT, users=100_000, distant=False) as address:
        small, large = (
            _in_processes((clients.audit, address, "token", count, "accepted"))[0]
            for count in (10_000, 100_000)
        )
    return {
        "10,000 MB": small["peak MB"],
        "100,000 MB": large["peak MB"],
        "growth MB": large["peak MB"] - small["peak MB"],
        "lost": small["lost"] + large["lost"],
    }


SCENARIOS: dict[str, Callable[[], Figures]] = {
    "burst-fixed": functools.partial(one_process, sliding=False),
    "burst-sliding": functools.partial(one_process, sliding=True),
    "redis-fixed": functools.partial(four_processes, sliding=False),
    "redis-sliding": functools.partial(four_processes, sliding=True),
    "redis-distant": distant_redis,
    "long-tail": long_tail,
    "overload-2x": lambda: lasting_load(2),
    "overload-10x": lambda: lasting_load(10),
    "outage-passwords": lambda: batch(batches.change_passwords, outage=20),
    "outage-tokens": lambda: batch(clients.audit, "token", 1000, "accepted", outage=20),
    "outage-writes": lambda: batch(batches.read_then_change, outage=20, of_writes=True),
    "two-hosts": lambda: batch(batches.two_hosts),
    "broken-neighbours": lambda: batch(batches.broken_neighbours),
    "broken-tokens": lambda: batch(batches.broken_tokens, 2000, 20),
    "few-broken-tokens": lambda: batch(batches.broken_tokens, 400, 100),
    "stray-503s": lambda: three_addresses(2000, 30, strays=60),
    "failing-reads": lambda: three_addresses(400, 50, has_failing=True),
    "failing-passwords": lambda: three_addresses(450, 15, has_failing=True, writes=True),
    "burst-pytfe": functools.partial(peer, "pytfe"),
    "burst-terrasnek": functools.partial(peer, "terrasnek"),
    "users": functools.partial(audit, "token", 1000, "accepted"),
    "rejected-fixed": functools.partial(audit, "bad", 300, "rejected"),
    "rejected-sliding": functools.partial(audit, "bad", 300, "rejected", sliding=True),
    "cpu": functools.partial(cpu, rate_limit=None),
    "cpu-paced": functools.partial(cpu, rate_limit=1_000_000),
    "cpu-serial": functools.partial(cpu, rate_limit=1_000_000, in_flight=1),
    "memory": memory,
    "large-log": lambda: _in_processes((readers.large_file, "log"))[0],
    "large-list": lambda: _in_processes((readers.large_file, "list"))[0],
    "readers": lambda: _in_processes((readers.growth,))[0],
}
