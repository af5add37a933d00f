"""The client inside real frameworks and their servers."""

import asyncio
import contextlib
import os
import sys
from pathlib import Path

import aiohttp
import pytest

from tests.support.nginx import is_listening
from tests.support.processes import free_port
from tests.support.values import TOKEN, run_python, until
from tfe_account.testing import Fault

APPS = Path(__file__).with_name("apps")


@pytest.fixture(autouse=True)
def environment(server, ada, monkeypatch):
    monkeypatch.setenv("TFE_ADDRESS", f"http://localhost:{server.port}")
    monkeypatch.setenv("TFE_TOKEN", TOKEN)
    monkeypatch.setenv("PYTHONPATH", str(APPS), prepend=os.pathsep)


@contextlib.asynccontextmanager
async def running(*arguments):
    child = await asyncio.create_subprocess_exec(sys.executable, "-m", *arguments)
    try:
        yield
    finally:
        child.terminate()
        await child.wait()


@contextlib.asynccontextmanager
async def gunicorn(*options):
    port = free_port()
    # By default it drops a connection whose request is 2 s late, as on a busy machine one can be.
    limits = ["--keep-alive=60", "--graceful-timeout=1"]
    async with (
        running("gunicorn", f"--bind=127.0.0.1:{port}", *limits, *options, "django_site"),
        aiohttp.ClientSession(f"http://127.0.0.1:{port}") as session,
    ):
        await until(lambda: is_listening(port))

        async def get(path):
            async with session.get(path) as response:
                assert response.status == 200, (await response.text())[:500]
                return (await response.json())["names"]

        yield get


async def test_django_under_gunicorn_with_preload_and_threads():
    async with gunicorn("--preload", "--workers=2", "--threads=4") as get:
        assert await asyncio.gather(*(get("/blocking") for _ in range(8))) == [["ada"] * 2] * 8
        assert await asyncio.gather(*(get("/async") for _ in range(16))) == [["ada"]] * 16


@pytest.mark.parametrize("options", [[], ["--preload", "--config=python:patch_early"]], ids=len)
async def test_django_under_gevent_goes_on_serving_during_a_call(server, options):
    async with gunicorn("--worker-class=gevent", *options) as get:
        assert await asyncio.gather(*(get("/blocking") for _ in range(20))) == [["ada"] * 2] * 20
        server.inject(Fault(delay=600))
        stalled = asyncio.create_task(get("/blocking"))
        await until(lambda: server.requests[-1].status is None)
        assert await get("/nothing") == []
        assert await get("/blocking") == ["ada"] * 2
        assert stalled.cancel()


async def test_under_gevent_a_helper_runs_and_closed_clients_leave_no_descriptor(home, monkeypatch):
    helper = home / ".terraform.d/plugins/terraform-credentials-vault"
    helper.parent.mkdir(parents=True)
    helper.write_text(f"""#!/bin/sh\necho '{{"token": "{TOKEN}"}}'""")
    helper.chmod(0o755)
    (home / ".terraformrc").write_text('credentials_helper "vault" {}')
    program = """
from gevent import monkey; monkey.patch_all()
import os, time
from tfe_account.sync import AccountClient
counts = []
for _ in range(12):
    with AccountClient() as client:
        client.details()
    counts.append(len(os.listdir("/dev/fd")))
print(min(counts[-3:]) - min(counts[:3]) < 5)
"""
    monkeypatch.delenv("TFE_TOKEN")
    assert await run_python("-c", program) == (0, "True\n", "")


async def test_under_eventlet_the_blocking_client_goes_on_working():
    program = """
import eventlet; eventlet.monkey_patch()
from tfe_account.sync import AccountClient
with AccountClient() as client:
    print(client.details().username, client.details().username)
    print(*eventlet.GreenPool().imap(lambda _: client.details().username, range(3)))
"""
    assert (await run_python("-Wignore", "-c", program))[:2] == (0, "ada ada\nada ada ada\n")


@pytest.mark.slow
async def test_celery_brings_back_accounts_and_errors_as_what_they_are(monkeypatch, home, tmp_path):
    queue = f"from celery_tasks import read; print(read.delay({TOKEN!r}), read.delay('a$b'))"
    program = """
import sys, tfe_account
from celery_tasks import read
data, error = (read.AsyncResult(task).get(60, propagate=False) for task in sys.argv[1:])
print(tfe_account.Account.from_dict(data).username)
print(type(error) is tfe_account.UnauthorizedError, error.status, error.is_token_rejected)
"""
    monkeypatch.setenv("QUEUE_FOLDER", str(tmp_path))
    monkeypatch.setenv("RESULTS_FOLDER", str(home))
    # Queued first, so that the worker can't come upon a message that is half written.
    _, tasks, _ = await run_python("-c", queue)
    async with running("celery", "-A", "celery_tasks", "worker", "-c1", "--without-gossip"):
        status, out, _ = await run_python("-c", program, *tasks.split())
    assert (status, out) == (0, "ada\nTrue 401 False\n")


async def test_fastapis_test_client_can_make_several_requests():
    program = """
from fastapi import FastAPI
from fastapi.testclient import TestClient
from tfe_account import Account, AccountClient

app, client = FastAPI(), AccountClient()

@app.get("/me")
async def me() -> Account:
    return await client.details()

@app.get("/public", response_model_exclude={"email"})
async def public() -> Account:
    return await client.details()

@app.get("/unannotated")
async def unannotated():
    return await client.details()

http = TestClient(app)
assert "raw" not in http.get("/me").json()
assert "raw" in http.get("/unannotated").json()
assert "@" in http.get("/me").text and "@" not in http.get("/public").text
print(*(http.get("/me").json()["username"] for _ in range(3)))
print("token_kind" in app.openapi()["components"]["schemas"]["Account"]["properties"])
"""
    status, out, err = await run_python("-Wignore", "-c", program)
    assert err == ""
    assert status == 0
    assert out == "ada ada ada\nTrue\n"
