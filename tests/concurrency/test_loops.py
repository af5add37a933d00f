"""One client at module level, through event loops that end and processes that fork."""

import asyncio

import aiohttp
import pytest

from tests.support.sockets import proxy
from tests.support.values import TOKEN, run_python
from tfe_account import AccountClient, ConfigError

LOOPS = """
import asyncio, gc, os, uvloop
from tfe_account import AccountClient

def closed_by_hand(work):
    loop = asyncio.new_event_loop()
    loop.run_until_complete(work)
    loop.close()

def abandoned(work):
    asyncio.new_event_loop().run_until_complete(work)
    gc.collect()

def in_turns(work, loops=[asyncio.new_event_loop() for _ in range(2)]):
    loops.reverse()
    loops[0].run_until_complete(work)

client, counts = AccountClient(), []
gc.disable()
for _ in range(12):
    %s(client.details())
    counts.append(len(os.listdir("/dev/fd")))
print(counts[-1] - counts[2])
"""
FORK = """
import asyncio, gc, os, sys
import tfe_account.sync

if sys.argv[1] == "blocking":
    read = tfe_account.sync.AccountClient().details
else:
    client, runner = tfe_account.AccountClient(), asyncio.Runner()
    read = lambda: (runner.run if os.getpid() == parent else asyncio.run)(client.details())
parent = os.getpid()
read()
for uses_it in (True, False):
    if not os.fork():
        gc.collect()
        sys.exit(uses_it and read().username != "ada")  # With every finalizer.
    assert os.wait()[1] == 0
    read()
if sys.argv[1] == "async":
    runner.close()
"""


@pytest.mark.parametrize(
    "run", ["asyncio.run", "uvloop.run", "closed_by_hand", "abandoned", "in_turns"]
)
async def test_each_new_loop_gets_a_pool_and_no_descriptor_is_left(server, ada, run):
    status, out, err = await run_python(
        "-c", LOOPS % run, TFE_ADDRESS=server.address, TFE_TOKEN=TOKEN
    )
    assert status == 0, err
    assert out == "0\n", err
    assert len(server.requests) == 12, err
    assert err == "" or not run.endswith(".run")


async def test_two_loops_can_use_it_at_the_same_time(client, ada):
    calls = (asyncio.to_thread(asyncio.run, client.details()) for _ in range(4))
    assert {each.id for each in await asyncio.gather(client.details(), *calls)} == {ada.id}
    await client.aclose()
    with pytest.raises(ConfigError, match="closed"):
        await asyncio.to_thread(asyncio.run, client.details())


async def test_a_borrowed_session_stays_on_its_own_loop(server, ada):
    async with (
        aiohttp.ClientSession() as session,
        AccountClient(TOKEN, address=server.address, session=session) as client,
    ):
        await client.details()
        with pytest.raises(ConfigError, match="another event loop"):
            await asyncio.to_thread(asyncio.run, client.details())


@pytest.mark.parametrize("kind", ["blocking", "async"])
async def test_a_forked_child_starts_afresh_and_leaves_its_parents_connection_alone(
    tls_server, ca_file, kind
):
    tunnels, variables = [], {"TFE_ADDRESS": tls_server.address, "SSL_CERT_FILE": str(ca_file)}
    async with proxy(tunnels) as url:
        result = await run_python(
            "-Wignore", "-c", FORK, kind, TFE_TOKEN=TOKEN, HTTPS_PROXY=url, **variables
        )
    assert result == (0, "", "")
    assert len(tunnels) == 2
    assert len(tls_server.requests) == 4


LATE = """
import asyncio, os, sys
from tfe_account import AccountClient

client = AccountClient()

async def stream(delay):
    try:
        yield
    finally:
        for _ in range(delay):
            await asyncio.sleep(0)
        print((await client.details()).username, (await client.update(username="ada")).username)

async def main(streams=[stream(delay) for delay in range(4)]):
    await client.details()
    for each in streams:
        await anext(each)

before = len(os.listdir("/dev/fd"))
if sys.argv[1] == "generators":
    asyncio.run(main())
else:
    loop = asyncio.new_event_loop()
    for _ in range(4):
        print(loop.run_until_complete(client.details()).username, "ada")
        loop.run_until_complete(loop.shutdown_asyncgens())
    loop.close()
print(len(os.listdir("/dev/fd")) - before)
"""


@pytest.mark.parametrize("how", ["generators", "shutdown"])
async def test_a_client_that_nobody_closed_works_while_its_loop_ends(server, ada, how):
    result = await run_python(
        "-Werror", "-c", LATE, how, TFE_ADDRESS=server.address, TFE_TOKEN=TOKEN
    )
    assert result == (0, "ada ada\n" * 4 + "0\n", "")
