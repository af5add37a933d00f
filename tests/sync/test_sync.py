import asyncio
import gc
import inspect
import itertools
import re
import signal
import sys
import threading

import pytest

import tfe_account
from tests.support.values import CALLS, NEW_PASSWORD, QUICK, TOKEN, run_python, until
from tfe_account import ConfigError, OutcomeUnknownError, TransportError, UnauthorizedError, sync
from tfe_account.testing import FakeServer, Fault


@pytest.fixture
def blocking(server, ada):
    with sync.AccountClient(TOKEN, address=server.address) as client:
        yield client


def has_thread():
    return any(thread.name == "tfe-account" for thread in threading.enumerate())


def test_its_signatures_are_those_of_the_async_client():
    def interface(cls):
        members = {
            name: value for name, value in vars(cls).items() if name == "__init__" or name[0] != "_"
        }
        signatures = {
            name.replace("aclose", "close"): inspect.signature(getattr(value, "fget", value))
            for name, value in members.items()
        }
        return {
            name: (
                [
                    each.name if each.name == "token" else each  # It may be a plain function.
                    for each in signature.parameters.values()
                    if each.name != "session"
                ],
                signature.return_annotation,
            )
            for name, signature in signatures.items()
        }

    assert interface(sync.AccountClient) == interface(tfe_account.AccountClient)


async def test_it_runs_the_three_operations_and_raises_the_same_errors(blocking, ada):
    for call in CALLS.values():
        assert (await asyncio.to_thread(call, blocking)).id == ada.id
    assert ada.unconfirmed_email == "new@example.com"
    assert ada.password == NEW_PASSWORD
    with pytest.raises(UnauthorizedError):
        await asyncio.to_thread(blocking.with_token("unknown").details)


async def test_threads_can_share_it(blocking, server):
    def read(user):
        with blocking.with_token(user.token) as view:
            return view.details().id

    users = [server.add_user(f"user{number}") for number in range(40)]
    assert await asyncio.gather(*(asyncio.to_thread(read, user) for user in users)) == [
        user.id for user in users
    ]


async def test_it_works_where_a_loop_is_already_running(blocking, ada):
    async def notebook_cell():
        return blocking.details()

    assert (await asyncio.to_thread(asyncio.run, notebook_cell())).id == ada.id


@pytest.mark.parametrize(
    ("operation", "kind"), [("details", ConfigError), ("change_password", OutcomeUnknownError)]
)
async def test_closing_it_ends_other_threads_calls_and_its_own_thread(
    blocking, server, operation, kind
):
    server.inject(Fault(delay=600))
    call = asyncio.create_task(asyncio.to_thread(CALLS[operation], blocking))
    await until(lambda: server.requests)
    await asyncio.to_thread(blocking.close)
    with pytest.raises(kind, match="closed during"):
        await call
    with pytest.raises(ConfigError, match="is closed"):
        blocking.details()
    assert not has_thread()


async def test_a_view_keeps_a_forgotten_client_alive_and_no_longer(server, ada):
    view = sync.AccountClient(address=server.address).with_token(TOKEN)
    gc.collect()
    assert (await asyncio.to_thread(view.details)).id == ada.id
    del view
    await until(lambda: gc.collect() >= 0 and not has_thread())


async def test_a_hook_that_calls_its_own_client_does_not_deadlock(server, ada, caplog):
    with sync.AccountClient(
        TOKEN, address=server.address, on_attempt=lambda _: client.details()
    ) as client:
        await asyncio.to_thread(client.details)
    assert "can't call its own blocking client" in caplog.text


async def test_an_unclosed_client_lets_the_interpreter_exit_quietly(server, ada):
    program = "from tfe_account.sync import *; client = AccountClient(); print(client.details().id)"
    status, out, err = await run_python(
        "-Xdev", "-c", program, TFE_ADDRESS=server.address, TFE_TOKEN=TOKEN
    )
    # On a busy machine, asyncio's debug mode also reports each step that was slow.
    err = re.sub(r"(?m)^Executing <.*> took [\d.]+ seconds\n", "", err)
    assert (status, out, err) == (0, f"{ada.id}\n", "")


LINGERING = """
import threading
from tfe_account import ConfigError
from tfe_account.sync import AccountClient

def work():
    threading.main_thread().join()
    try:
        print(client.details().username)
    except ConfigError as error:
        print(error)

client = AccountClient()
%s
threading.Thread(target=work).start()
"""


