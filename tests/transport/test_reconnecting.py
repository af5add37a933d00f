"""After a failure, the client connects anew, and asks anew where the name points."""

import asyncio
import contextlib
import socket

import aiohttp
import pytest

from tests.support.sockets import serving
from tests.support.values import CALLS, QUICK, TOKEN, as_bytes, document
from tfe_account import AccountClient, OutcomeUnknownError, RetryPolicy
from tfe_account.testing import FakeServer, Fault


@pytest.mark.parametrize("first", CALLS)
async def test_a_name_that_moves_is_followed(server, ada, monkeypatch, first):
    async def resolve(_, host, port, family):
        peer = {"host": "127.0.0.1", "port": current.port, "family": socket.AF_INET}
        return [{"hostname": host, "proto": 0, "flags": 0, **peer}]

    monkeypatch.setattr(aiohttp.DefaultResolver, "resolve", resolve)
    async with (
        FakeServer() as new,
        AccountClient(TOKEN, address="http://tfe", retry=QUICK) as client,
    ):
        new.add_user("moved", token=TOKEN, password=ada.password)
        current = server
        await asyncio.gather(*(client.details() for _ in range(9)))
        await client.update(username="ada")
        server.inject(*[Fault(status=503)] * 99)
        current = new
        with contextlib.suppress(OutcomeUnknownError):
            await CALLS[first](client)
        later = await asyncio.gather(*(client.details() for _ in range(9)))
    assert {each.username for each in later} == {"moved"}
    assert [each.status for each in server.requests].count(503) == 1


@pytest.mark.parametrize("how", ["silence", "close"])
async def test_connections_that_a_nat_forgot_cost_one_attempt(how, events):
    body, connections, forgotten = as_bytes(document()), [], []

    async def handle(head, reader, writer):
        connections.append(writer)
        while writer not in forgotten:
            writer.write(b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%s" % (len(body), body))
            await reader.readuntil(b"\r\n\r\n")
        if how == "silence":
            await reader.read()

    policy = RetryPolicy(attempt_timeout=1, backoff=0)
    async with (
        serving(handle) as address,
        AccountClient(TOKEN, address=address, retry=policy, on_attempt=events.append) as client,
    ):
        await asyncio.gather(*(client.details() for _ in range(9)))
        forgotten += connections
        for _ in range(9):
            await client.details()
    assert [each.error is None for each in events[9:]] == [False] + [True] * 9
    assert len(forgotten) == 9
    assert len(connections) == 10


async def test_a_failure_does_not_cut_off_the_calls_beside_it(client, server, events):
    server.inject(Fault(delay=0.2), Fault(status=500))
    await asyncio.gather(client.details(), client.details())
    assert [each.status for each in events] == [500, 200, 200]
