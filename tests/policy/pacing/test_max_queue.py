"""With `max_queue`, the excess of one user's calls is refused at once."""

import asyncio
import contextlib
import socket
from collections import Counter

import pytest

from tests.support.limiter import MemoryLimiter
from tests.support.simulation import World, reads, virtual
from tests.support.values import CALLS, TOKEN
from tfe_account import (
    AccountClient,
    ConfigError,
    DeadlineError,
    ErrorKind,
    RateLimitError,
    RetryPolicy,
    for_each,
    sync,
)
from tfe_account._protocol.messages import Exchange


async def burst(client, count):
    results = await asyncio.gather(
        *(client.details() for _ in range(count)), return_exceptions=True
    )
    return Counter(type(each).__name__ for each in results)


@pytest.mark.parametrize("limiter", [None, MemoryLimiter], ids=["alone", "shared"])
@virtual
async def test_a_burst_can_use_the_free_permits_and_the_queue(limiter):
    world = World()
    client = world.client(world.user("ada").token, max_queue=5, limiter=limiter and limiter())
    for _ in range(2):  # The second time, the token's user is known.
        assert await burst(client, 50) == {"Account": 30 + 5, "RateLimitError": 15}
        await asyncio.sleep(3)
    assert len(world.log) == 2 * 35


@pytest.mark.parametrize("operation", CALLS)
@virtual
async def test_a_further_call_is_refused_at_once_and_never_sent(operation):
    world, calls = World(), []
    client = world.client(world.user("ada").token, max_queue=5, on_call=calls.append)
    backlog = reads(client, 35)
    await asyncio.sleep(0)
    with pytest.raises(RateLimitError, match="max_queue") as info:
        await CALLS[operation](client)
    assert world.now == 0
    assert type(info.value) is RateLimitError
    [event] = calls
    assert (event.operation, event.error_kind, event.attempts) == (operation, "rate_limited", 0)
    assert info.value.retry_after > 0
    await asyncio.sleep(info.value.retry_after + 0.1)
    await client.details()
    await backlog
    assert world.operations == ["details"] * 36


@virtual
async def test_each_user_has_one_queue_for_all_their_tokens():
    world = World()
    ada, client = world.user("ada"), world.client(max_queue=5)
    second = client.with_token(world.server.add_token(ada))
    first, grace = client.with_token(ada.token), client.with_token(world.user("grace").token)
    await asyncio.gather(first.details(), second.details())
    await asyncio.sleep(3)
    counts = await asyncio.gather(burst(first, 35), burst(second, 9), burst(grace, 35))
    assert counts == [{"Account": 35}, {"RateLimitError": 9}, {"Account": 35}]


@virtual
async def test_under_lasting_load_the_calls_that_are_served_are_quick():
    world, calls = World(), []
    client = world.client(world.user("ada").token, max_queue=100, on_call=calls.append)
    bursts = []
    for _ in range(600):
        bursts.append(asyncio.create_task(burst(client, 10)))
        await asyncio.sleep(0.1)
    await asyncio.gather(*bursts)
    served = [each.duration for each in calls if not each.error_type]
    assert len(served) > 0.97 * 60 * 30
    assert max(served) < 100 / 30 + 1
    assert {each.duration for each in calls if each.error_type} == {0}


@virtual
async def test_retries_and_read_backs_are_neither_refused_nor_counted():
    world = World()
    client = world.client(world.user("ada").token, max_queue=1)
    world.overrides = [Exchange(503)] + [Exchange(429, {"Retry-After": "0.1"})] * 20
    update = asyncio.create_task(client.update(username="grace"))
    first = asyncio.create_task(burst(client, 30))
    await asyncio.sleep(0.5)
    assert await burst(client, 40) == Counter(Account=1, RateLimitError=39)
    assert await first == {"Account": 30}
    assert (await update).username == "grace"


@virtual
async def test_a_batchs_calls_are_neither_refused_nor_counted():
    world = World()
    client = world.client(world.user("ada").token, max_queue=2)

    async def errors_of_batch():
        async with for_each(range(200), lambda _: client.details(), concurrency=100) as results:
            return [each.error async for each in results if each.error]

    batch = asyncio.create_task(errors_of_batch())
    await asyncio.sleep(0.5)
    assert await burst(client, 3) == {"Account": 2, "RateLimitError": 1}
    assert await batch == []


@virtual
async def test_an_outage_is_not_blamed_on_a_user_within_the_limit():
    world, calls = World(), []
    client = world.client(world.user("ada").token, max_queue=5, timeout=20, on_call=calls.append)
    world.outage, bursts = (0, 999), []
    for _ in range(600):
        bursts.append(asyncio.create_task(burst(client, 1)))
        await asyncio.sleep(0.05)
    await asyncio.gather(*bursts)
    assert {each.error_kind for each in calls} == {ErrorKind.UNAVAILABLE}


