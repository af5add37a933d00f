"""The client's side of a shared limiter, with one in memory and a virtual clock."""

import asyncio

import pytest

from tests.support.limiter import MemoryLimiter
from tests.support.simulation import World, reads, share_of_the_limit, virtual
from tfe_account import DeadlineError


@pytest.mark.parametrize("sliding", [False, True])
@virtual
async def test_replicas_share_one_budget_even_if_one_joins_late(sliding):
    world, limiter = World(sliding_window=sliding), MemoryLimiter()
    token = world.user("ada").token

    async def replica(delay):
        await asyncio.sleep(delay)
        await reads(world.client(token, limiter=limiter), 82)

    await asyncio.gather(*map(replica, [0, 0, 0, 3.3]))
    assert world.count(429) == 0
    assert share_of_the_limit(world.now, ideal=10) > 0.88


@virtual
async def test_replicas_with_different_tokens_of_one_user_share_it_too():
    world, limiter = World(sliding_window=True), MemoryLimiter()
    ada = world.user("ada")
    clients = [world.client(world.server.add_token(ada), limiter=limiter) for _ in range(3)]
    await asyncio.gather(*(client.details() for client in clients))
    await asyncio.sleep(2)
    await asyncio.gather(*(reads(client, 50) for client in clients))
    assert world.count(429) == 0


@virtual
async def test_a_store_10_ms_away_costs_little():
    world = World()
    await reads(world.client(world.user("ada").token, limiter=MemoryLimiter(0.005)), 330)
    assert world.count(429) == 0
    assert share_of_the_limit(world.now, ideal=10) > 0.85


async def refuse():
    raise ConnectionError("redis://:hunter2@host")


@pytest.mark.parametrize("failure", [refuse, lambda: asyncio.sleep(999)], ids=["refuses", "hangs"])
@virtual
async def test_an_outage_means_local_pacing_and_one_warning(failure, caplog):
    world, limiter = World(), MemoryLimiter()
    limiter.failure = failure
    client = world.client(world.user("ada").token, limiter=limiter)
    await asyncio.gather(reads(client, 400), reads(client.with_token(world.user("bob").token), 9))
    assert world.count(429) == 0
    assert [record.levelname for record in caplog.records] == ["WARNING"]
    assert "hunter2" not in caplog.text

    limiter.failure = None
    await asyncio.sleep(6)
    await client.details()
    assert len(limiter.hits) == 2


@virtual
async def test_the_deadline_covers_waiting_for_the_shared_limit():
    world, limiter = World(), MemoryLimiter()
    token = world.user("ada").token
    await reads(world.client(token, limiter=limiter), 30)
    with pytest.raises(DeadlineError):
        await world.client(token, limiter=limiter).details(timeout=0.2)
    assert len(world.log) == 30
