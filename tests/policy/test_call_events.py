"""`on_call` gets one event for each call, however it ends."""

import asyncio
import logging
import math
import pickle
import threading
from collections import Counter
from unittest.mock import ANY

import aiohttp
import pytest

from tests.support.simulation import World, reads, virtual
from tests.support.values import CALLS, TOKEN, until
from tfe_account import (
    AccountClient,
    AccountError,
    CallEvent,
    ConfigError,
    UnauthorizedError,
    for_each,
    sync,
)
from tfe_account._protocol.messages import Exchange
from tfe_account.testing import Fault


def watched(**options):
    """A server 0.1 s away there and back, a client, and the list of its events."""
    world, calls = World(one_way=(0.05, 0.05)), []
    return world, world.client(world.user("ada").token, on_call=calls.append, **options), calls


def summary(calls):
    return [(each.operation, each.error_type, each.attempts) for each in calls]


@virtual
async def test_calls_that_run_out_of_time_in_the_queue_are_seen():
    _, client, calls = watched(timeout=2)
    await asyncio.gather(*(client.details() for _ in range(150)), return_exceptions=True)
    assert Counter(summary(calls)) == {
        ("details", None, 1): 60,
        ("details", "DeadlineError", 0): 90,
    }
    for each in calls:
        assert each.duration == pytest.approx(each.queued + 0.1 * each.attempts)
    assert {round(each.queued) for each in calls} == {0, 1, 2}


@pytest.mark.parametrize(
    ("outage", "kinds"),
    [((0, 0), {None, "rate_limited"}), ((0, math.inf), {"unavailable"})],
    ids=["flood", "outage"],
)
@virtual
async def test_the_kind_tells_a_flood_from_an_outage(outage, kinds):
    world, client, calls = watched(timeout=2)
    world.outage = outage
    await asyncio.gather(*(client.details() for _ in range(150)), return_exceptions=True)
    assert {each.error_kind for each in calls} == kinds


def test_an_event_that_is_built_or_was_pickled_without_a_kind_has_none():
    fields = {"operation": "details", "error_type": "E", "attempts": 1, "duration": 1, "queued": 0}
    (unpickled := CallEvent.__new__(CallEvent)).__setstate__(fields)
    assert unpickled == CallEvent(**fields)
    assert unpickled.error_kind is None


@virtual
async def test_a_failed_calls_event_is_compared_by_its_kind_too():
    _, client, calls = watched()
    with pytest.raises(UnauthorizedError):
        await client.with_token("revoked").details()
    fields = {"operation": "details", "error_type": "UnauthorizedError", "attempts": 1}
    fields |= {"duration": ANY, "queued": ANY}
    assert [CallEvent(**fields)] != calls == [CallEvent(**fields, error_kind="unauthorized")]


@pytest.mark.parametrize(("status", "queued"), [(429, 5), (503, 0)])
@virtual
async def test_only_a_wait_for_the_rate_limit_counts_as_queued(status, queued):
    world, client, calls = watched()
    world.overrides = [Exchange(status, {"Retry-After": "5"})]
    await client.details()
    [call] = calls
    assert (call.attempts, call.duration, call.queued) == pytest.approx((2, 5.2, queued), abs=0.01)


@virtual
async def test_an_update_and_its_read_back_are_one_call():
    world, client, calls = watched()
    world.overrides = [Exchange(502)]
    await client.update(username="grace")
    world.overrides = [Exchange(502)]
    with pytest.raises(AccountError):
        await CALLS["change_password"](client)
    assert summary(calls) == [("update", None, 3), ("change_password", "OutcomeUnknownError", 1)]


@virtual
async def test_a_cancelled_call_is_seen_with_its_time_in_the_queue():
    _, client, calls = watched()
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(reads(client, 31), 0.07)
    await asyncio.sleep(0.01)
    assert Counter((each.error_type, each.attempts, round(each.queued, 2)) for each in calls) == {
        ("CancelledError", 1, 0): 30,
        ("CancelledError", 0, 0.07): 1,
    }
    assert {each.error_kind for each in calls} == {None}


@virtual
async def test_a_batchs_probes_are_no_calls():
    world, client, calls = watched()
    world.outage = (0, math.inf)
    async with for_each(range(9), lambda _: client.details(), concurrency=5, patience=9) as results:
        errors = [type(each.error).__name__ async for each in results]
    assert [each.error_type for each in calls] == errors
    assert sum(each.attempts for each in calls) == 5


async def test_a_wait_for_a_connection_counts_as_queued(server, ada):
    server.inject(Fault(delay=0.2))
    async with aiohttp.ClientSession(connector=aiohttp.TCPConnector(limit=1)) as session:
        async with AccountClient(
            TOKEN, address=server.address, session=session, on_call=(calls := []).append
        ) as client:
            await asyncio.gather(client.details(), client.details())
    assert calls[0].queued == 0
    assert calls[1].queued > 0.1


async def test_a_call_with_no_token_is_seen_but_one_that_is_refused_is_not():
    async with AccountClient(on_call=(calls := []).append) as client:
        for call in (
            client.details,
            client.update,
            lambda: client.details(timeout=0),
            lambda: client.change_password(current="a", new="b", confirmation="c"),
            client.token_source,
        ):
            with pytest.raises(ConfigError):
                await call()
    with pytest.raises(ConfigError, match="closed"):
        await client.details()
    assert summary(calls) == [("details", "ConfigError", 0)]
    assert pickle.loads(pickle.dumps(calls)) == calls


async def test_a_call_that_closing_ends_is_seen(server, ada):
    server.inject(Fault(delay=600))
    async with AccountClient(TOKEN, address=server.address, on_call=(calls := []).append) as client:
        call = asyncio.create_task(CALLS["change_password"](client))
        await until(lambda: server.requests)
    await asyncio.gather(call, return_exceptions=True)
    assert summary(calls) == [("change_password", "OutcomeUnknownError", 1)]


async def test_a_hook_that_raises_is_logged_and_changes_no_result(server, ada, caplog):
    caplog.set_level(logging.DEBUG, "tfe_account")
    async with AccountClient(TOKEN, address=server.address, on_call=lambda _: 1 / 0) as client:
        assert (await client.details()).id == ada.id
        with pytest.raises(UnauthorizedError):
            await client.with_token("revoked").details()
    assert caplog.text.count("The on_call hook raised") == 2
    assert "CallEvent" not in caplog.text


@pytest.mark.parametrize("kind", [AccountClient, sync.AccountClient])
@pytest.mark.parametrize("hook", [asyncio.sleep, "print"])
def test_a_hook_that_is_no_plain_function_is_refused(kind, hook):
    with pytest.raises(ConfigError, match="on_call must be a plain function"):
        kind(TOKEN, on_call=hook)


async def test_the_blocking_client_calls_the_hook_in_its_own_thread(server, ada):
    def hook(event):
        seen.append((event.operation, threading.current_thread().name))

    seen = []
    with sync.AccountClient(address=server.address, on_call=hook) as client:
        await asyncio.to_thread(client.with_token(TOKEN).details)
    assert seen == [("details", "tfe-account")]