@virtual
async def test_writes_that_wait_for_their_own_limit_get_no_read_refused():
    world = World()
    client = world.client(world.user("ada").token, max_queue=2)
    await client.details()
    world.overrides = [Exchange(429, {"Retry-After": "30"})]
    writes = [asyncio.create_task(client.update(username="ada"))]
    await asyncio.sleep(2)
    writes += [asyncio.create_task(client.update(username="ada")) for _ in range(2)]
    await asyncio.sleep(0)
    with pytest.raises(RateLimitError, match="max_queue") as info:
        await client.update(username="ada")
    assert info.value.retry_after == pytest.approx(28, abs=0.1)
    assert await burst(client, 32) == {"Account": 32}
    await asyncio.gather(*writes)


@virtual
async def test_a_cancelled_call_gives_up_its_place():
    world = World()
    client = world.client(world.user("ada").token, max_queue=5)
    backlog = reads(client, 35)
    await asyncio.sleep(0.5)
    backlog.cancel()
    await asyncio.gather(backlog, return_exceptions=True)
    assert await burst(client, 6) == {"Account": 5, "RateLimitError": 1}


@pytest.mark.parametrize("why", ["max_queue", "used up"])
@virtual
async def test_a_caller_who_retries_at_once_does_not_freeze_the_loop(why):
    world, others = World(), []
    client = world.client(world.user("ada").token, max_queue=1, timeout=5)
    world.overrides = [Exchange(429, {"Retry-After": "30"})] * (why == "used up")
    backlog = asyncio.create_task(burst(client, 31))
    await asyncio.sleep(0.5)
    asyncio.get_running_loop().call_soon(others.append, "ran")
    with pytest.raises(RateLimitError, match=why):
        await client.details()
    assert others == ["ran"]
    await backlog


@virtual
async def test_nothing_is_refused_where_the_server_has_no_limit():
    world = World(None)
    client = world.client(world.user("ada").token, max_queue=1, limiter=MemoryLimiter())
    await client.details()
    assert await burst(client, 200) == {"Account": 200}


@pytest.mark.parametrize("client_class", [AccountClient, sync.AccountClient])
@pytest.mark.parametrize("value", [0, -1, 1.5, 100.0, "100", True, False])
def test_it_must_be_a_whole_number_above_zero(client_class, value):
    with pytest.raises(ConfigError, match="max_queue must be a whole number"):
        client_class(TOKEN, max_queue=value)


@contextlib.contextmanager
def full_backlog():
    """Yield the address of a host that drops connection attempts."""
    with (
        socket.create_server(("127.0.0.1", 0), backlog=0) as listener,
        contextlib.ExitStack() as fill,
    ):
        for _ in range(3):
            (each := fill.enter_context(socket.socket())).setblocking(False)
            each.connect_ex(listener.getsockname())
        yield f"http://127.0.0.1:{listener.getsockname()[1]}"


async def test_a_host_that_drops_connection_attempts_is_no_flood():
    with full_backlog() as address:
        async with AccountClient(TOKEN, address=address, max_queue=5) as client:
            calls = [asyncio.create_task(client.details()) for _ in range(36)]
            with pytest.raises(RateLimitError):  # Nothing shows yet that this is no mere burst.
                await calls[-1]
            await asyncio.sleep(1.2)
            with pytest.raises(DeadlineError) as info:
                await client.details(timeout=0.1)
            assert ErrorKind.of(info.value) is ErrorKind.UNAVAILABLE
            for each in calls:
                each.cancel()
            await asyncio.gather(*calls, return_exceptions=True)


@virtual
async def test_a_few_slow_connections_do_not_let_a_flood_in():
    world = World()
    client = world.client(world.user("ada").token, max_queue=5)
    send, delays = client._state.transport.send, [9] * 3

    async def connect_and_send(*arguments):
        await asyncio.sleep(delays.pop() if delays else 0)
        await send(*arguments)

    client._state.transport.send = connect_and_send
    slow = reads(client, 3)
    await asyncio.sleep(2)
    assert await burst(client, 50) == {"Account": 27 + 5, "RateLimitError": 18}
    await slow


@virtual
async def test_a_429_does_not_show_that_a_failing_host_is_back():
    world = World()
    client = world.client(world.user("ada").token, max_queue=5, retry=RetryPolicy(attempts=1))
    world.overrides = [Exchange(502), Exchange(429, {"Retry-After": "600"})]
    for expected in ("ServerError", "RateLimitError"):
        assert await burst(client.with_token("another"), 1) == {expected: 1}
    assert await burst(client, 50) == {"Account": 50}
