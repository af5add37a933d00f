"""Ctrl-C, and the SIGTERM with which CI and containers stop a job."""

import asyncio
import os
import select
import signal
import sys

import pytest

from tests.support.command import MAIN
from tests.support.values import NEW_PASSWORD, PASSWORD, TOKEN, run_python, running_python, until
from tfe_account.testing import Fault

STATUSES = {signal.SIGINT: 130, signal.SIGTERM: 143}
# As a shell starts a background job.
DEAF_TO_CTRL_C = "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); "
either_signal = pytest.mark.parametrize("number", STATUSES)


@pytest.fixture(autouse=True)
def variables(server, ada, monkeypatch):
    monkeypatch.setenv("TFE_ADDRESS", server.address)
    monkeypatch.setenv("TFE_TOKEN", TOKEN)


@pytest.mark.parametrize(
    ("number", "start"),
    [(signal.SIGINT, ""), (signal.SIGTERM, ""), (signal.SIGTERM, DEAF_TO_CTRL_C)],
    ids=["SIGINT", "SIGTERM", "background"],
)
async def test_check_keeps_the_rows_so_far(server, tmp_path, number, start):
    (tmp_path / "list").write_text("token\none\ntwo\nthree")
    server.inject(Fault(delay=600))
    async with running_python("-c", start + MAIN[1], "check", tmp_path / "list", "--json") as child:
        await until(lambda: [each.status for each in server.requests] == [None, 401, 401])
        await asyncio.sleep(0.5)
        child.send_signal(number)
        out, err = await child.communicate()
    assert child.returncode == STATUSES[number]
    assert len(out.splitlines()) == 2
    assert "Interrupted. Checked 2 of 3" in err.decode()


@pytest.mark.parametrize("errors_too", [False, True])
async def test_sigterm_ends_check_while_nobody_reads_its_output(server, tmp_path, errors_too):
    (tmp_path / "list").write_text("label,token\n" + f"{'x' * 999},{TOKEN}\n" * 999)
    read_end, write_end = os.pipe()
    with os.fdopen(read_end), os.fdopen(write_end, "w") as pipe:
        command = [sys.executable, *MAIN, "check", tmp_path / "list", "--json"]
        child = await asyncio.create_subprocess_exec(
            *command, stdout=pipe, stderr=pipe if errors_too else asyncio.subprocess.DEVNULL
        )
        try:
            await until(lambda: not select.select([], [pipe], [], 0)[1])
            child.terminate()
            await until(lambda: child.returncode is not None)
        finally:
            if child.returncode is None:
                child.kill()
            await child.wait()
    assert child.returncode == 143


@either_signal
@pytest.mark.parametrize("command", ["update --username=grace", "password"])
async def test_a_write_says_that_its_outcome_is_unknown(server, number, command):
    server.inject(Fault(delay=600))
    async with running_python(*MAIN, *command.split()) as child:
        child.stdin.write(f"{PASSWORD}\n{NEW_PASSWORD}".encode())
        child.stdin.close()
        await until(lambda: server.requests)
        child.send_signal(number)
        _, err = await child.communicate()
    assert child.returncode == 3
    assert "may or may not be applied" in err.decode()


@either_signal
async def test_a_read_ends_quietly(server, number):
    server.inject(Fault(delay=600))
    async with running_python(*MAIN, "whoami") as child:
        await until(lambda: server.requests)
        child.send_signal(number)
        assert await child.communicate() == (b"", b"")
    assert child.returncode == STATUSES[number]


@either_signal
async def test_start_up_ends_quietly(number):
    interrupt = f"""
import signal, sys
def watch(event, arguments):
    if event == "import" and arguments[0] == "typer":
        signal.raise_signal({int(number)})
sys.addaudithook(watch)
"""
    status, out, err = await run_python("-c", interrupt + MAIN[1], "--version")
    assert status == STATUSES[number]
    assert out + err == ""
