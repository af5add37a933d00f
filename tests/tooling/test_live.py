"""`make test-live`, against the fake and against servers that contradict it."""

import asyncio
import json
import re
import shutil
import signal
import sys
from pathlib import Path

import pytest

from tests.support.dns import by_name
from tests.support.forks import run_main
from tests.support.sockets import proxy
from tests.support.values import (
    NEW_PASSWORD,
    PASSWORD,
    ROOT,
    TOKEN,
    operations_of,
    running_python,
    until,
)
from tfe_account.testing import FakeServer, Fault
from tfe_account.testing._api import respond

AS_IT_WAS = "The username is ada. The password is in LIVE_PASSWORD."


@pytest.fixture
async def server():
    async with FakeServer(rate_limit=30) as server:
        yield server


@pytest.fixture(autouse=True)
def scratch_account(server, ada, monkeypatch):
    monkeypatch.chdir(ROOT)
    monkeypatch.setenv("LIVE_ADDRESS", by_name(server.address))
    monkeypatch.setenv("LIVE_TOKEN", TOKEN)
    monkeypatch.setenv("LIVE_PASSWORD", PASSWORD)
    monkeypatch.setenv("LIVE_SPARE_PASSWORD", NEW_PASSWORD)


async def live(**variables):
    status, out, err = await run_main("tests.live.__main__", **variables)
    assert not any(secret in out + err for secret in (TOKEN, PASSWORD, NEW_PASSWORD, "@"))
    return status, out + err


def facts(verdict, output):
    return re.findall(rf"^{verdict} +(.*)", output, re.MULTILINE)


def rewrite(server, edit):
    """Have `edit(request, document, headers)` change each true answer."""
    answer = server._api.answer

    def edited(request, now):
        true = answer(request, now)
        document, headers = json.loads(true.body), dict(true.headers)
        edit(request, document, headers)
        return respond(true.status, document, headers)

    server._api.answer = edited


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"LIVE_ADDRESS": "", "LIVE_TOKEN": ""}, "Not set: LIVE_ADDRESS, LIVE_TOKEN."),
        ({"LIVE_SPARE_PASSWORD": ""}, "Not set: LIVE_SPARE_PASSWORD."),
        ({"LIVE_SPARE_PASSWORD": PASSWORD}, "must differ"),
    ],
    ids=range(3),
)
async def test_without_its_own_variables_it_sends_nothing(server, variables, cause):
    status, output = await live(TFE_ADDRESS=server.address, TFE_TOKEN=TOKEN, **variables)
    assert status == 1
    assert cause in output
    assert server.requests == []


async def test_with_a_token_alone_it_only_reads_and_names_what_the_spec_lacks(server):
    def add(request, document, headers):
        if "data" in document:
            document["data"]["attributes"]["backup-email"] = "other@example.org"
            document["data"]["attributes"]["permissions"]["can-fly"] = True

    rewrite(server, add)
    status, output = await live(LIVE_PASSWORD="", LIVE_SPARE_PASSWORD="", PYTEST_ADDOPTS="-l -n2")
    assert status == 0
    assert "6 held, 0 contradicted, 8 not tried" in output
    assert sorted(re.findall("not in the spec: (.*)", output)) == [
        "backup-email",
        "permissions.can-fly",
    ]
    assert [each.method for each in server.requests] == ["GET"] * 4
    assert server.requests[2].token is None


async def test_the_fake_holds_every_fact_through_a_proxy_and_a_private_ca(server_context, ca_file):
    async with FakeServer(ssl=server_context, rate_limit=30) as server, proxy(heads := []) as url:
        ada = server.add_user("ada", token=TOKEN, password=PASSWORD)
        status, output = await live(
            LIVE_ADDRESS=by_name(server.address), HTTPS_PROXY=url, SSL_CERT_FILE=str(ca_file)
        )
    assert status == 0
    assert output.endswith(f"14 held, 0 contradicted, 0 not tried.\n{AS_IT_WAS}\n")
    assert ada.username == "ada"
    assert ada.password == PASSWORD
    assert len(server.requests) == 12
    assert len(heads) == 8  # One for each write and each read with a hook, and one for the rest.
    assert not any(b"email" in each.body for each in server.requests)


async def test_a_server_that_wants_hyphens_contradicts_the_keys(server):
    change = server._accounts.change_password
    server._accounts.change_password = lambda user, given: change(
        user, {key.replace("-", "_"): value for key, value in given.items() if "_" not in key}
    )
    status, output = await live()
    assert status == 1
    assert facts("contradicted", output) == ["the password changes with underscores in its keys"]
    assert "HTTP 422: invalid attribute: Current password is incorrect" in output
    assert output.splitlines()[-1] == AS_IT_WAS


