"""Each pairing of a failing address with a stray failure on the healthy one, by name."""

import asyncio
import contextlib
import itertools

import pytest

from tests.support.dns import by_name, resolving
from tests.support.front_ends import FrontEnds
from tests.support.values import QUICK, longer_than_any_reply, until
from tfe_account import AccountClient, AccountError
from tfe_account.testing import Fault

CALLS = 8
STRAYS = {"none": Fault(), "503": Fault(status=503), "drop": Fault(drop=True)}


async def succeeds(call, server, events):
    """Make a call, and cancel it if it hangs, as a caller's own time limit would."""
    before, task = len(server.hits), asyncio.create_task(call)
    await until(lambda: task.done() or "hang" in map(server.failing.get, server.hits[before:]))
    if not task.done():
        await longer_than_any_reply(events)
    task.cancel()
    with contextlib.suppress(AccountError, asyncio.CancelledError):
        return bool(await task)
    return False


@pytest.mark.parametrize("operation", ["details", "change_password"])
@pytest.mark.parametrize("is_warm", [False, True], ids=["new", "warm"])
@pytest.mark.parametrize("stray", STRAYS)
@pytest.mark.parametrize(
    ("position", "failure"), [*itertools.product([0, 1], [500, 502, "drop", "hang"]), (1, 403)]
)
async def test_only_the_calls_that_discover_a_trouble_fail(
    position, failure, stray, is_warm, operation, events
):
    async with (
        FrontEnds() as server,
        AccountClient(
            (ada := server.add_user("ada")).token,
            address=by_name(server.address),
            retry=QUICK,
            on_attempt=events.append,
        ) as client,
    ):
        calls = {
            "details": client.details,
            "change_password": lambda: client.change_password(
                current=ada.password, new=f"{ada.password}!"
            ),
        }
        with resolving(server.peers[:2], delay=0):
            if is_warm:
                await client.details()
            server.failing = {server.peers[position]: failure}
            server.inject(Fault(), Fault(), STRAYS[stray])
            outcomes = [await succeeds(calls[operation](), server, events) for _ in range(CALLS)]

    to_leave = 0 if position else 1 + is_warm
    assert server.hits[is_warm:].count(server.peers[position]) == to_leave
    if operation == "details":  # A read is retried, unless its caller has given up.
        assert outcomes.count(False) == (to_leave if failure == "hang" else 0)
    else:
        assert outcomes.count(False) == to_leave + (stray != "none")
