"""One user's calls keep coming faster than the rate limit. The clock is virtual."""

import asyncio
import random

import pytest

from tests.support.limiter import MemoryLimiter
from tests.support.simulation import World, long_tail, reads, virtual
from tests.support.values import CALLS
from tfe_account import (
    AccountError,
    DeadlineError,
    ErrorKind,
    RateLimitError,
    RetryPolicy,
    for_each,
)

LIMIT = 30
SERVICE = {"timeout": 20, "retry": RetryPolicy(attempt_timeout=10)}


class Flood:
    """Calls that arrive at random, and do not wait for each other."""

    def __init__(self, world, call):
        self.world, self.call = world, call
        self.ended = []  # The time, the call's number, and its error or None.

    async def run(self, times_the_limit, seconds):
        async with asyncio.TaskGroup() as group:
            for number in range(round(times_the_limit * LIMIT * seconds)):
                group.create_task(self._one(number))
                await asyncio.sleep(random.expovariate(times_the_limit * LIMIT))
        return self

    async def _one(self, number):
        try:
            await self.call()
            self.ended.append((self.world.now, number, None))
        except AccountError as error:
            self.ended.append((self.world.now, number, error))

    def share_served(self, start, end):
        successes = sum(start <= time < end and not error for time, _, error in self.ended)
        return successes / (end - start) / LIMIT

    def kinds(self, start=0, end=1e9):
        return {ErrorKind.of(e) for time, _, e in self.ended if e and start <= time < end}


def mostly_reads(client):
    return lambda: client.update(username="ada") if random.random() < 0.05 else client.details()


async def later(call):
    await asyncio.sleep(0.01)
    return await call


def world_with(service, **options):
    world = World(**options)
    world.service = service
    world.user("ada")
    return world


@pytest.mark.parametrize(
    ("times", "full_at"),
    [(2, 45), *(pytest.param(*each, marks=pytest.mark.slow) for each in [(1.5, 65), (5, 30)])],
)
@pytest.mark.parametrize("service", [lambda: 0.2, long_tail(0.15, 1.5)], ids=["200 ms", "tail"])
@virtual
async def test_the_limit_is_served_and_the_excess_is_rate_limited(times, full_at, service):
    world = world_with(service)
    flood = await Flood(world, world.client("ada", **SERVICE).details).run(times, full_at + 45)
    assert flood.share_served(full_at, full_at + 45) > 0.92
    assert {(type(error), type(error.__cause__)) for _, _, error in flood.ended if error} == {
        (DeadlineError, RateLimitError)
    }


@pytest.mark.slow
@pytest.mark.parametrize(("operation", "one_way"), [("details", 0.004), ("update", 0.0001)])
@virtual
async def test_the_excess_uses_up_no_permit_of_a_shared_limiter(operation, one_way):
    world, limiter = world_with(lambda: 0.2), MemoryLimiter(one_way)
    clients = [world.client("ada", limiter=limiter, **SERVICE) for _ in range(2)]
    flood = await Flood(world, lambda: CALLS[operation](random.choice(clients))).run(2, 90)
    assert flood.share_served(45, 90) > 0.88


@virtual
async def test_a_write_that_is_shed_was_never_sent():
    world = world_with(lambda: 0.2)
    client = world.client("ada", **SERVICE)

    applied = []

    async def call():
        if random.random() < 0.05:
            applied.append(await client.update(username="ada"))
        else:
            await client.details()

    flood = await Flood(world, call).run(3, 90)
    assert flood.kinds() == {"rate_limited"}
    assert sum(str(error).startswith("update") for _, _, error in flood.ended) > 100
    assert len(world.writers) == len(applied) > 120


@virtual
async def test_the_calls_that_are_served_keep_their_order():
    world = world_with(lambda: 0.2, one_way=(0.02, 0.02))
    flood = await Flood(world, world.client("ada", **SERVICE).details).run(3, 60)
    ends = sorted((number, time) for time, number, error in flood.ended if not error)
    assert [time for _, time in ends] == sorted(time for _, time in ends)


