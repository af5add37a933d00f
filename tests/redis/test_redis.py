import asyncio
import re
import shutil
import socket
import ssl
import threading
from types import SimpleNamespace

import pytest
import redis
from yarl import URL

from tests.support.processes import free_port, redis_server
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


async def test_the_fraction_of_a_period_counts_and_only_the_clock_of_redis(url, monkeypatch):
    limiter = RedisLimiter(url)
    assert await limiter.reserve("key", 1, 600.5) == 0.0
    monkeypatch.setattr("time.time", lambda: 4e9)
    assert 590 < await limiter.reserve("key", 1, 600.5) < 600.5
    assert await limiter.reserve("key", 1, 0.000001) == 0.0
    await limiter.aclose()


async def test_the_limiter_does_not_say_hello_which_redis_5_lacks(url):
    limiter = RedisLimiter(url)
    assert await limiter.reserve("key", 1, 60) == 0.0
    await limiter.aclose()
    with redis.Redis.from_url(url, protocol=2) as store:
        assert "cmdstat_hello" not in store.info("commandstats")


@pytest.mark.usefixtures("url")
async def test_tls_connections_share_one_context_that_is_built_off_the_loop(
    ca, ca_file, tmp_path, monkeypatch
):
    pem, port, threads = tmp_path / "redis.pem", free_port(), []
    ca.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
    create = ssl.create_default_context
    monkeypatch.setattr(
        ssl, "create_default_context", lambda: threads.append(threading.get_ident()) or create()
    )
    options = f"--tls-port {port} --tls-cert-file {pem} --tls-key-file {pem} --tls-auth-clients no"
    with redis_server(*options.split()):
        limiter = RedisLimiter(f"rediss://127.0.0.1:{port}?ssl_ca_certs={ca_file}")
        waits = await asyncio.gather(*(limiter.reserve(str(n), 1, 1) for n in range(50)))
        await limiter.aclose()
    assert set(waits) == {0.0}
    assert len(threads) == 1
    assert threads != [threading.get_ident()]


@pytest.mark.usefixtures("url")
@pytest.mark.parametrize("database", ["", "/1"])
async def test_a_cluster_node_is_named_as_the_cause(server, ada, caplog, database):
    with redis_server("--cluster-enabled", "yes", "--cluster-port", str(free_port())) as url:
        limiter = RedisLimiter(url + database)
        async with AccountClient(TOKEN, address=server.address, limiter=limiter) as client:
            assert (await client.details()).id == ada.id
    assert "Cluster and Sentinel are not supported" in caplog.text


@pytest.fixture
def name(monkeypatch):
    """Have a host name point to the loopback port in `name.port`."""
    name, look_up = SimpleNamespace(url="redis://moved.svc.cluster.local"), socket.getaddrinfo
    monkeypatch.setattr(
        socket,
        "getaddrinfo",
        lambda host, port, *args, **kwargs: look_up(
            "127.0.0.1", name.port if host in name.url else port, *args, **kwargs
        ),
    )
    return name


async def test_a_hosts_name_does_not_make_it_a_cluster(server, ada, caplog, name):
    name.port = free_port()
    async with AccountClient(
        TOKEN, address=server.address, limiter=RedisLimiter(name.url)
    ) as client:
        await client.details()
    assert "ConnectionError" in caplog.text
    assert "Cluster" not in caplog.text


async def test_after_a_failover_the_new_primary_is_found(url, name):
    limiter, name.port = RedisLimiter(name.url), URL(url).port
    await asyncio.gather(*(limiter.reserve("key", 30, 60) for _ in range(5)))
    with redis_server() as new, redis.Redis.from_url(url) as old:
        name.port = URL(new).port
        old.replicaof("127.0.0.1", name.port)
        with pytest.raises(redis.ResponseError, match="read only"):
            await limiter.reserve("key", 30, 60)
        waits = await asyncio.gather(*(limiter.reserve("key", 30, 60) for _ in range(5)))
        await limiter.aclose()
    assert waits == [0.0] * 5


async def test_keys_are_hashes_and_expire(url, server, ada):
    async with AccountClient(
        TOKEN, address=server.address, limiter=RedisLimiter(url, prefix="p")
    ) as client:
        await client.details()
    with redis.Redis.from_url(url, decode_responses=True) as store:
        [key] = store.keys()
        assert re.fullmatch("p:[0-9a-f]{64}", key)
        assert store.ttl(key) > 0


async def test_blocking_clients_can_share_one(url, server, ada, caplog):
    def read():
        limiter = RedisLimiter(url)
        with (
            sync.AccountClient(TOKEN, address=server.address, limiter=limiter) as first,
            sync.AccountClient(TOKEN, address=server.address, limiter=limiter) as second,
        ):
            return {client.details().id for client in (first, second, first)}

    assert await asyncio.to_thread(read) == {ada.id}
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
