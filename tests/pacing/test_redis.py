import asyncio
import re
import shutil

import pytest
import redis

from benchmarks.processes import free_port, redis_server
from tests.support.values import TOKEN, everything_in
from tfe_account import AccountClient, ConfigError, sync
from tfe_account.redis import RedisLimiter


@pytest.fixture
def url():
    if not shutil.which("redis-server"):
        pytest.skip("redis-server is not on PATH")
    with redis_server() as url:
        yield url


async def test_limiters_on_one_redis_hand_out_exactly_the_limit(url):
    limiters = [RedisLimiter(url) for _ in range(4)]
    waits = await asyncio.gather(*(each.reserve("key", 30, 600.5) for each in limiters * 40))
    assert waits.count(0.0) == 30
    assert 500 < await limiters[0].reserve("key", 30, 600.5) <= 600.5
    assert await limiters[0].reserve("other", 30, 600.5) == 0.0
    for limiter in limiters:
        await limiter.aclose()


async def test_the_fraction_of_a_period_counts(url, monkeypatch):
    limiter = RedisLimiter(url)
    waits = []
    for now in (5000.0, 5060.25, 5060.75):
        monkeypatch.setattr("time.time", lambda now=now: now)
        waits.append(await limiter.reserve("key", 1, 60.5))
    await limiter.aclose()
    assert waits == [0.0, 0.25, 0.0]
    with redis.Redis.from_url(url) as store:
        assert store.pttl("tfe-account:key") > 60_000


async def test_keys_are_hashes_and_expire(url, server, ada):
    async with AccountClient(
        TOKEN, address=server.address, limiter=RedisLimiter(url, prefix="p")
    ) as client:
        await client.details()
    with redis.Redis.from_url(url, decode_responses=True) as store:
        [key] = store.keys()
        assert re.fullmatch("p:[0-9a-f]{64}", key)
        assert store.ttl(key) > 0


async def test_the_blocking_client_can_use_it(url, server, ada, caplog):
    def read():
        with sync.AccountClient(TOKEN, address=server.address, limiter=RedisLimiter(url)) as client:
            return client.details()

    assert (await asyncio.to_thread(read)).id == ada.id
    assert caplog.records == []


async def test_calls_go_on_without_redis_after_one_warning(server, ada, caplog):
    limiter = RedisLimiter(f"redis://:hunter2@127.0.0.1:{free_port()}")
    async with AccountClient(TOKEN, address=server.address, limiter=limiter) as client:
        accounts = await asyncio.gather(*(client.details() for _ in range(20)))
    assert {account.id for account in accounts} == {ada.id}
    assert [record.levelname for record in caplog.records] == ["WARNING"]
    assert "hunter2" not in caplog.text


@pytest.mark.parametrize("bad", ["http://:hunter2@host", "redis://:hunter2/x@host", None])
def test_a_bad_url_is_refused_without_being_quoted(bad):
    with pytest.raises(ConfigError, match="Redis URL") as info:
        RedisLimiter(bad)
    assert "hunter2" not in everything_in(info.value)
