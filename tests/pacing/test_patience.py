"""Batches in an outage, and audits that draw 429s, on a virtual clock."""

import asyncio
import math
from collections import Counter

import pytest

from tests.support.simulation import World, virtual
from tfe_account import ConfigError, ServerError, TransportError, check_tokens, for_each

both_windows = pytest.mark.parametrize("sliding", [False, True], ids=["fixed", "sliding"])


async def collect(run):
    async with run as results:
        return [result async for result in results]


def kinds(results):
    return Counter(type(each.error).__name__ for each in results)


def verdicts(checks):
    return Counter(each.verdict for each in checks)


def crowd(world, count):
    return [world.user(f"u{number}").token for number in range(count)]


def changer(world):
    client = world.client()
    return lambda token: client.with_token(token).change_password(
        current="correct horse battery", new="a new passphrase"
    )


@virtual
async def test_password_changes_ride_out_an_outage(caplog):
    world = World()
    world.outage = (0.3, 20.3)
    counts = kinds(await collect(for_each(crowd(world, 1000), changer(world))))
    assert counts["OutcomeUnknownError"] <= 52
    assert counts["NoneType"] >= 940
    assert max(Counter(world.writers).values()) == 1
    assert world.now < 26
    assert [each.message[:10] for each in caplog.records] == ["Holding ne", "The server"]


@virtual
async def test_gathered_writes_that_still_queue_are_spared():
    world = World()
    world.outage = (0, 99)
    change, token = changer(world), world.user("ada").token
    errors = await asyncio.gather(*(change(token) for _ in range(90)), return_exceptions=True)
    assert Counter(type(each).__name__ for each in errors) == {
        "OutcomeUnknownError": 30,
        "ServerError": 60,
    }


@pytest.mark.parametrize("length", [4, 6, 20, 55])
@virtual
async def test_an_audit_loses_no_token_to_an_outage(length):
    world = World()
    world.outage = (0.3, 0.3 + length)
    checks = await collect(check_tokens(world.client(), crowd(world, 1000)))
    assert verdicts(checks) == {"accepted": 1000}
    assert world.now < length + 7


@pytest.mark.parametrize("is_silent", [False, True])
@virtual
async def test_an_audit_of_a_dead_server_ends_with_one_result_each(is_silent, caplog):
    world = World()
    world.outage, world.is_silent = (0, math.inf), is_silent
    checks = await collect(check_tokens(world.client(), [*map(str, range(10_000)), "a b"]))
    assert sorted(each.index for each in checks) == list(range(10_001))
    assert verdicts(checks) == {"unknown": 10_000, "malformed": 1}
    assert sum("never started" in str(each.error) for each in checks) == 9950
    assert 60 <= world.now < 91
    assert len(caplog.records) == 2


class Server:
    """An operation that fails for as long as it is told to."""

    def __init__(self, back_at, takes=0.1):
        self.clock = asyncio.get_running_loop().time
        self.began, self.back_at, self.takes, self.starts = self.clock(), back_at, takes, []

    async def __call__(self, item):
        self.starts.append(start := self.clock() - self.began)
        await asyncio.sleep(self.takes)
        if start < self.back_at:
            raise TransportError("down")


@pytest.mark.parametrize(("patience", "done"), [(0, False), (10, False), (math.inf, True)])
@virtual
async def test_patience_bounds_the_wait(patience, done):
    server = Server(back_at=200)
    results = await collect(for_each(range(300), server, concurrency=5, patience=patience))
    assert sorted(each.index for each in results) == list(range(300))
    assert (results[-1].error is None) == done
    if not done:
        assert server.clock() - server.began == pytest.approx(patience, abs=0.3)
        assert "never started" in str(results[-1].error)
        assert isinstance(results[-1].error.__cause__, TransportError)


@virtual
async def test_one_or_two_failures_in_a_row_slow_nothing(caplog):
    async def operation(item):
        await asyncio.sleep(1)
        if item % 3:
            raise ServerError("bad item", status=500)

    start = asyncio.get_running_loop().time()
    assert kinds(await collect(for_each(range(30), operation, concurrency=1)))["ServerError"] == 20
    assert asyncio.get_running_loop().time() == pytest.approx(start + 30)
    assert caplog.records == []


@virtual
async def test_waiting_for_the_source_uses_up_no_patience():
    async def source():
        for number in range(9):
            await asyncio.sleep(3600 if number == 4 else 0)
            yield number

    results = await collect(for_each(source(), Server(back_at=5)))
    assert kinds(results) == {"TransportError": 4, "NoneType": 5}


@virtual
async def test_an_item_that_was_held_back_is_not_reported_as_in_doubt():
    server = Server(back_at=99)
    async with for_each(range(99), server, concurrency=5) as results:
        for _ in range(5):
            await anext(results)
        await asyncio.sleep(0.01)
    assert len(server.starts) == 5
    assert ["never started" in str(each.error) for each in results.unreported] == [True] * 5


@pytest.mark.parametrize("patience", [-1, math.nan, "60", None])
def test_a_bad_patience_is_refused(patience):
    with pytest.raises(ConfigError, match="patience"):
        for_each([], print, patience=patience)


@both_windows
@pytest.mark.parametrize(("is_dead", "most"), [(True, 45), (False, 90)])
@virtual
async def test_an_audit_of_tokens_that_share_a_limit_slows_itself(sliding, is_dead, most):
    world = World(sliding_window=sliding)
    ada = world.user("ada")
    tokens = [f"bad{n}" if is_dead else world.server.add_token(ada) for n in range(300)]
    checks = await collect(check_tokens(world.client(), tokens))
    assert verdicts(checks) == {"rejected" if is_dead else "accepted": 300}
    assert world.count(429) <= most
    assert world.now < 12


@virtual
async def test_an_audit_speeds_up_again_when_the_tokens_are_good():
    world = World()
    await collect(check_tokens(world.client(), [*map(str, range(60)), *crowd(world, 3000)]))
    assert world.count(429) > 0
    assert world.now < 7


@virtual
async def test_a_slow_reply_from_before_the_outage_does_not_end_it():
    world = World()
    world.outage, world.service = (0.1, 99), lambda: 1 if world.now < 0.1 else 0
    change, tokens = changer(world), crowd(world, 5)
    slow = asyncio.create_task(change(tokens[0]))
    await asyncio.sleep(0.2)
    await asyncio.gather(slow, *map(change, tokens[1:4]), return_exceptions=True)
    with pytest.raises(ServerError, match="held back"):
        await change(tokens[4])