@virtual
async def test_another_users_writes_get_no_read_first():
    world = world_with(lambda: 0.2)
    attempts = []
    client = world.client("ada", on_call=attempts.append, **SERVICE)
    grace = client.with_token(world.user("grace").token)
    flood = asyncio.create_task(Flood(world, client.details).run(5, 60))
    while not flood.done():
        await grace.update(username="grace")
    assert {each.attempts for each in attempts if each.operation == "update"} == {1}


@pytest.mark.slow
@virtual
async def test_service_recovers_when_replies_slow_down_in_mid_flood():
    world = world_with(lambda: 3 if world.now > 50 else 0.2)
    flood = await Flood(world, world.client("ada", **SERVICE).details).run(2, 120)
    assert flood.share_served(65, 120) > 0.8
    assert flood.kinds() == {"rate_limited"}


@pytest.mark.slow
@virtual
async def test_a_host_that_hangs_in_mid_flood_becomes_unavailable_until_it_is_back():
    world = world_with(lambda: 0.2)
    world.outage, world.is_silent = (50, 120), True
    flood = await Flood(world, world.client("ada", **SERVICE).details).run(2, 200)
    assert flood.kinds(0, 50) == {"rate_limited"}
    assert flood.kinds(95, 120) == {"unavailable"}
    assert flood.kinds(150) == {"rate_limited"}
    assert flood.share_served(150, 200) > 0.9


@pytest.mark.slow
@pytest.mark.parametrize("seconds", [6, 200], ids=["slow replies", "a hang"])
@virtual
async def test_writes_are_served_again_after_a_trouble_in_mid_flood(seconds):
    world, calls = world_with(lambda: seconds if 40 < world.now < 90 else 0.2), []

    def record(event):
        if event.operation == "update" and world.now > 140:
            calls.append(event.error_kind)

    await Flood(world, mostly_reads(world.client("ada", on_call=record, **SERVICE))).run(2, 170)
    assert set(calls) == {None, "rate_limited"}
    assert calls.count(None) > len(calls) / 3


@virtual
async def test_a_floods_time_outs_do_not_hold_back_a_later_users_writes():
    world = world_with(lambda: 0.2)
    world.outage, world.is_silent = (30, 99), True
    client = world.client("ada", **SERVICE)
    await Flood(world, mostly_reads(client)).run(3, 50)
    await asyncio.sleep(3600)
    grace = client.with_token(world.user("grace").token)
    await grace.details()
    _, account = await asyncio.gather(reads(grace, 300), later(grace.update(username="hopper")))
    assert account.username == "hopper"


@pytest.mark.slow
@virtual
async def test_writes_that_alone_slow_down_in_mid_flood_stop_ending_unknown():
    world = world_with(lambda: 3 if world.now > 50 and world.operations[-1] == "update" else 0.2)
    flood = await Flood(world, mostly_reads(world.client("ada", **SERVICE))).run(2, 140)
    assert flood.kinds(80) == {"rate_limited"}


@virtual
async def test_one_write_that_a_slow_host_has_no_time_for_sheds_no_read():
    world = world_with(lambda: 6)
    client = world.client("ada", timeout=30, retry=RetryPolicy(attempt_timeout=10))
    calls = [client.update(username="ada") if n == 410 else client.details() for n in range(480)]
    results = await asyncio.gather(*calls, return_exceptions=True)
    assert [n for n, each in enumerate(results) if isinstance(each, AccountError)] == [410]


@virtual
async def test_a_burst_that_just_fits_loses_nothing_even_after_a_flood():
    world = world_with(lambda: 0.05)
    client = world.client("ada", **SERVICE)
    await Flood(world, client.details).run(5, 30)
    await asyncio.sleep(2)
    assert len(await reads(client, 570)) == 570


@virtual
async def test_a_batch_whose_calls_queue_for_long_still_waits_out_a_hang():
    world = world_with(lambda: 0.2)
    world.outage, world.is_silent = (30, 60), True
    client = world.client("ada", **SERVICE)
    async with for_each(range(1500), lambda _: client.details(), concurrency=400) as results:
        failed = [each async for each in results if each.error]
    assert len(failed) <= 2  # The third opens the circuit breaker.