@pytest.mark.parametrize("before", ["", "client.token_source()"])
async def test_it_works_in_a_thread_that_outlives_the_main_one(tls_server, ca_file, before):
    variables = {"TFE_ADDRESS": f"localhost:{tls_server.port}", "SSL_CERT_FILE": str(ca_file)}
    status, out, err = await run_python("-c", LINGERING % before, TFE_TOKEN=TOKEN, **variables)
    is_forbidden = (3, 12) <= sys.version_info < (3, 12, 3) and not before
    assert status == 0
    assert err == ""
    assert ("needs a thread" if is_forbidden else "ada") in out


def test_a_token_can_be_a_plain_function_which_holds_up_no_other_call():
    with FakeServer() as server, sync.AccountClient(address=server.address) as client:
        ada, bob = server.add_user("ada"), server.add_user("bob")

        def from_vault():
            assert client.with_token(bob.token).details().id == bob.id
            return ada.token

        for token in (
            from_vault,
            lambda: asyncio.sleep(0, ada.token),
        ):
            assert client.with_token(token).details().id == ada.id


def test_the_fake_serves_blocking_tests_and_can_restart():
    server = FakeServer()
    ada = server.add_user("ada")
    with server, sync.AccountClient(ada.token, address=server.address, retry=QUICK) as client:
        server.inject(Fault(drop=True, after_write=True))
        assert client.update(username="grace").username == ada.username
        asyncio.run(server.stop())
        with pytest.raises(TransportError):
            client.details()
        asyncio.run(server.start())
        assert client.details().id == ada.id
        with pytest.raises(OSError, match="in use"), FakeServer(port=server.port):
            pass
    assert not has_thread()


def test_check_tokens_reads_its_source_lazily_and_in_the_callers_thread():
    def source():
        yield from (ada.token, "dead", None)
        threads.add(threading.get_ident())
        raise OSError("the disk")

    threads, verdicts, endless = set(), {}, map(str, itertools.count())
    with FakeServer() as server, sync.AccountClient(address=server.address) as client:
        ada = server.add_user("ada")
        with sync.check_tokens(client, source()) as checks, pytest.raises(OSError, match="disk"):
            verdicts.update((check.index, check.verdict) for check in checks)
        with sync.check_tokens(client, endless, concurrency=5) as checks:
            assert next(checks).verdict == "rejected"
        with sync.check_tokens(client, []) as nothing:
            assert list(nothing) == []
    assert verdicts == {0: "accepted", 1: "rejected", 2: "malformed"}
    assert threads == {threading.get_ident()}
    assert next(endless) == "5"
    assert list(nothing) == []
    for _ in range(2):
        with pytest.raises(ConfigError, match="inside"):
            next(checks)


def test_a_token_function_that_fails_is_run_once():
    def fetch():
        runs.append(None)
        raise RuntimeError("the vault's event loop is closed")

    runs = []
    with sync.AccountClient(fetch) as client, pytest.raises(RuntimeError, match="vault"):
        client.details()
    assert len(runs) == 1


async def test_the_wrong_kind_of_client_is_named(client, blocking):
    with pytest.raises(ConfigError, match="needs the blocking client"):
        sync.check_tokens(client, [])
    for wrong in (blocking, None):
        with pytest.raises(ConfigError, match="needs the async client"):
            tfe_account.check_tokens(wrong, [])
    with pytest.raises(TypeError, match="can't use a blocking client"):
        async with tfe_account.for_each([TOKEN], blocking.with_token) as results:
            await anext(results)


async def test_ctrl_c_stops_a_call_and_leaves_the_client_usable(server, ada):
    program = f"""
from tfe_account.sync import AccountClient
client = AccountClient({TOKEN!r}, address={server.address!r})
try:
    client.details()
except KeyboardInterrupt:
    print(client.details().username)
"""
    server.inject(Fault(delay=600))
    child = await asyncio.create_subprocess_exec(
        sys.executable, "-c", program, stdout=asyncio.subprocess.PIPE
    )
    await until(lambda: server.requests)
    child.send_signal(signal.SIGINT)
    assert (await child.communicate())[0] == b"ada\n"
    assert len(server.requests) == 2
