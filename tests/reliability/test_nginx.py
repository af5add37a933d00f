"""What a write reports, behind a real front end."""

import signal
import time

import pytest

from tests.support.nginx import nginx
from tests.support.values import CALLS, NEW_PASSWORD, TOKEN, operations_of, until
from tfe_account import AccountClient, OutcomeUnknownError, RetryPolicy, check_tokens
from tfe_account.testing import Fault


def prompt():
    """Block the loop, so that aiohttp can't notice a closed connection."""
    time.sleep(0.6)


async def test_a_password_changes_after_nginx_has_closed_the_idle_connection(server, ada):
    async with nginx(server, "keepalive_timeout 100ms;") as (address, _):
        async with AccountClient(TOKEN, address=address) as client:
            await client.details()
            prompt()
            await CALLS["change_password"](client)
    assert ada.password == NEW_PASSWORD


async def test_reloads_leave_no_password_unknown(server, ada):
    async with nginx(server) as (address, process), AccountClient(TOKEN, address=address) as client:
        for number in range(3):
            await client.details()
            process.send_signal(signal.SIGHUP)
            prompt()
            await client.change_password(current=ada.password, new=f"passphrase {number}")
    assert ada.password == "passphrase 2"
    assert operations_of(server).count("change_password") == 3


async def test_after_a_504_a_late_first_attempt_cannot_undo_the_next_update(server, ada, events):
    server.inject(Fault(delay=1.5))
    policy = RetryPolicy(attempts=20, backoff=0.05)
    async with nginx(server, "proxy_read_timeout 500ms;") as (address, _):
        async with AccountClient(
            TOKEN, address=address, retry=policy, on_attempt=events.append
        ) as client:
            await client.update(username="first")
            await client.update(username="second")
    await until(lambda: all(each.status for each in server.requests))
    assert events[0].status == 504
    assert ada.username == "second"
    assert operations_of(server).count("update") == 2


async def test_a_password_change_that_meets_a_504_is_unknown_and_may_land(server, ada):
    server.inject(Fault(delay=1))
    async with nginx(server, "proxy_read_timeout 200ms;") as (address, _):
        async with AccountClient(TOKEN, address=address) as client:
            with pytest.raises(OutcomeUnknownError, match="HTTP 504"):
                await CALLS["change_password"](client)
    await until(lambda: ada.password == NEW_PASSWORD)
    assert len(server.requests) == 1


async def test_a_gateways_own_login_does_not_make_a_live_token_rejected(server, ada):
    async with nginx(server, "auth_basic staff; auth_basic_user_file /dev/null;") as (address, _):
        async with AccountClient(address=address) as client, check_tokens(client, [TOKEN]) as run:
            [check] = [each async for each in run]
    assert check.verdict == "unknown"
    assert "gateway" in str(check.error)
    assert server.requests == []
