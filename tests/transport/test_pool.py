"""The pool leaves the program most of its files."""

import asyncio

import aiohttp
import pytest

from tests.support.values import CALLS, TOKEN, run_python, until
from tfe_account import AccountClient, ConfigError, DeadlineError
from tfe_account.testing import Fault

CROWD = """
import asyncio, os, resource
from tfe_account import AccountClient

async def act(view):
    await view.update(username=(await view.details()).username)

async def main():
    async with AccountClient() as client:
        await client.with_token("token-0").details()
        calls = asyncio.gather(*(act(client.with_token(f"token-{n}")) for n in range(600)))
        peak = 0
        while not calls.done():
            peak = max(peak, len(os.listdir("/dev/fd")))
            await asyncio.sleep(0)
        print(len(await calls), peak)

resource.setrlimit(resource.RLIMIT_NOFILE, (256, 256))
asyncio.run(main())
"""


async def test_a_crowd_of_calls_loses_none_and_leaves_files_for_the_program(server):
    for number in range(600):
        server.add_user(f"user{number}", token=f"token-{number}")
    _, out, err = await run_python("-c", CROWD, TFE_ADDRESS=server.address)
    done, peak = map(int, out.split())
    assert done == 600
    assert err == ""
    assert 80 < peak <= 128


async def test_a_few_hundred_calls_are_all_under_way_at_once(client, server):
    views = [client.with_token(server.add_user(f"user{n}").token) for n in range(300)]
    server.inject(*[Fault(delay=600)] * 300)
    calls = asyncio.gather(*(view.details() for view in views), return_exceptions=True)
    await until(lambda: len(server.requests) == 300)
    await client.aclose()
    assert {type(each) for each in await calls} == {ConfigError}


@pytest.mark.parametrize("operation", CALLS)
async def test_waiting_for_a_connection_is_queueing(server, ada, events, operation):
    server.inject(Fault(delay=600))
    async with (
        aiohttp.ClientSession(connector=aiohttp.TCPConnector(limit=1)) as session,
        AccountClient(
            TOKEN, address=server.address, session=session, on_attempt=events.append
        ) as client,
    ):
        stalled = asyncio.create_task(client.details())
        await until(lambda: server.requests)
        with pytest.raises(DeadlineError, match=r"Never sent.*queueing for a connection"):
            await CALLS[operation](client, timeout=0.05)
        stalled.cancel()
        assert (await CALLS[operation](client)).id == ada.id
    assert len(server.requests) == 2
    assert len(events) == 1