async def test_a_server_that_ends_the_token_leaves_the_spare_and_is_told_on(server, ada):
    rewrite(server, lambda *_: ada.password == PASSWORD or server.revoke(TOKEN))
    status, output = await live()
    assert status == 1
    assert facts("contradicted", output) == ["the token survives a password change"]
    assert ada.password == NEW_PASSWORD
    assert output.splitlines()[-1] == (
        "NOT CHANGED BACK. The username is ada. The password is in LIVE_SPARE_PASSWORD."
    )


async def test_a_server_that_retypes_a_field_contradicts_the_spec_three_times(server):
    def retype(request, document, headers):
        if "data" in document:
            attributes = document["data"]["attributes"]
            attributes["email"] = [attributes["email"]]

    rewrite(server, retype)
    status, output = await live()
    assert status == 1
    assert [each.endswith("fits the spec") for each in facts("contradicted", output)] == [True] * 3
    assert "$.data.attributes.email is of type list" in output
    assert output.splitlines()[-1] == AS_IT_WAS


async def test_each_other_check_of_reading_can_be_contradicted(server):
    def contradict(request, document, headers):
        headers["X-RateLimit-Reset"] = "1800000000"
        if "data" in document:
            document["data"]["relationships"]["authenticated-resource"]["data"]["type"] = "robots"
        else:
            document["errors"] = [f"Ask root@example.org about {TOKEN} or {NEW_PASSWORD}"]

    rewrite(server, contradict)
    status, output = await live()
    assert status == 1
    assert facts("contradicted", output)[:4] == [
        "the reply shows the kind of the token",
        "a made up token gets the apis 401",
        "a request with no token gets the apis 401",
        "rate limit headers count the request and reset in seconds",
    ]
    assert "robots" in output
    assert "1800000000" in output


async def test_a_server_that_ignores_writes_contradicts_them(server):
    server._accounts.update = server._accounts.change_password = lambda *_: None
    status, output = await live()
    assert status == 1
    assert facts("contradicted", output) == [
        "the username changes",
        "a wrong current password gets 422",
    ]


async def test_what_cannot_be_changed_back_is_named(server, ada):
    server.inject(Fault(), Fault(status=422), operation="update")
    server.inject(Fault(), Fault(), Fault(status=422), operation="change_password")
    status, output = await live()
    assert status == 1
    assert facts("contradicted", output) == [
        "the username changes back",
        "the password changes back",
    ]
    assert output.splitlines()[-1] == (
        f"NOT CHANGED BACK (it was named ada). The username is {ada.username}."
        " The password is in LIVE_PASSWORD or LIVE_SPARE_PASSWORD."
    )


async def test_after_a_lost_reply_it_changes_the_password_back(server, ada):
    server.inject(Fault(), Fault(drop=True, after_write=True), operation="change_password")
    status, output = await live()
    assert status == 1
    assert facts("contradicted", output) == []
    assert ada.password == PASSWORD
    assert output.splitlines()[-1] == AS_IT_WAS


@pytest.mark.parametrize(("status", "contradicted"), [(401, 0), (503, 0), (404, 1)])
async def test_if_the_account_cannot_be_read_nothing_else_is_tried(server, status, contradicted):
    server.inject(*[Fault(status=status)] * 9)
    ending, output = await live()
    assert ending == 1
    assert f"0 held, {contradicted} contradicted" in output
    assert f"HTTP {status}" in output
    assert len(server.requests) <= 2


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
async def test_an_interrupted_run_says_which_passwords_may_be_live(server, number):
    server.inject(Fault(), Fault(delay=600, after_write=True), operation="change_password")
    async with running_python("-m", "tests.live") as child:
        await until(lambda: operations_of(server).count("change_password") == 2)
        child.send_signal(number)
        out, err = await child.communicate()
    assert child.returncode == 1
    assert err == b""
    assert out.decode().splitlines()[-1] == (
        "NOT CHANGED BACK. The username is ada."
        " The password is in LIVE_PASSWORD or LIVE_SPARE_PASSWORD."
    )


@pytest.mark.skipif(not shutil.which("make"), reason="make is not on PATH")
async def test_make_passes_on_a_password_as_it_was_typed(server, monkeypatch):
    monkeypatch.delenv("LIVE_SPARE_PASSWORD")
    spare, folder = "pa$$word $(with) $igns", Path(sys.executable).parent
    child = await asyncio.create_subprocess_exec(
        *("make", "-s", "test-live", f"BIN={folder}", "VENV=none", "--old-file=none/.dev"),
        f"LIVE_SPARE_PASSWORD={spare}",
    )
    assert await child.wait() == 0
    assert json.loads(server.requests[-1].body)["data"]["attributes"]["current_password"] == spare
