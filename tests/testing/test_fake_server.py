"""The fake's own behaviour, seen through plain aiohttp and through other people's clients."""

import asyncio
import contextlib
import pickle
import signal
import socket
import sys

import aiohttp
import pytest
import pytfe
import terrasnek.api
import terrasnek.exceptions
from pytfe.models import UserUpdateCurrentOptions

from tests.support.values import NEW_PASSWORD, PASSWORD, TOKEN
from tfe_account import AccountClient
from tfe_account.testing import FakeServer, Fault

JSON_API = "application/vnd.api+json"


def body(**attributes):
    return {"data": {"type": "users", "attributes": attributes}}


async def send(server, route, token=TOKEN, document=None, content_type=JSON_API):
    url = f"{server.address}/api/v2/account/{route}"
    headers = {"Authorization": f"Bearer {token}", "Content-Type": content_type}
    async with aiohttp.request(
        "PATCH" if document else "GET", url, headers=headers, json=document
    ) as response:
        return response.status, response.headers, await response.json()


@pytest.mark.parametrize(
    ("route", "options", "status"),
    [
        ("details", {"token": "unknown"}, 401),
        ("nothing", {}, 404),
        ("update", {"document": body(username="g"), "content_type": "application/json"}, 415),
        ("update", {"document": {"data": []}}, 422),
        ("update", {"document": body(username="fine", email="no at sign")}, 422),
        (
            "password",
            {"document": body(**{"current-password": PASSWORD, "password": "x" * 12})},
            422,
        ),
        (
            "password",
            {
                "document": body(
                    current_password=PASSWORD, password="short", password_confirmation="short"
                )
            },
            422,
        ),
        (
            "password",
            {
                "document": body(
                    current_password=PASSWORD, password="x" * 12, password_confirmation="y"
                )
            },
            422,
        ),
    ],
)
async def test_a_refusal_changes_nothing(server, ada, route, options, status):
    answer, _, document = await send(server, route, **options)
    assert answer == status
    assert document["errors"][0]["status"] == str(status)
    assert ada.username == "ada"
    assert ada.password == PASSWORD
    assert server.requests[0].applied is False


async def test_a_revoked_token_stops_working_and_the_others_go_on(server, ada):
    other = server.add_token(ada)
    server.revoke(TOKEN)
    assert [(await send(server, "details", token))[0] for token in (TOKEN, other)] == [401, 200]


async def test_a_new_email_can_go_straight_in():
    async with FakeServer(confirm_email=False) as server:
        ada = server.add_user("ada", token=TOKEN)
        await send(server, "update", document=body(email="new@example.com"))
    assert ada.email == "new@example.com"
    assert ada.unconfirmed_email is None


async def test_a_tripped_write_limit_shows_in_the_headers_and_spares_reads():
    async with FakeServer(rate_limit=30, write_limit=1, sliding_window=True) as server:
        other = server.add_token(server.add_user("ada", token=TOKEN))
        replies = [
            await send(server, "update", token, body(username="g")) for token in (TOKEN, other)
        ]
        replies.append(await send(server, "details"))
    limits = [(status, headers["X-RateLimit-Limit"]) for status, headers, _ in replies]
    assert limits == [(200, "30"), (429, "1"), (200, "30")]
    assert replies[0][1]["X-RateLimit-Remaining"] == "29"
    assert replies[1][2]["errors"][0]["status"] == 429


async def test_a_fault_waits_for_its_operation(server, ada):
    server.inject(Fault(status=503, after_write=True), operation="update")
    await send(server, "details")
    await send(server, "update", document=body(username="grace"))
    assert [(each.status, each.applied) for each in server.requests] == [(200, False), (503, True)]
    assert TOKEN not in repr((server.requests, ada))
    with pytest.raises(ValueError, match="operation must be"):
        server.inject(Fault(), operation="password")


async def test_a_stop_drops_each_connection_however_new_it_is(server):
    callers = []

    async def connect_at_each_turn(stack):
        with contextlib.suppress(ConnectionRefusedError):
            while True:
                caller = socket.create_connection(("127.0.0.1", server.port))
                callers.append(stack.enter_context(caller))
                await asyncio.sleep(0)

    with contextlib.ExitStack() as stack:
        connecting = asyncio.create_task(connect_at_each_turn(stack))
        for _ in range(10):  # Then there is a connection at each stage of being set up.
            await asyncio.sleep(0)
        stop = asyncio.create_task(server.stop())
        await connecting
        async with asyncio.timeout(30):
            for caller in callers:
                caller.setblocking(False)
                with contextlib.suppress(ConnectionResetError):
                    assert await asyncio.get_running_loop().sock_recv(caller, 1) == b""
            await stop


async def test_it_runs_as_a_program():
    child = await asyncio.create_subprocess_exec(
        sys.executable,
        "-m",
        "tfe_account.testing",
        "--rate-limit=30",
        stdout=asyncio.subprocess.PIPE,
    )
    try:
        address, token = [(await child.stdout.readline()).decode().split("=")[1] for _ in range(2)]
        async with AccountClient(token, address=address) as client:
            assert (await client.details()).username == "ada"
    finally:
        child.send_signal(signal.SIGINT)
        await child.communicate()
    assert child.returncode == 0


async def test_terrasnek_can_run_all_three_operations(server, ada):
    def run():
        api = terrasnek.api.TFC(TOKEN, url=server.address, skip_version_check=True)
        api.set_org("unused")
        api.account.update(body(username="grace"))
        change = body(
            current_password=PASSWORD, password=NEW_PASSWORD, password_confirmation=NEW_PASSWORD
        )
        api.account.change_password(change)
        with pytest.raises(terrasnek.exceptions.TFCHTTPUnprocessableEntity):
            api.account.change_password(change)
        return api.account.show()

    assert (await asyncio.to_thread(run))["data"]["attributes"]["username"] == "grace"
    assert ada.password == NEW_PASSWORD


async def test_pytfe_can_run_its_two_operations(server, ada):
    def run():
        with pytfe.TFEClient(
            pytfe.TFEConfig(address=server.address, token=TOKEN, ca_bundle=None)
        ) as api:
            api.users.update_current(UserUpdateCurrentOptions(email="new@example.com"))
            return api.users.read_current()

    me = await asyncio.to_thread(run)
    assert me.id == ada.id
    assert me.unconfirmed_email == "new@example.com"


async def test_a_user_can_have_two_factor_and_admin_status(client, server):
    root = server.add_user("root", two_factor=True, is_admin=True)
    me = await client.with_token(root.token).details()
    assert me.two_factor.enabled is True
    assert me.is_admin is True
    assert me.is_site_admin is True


async def test_a_recorded_request_can_be_pickled(client, server):
    await client.details()
    copy = pickle.loads(pickle.dumps(server.requests[0]))
    assert copy == server.requests[0]
    assert copy.headers["authorization"] == f"Bearer {TOKEN}"
