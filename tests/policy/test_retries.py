"""The retry table, over real sockets."""

import asyncio
import socket

import aiohttp
import pytest

from tests.support.simulation import World, virtual
from tests.support.sockets import serving
from tests.support.values import CALLS, NEW_PASSWORD, PASSWORD, QUICK, TOKEN, operations_of, until
from tfe_account import (
    AccountClient,
    AccountError,
    APIError,
    DeadlineError,
    OutcomeUnknownError,
    RateLimitError,
    RetryPolicy,
    ServerError,
    TransportError,
    UnexpectedResponseError,
    ValidationError,
)
from tfe_account._policy.retry import backoff_wait, throttle_wait
from tfe_account._protocol.messages import NetworkFailure
from tfe_account.testing import Fault

LOST = [{"drop": True}, *({"status": status} for status in (500, 502, 503, 504))]
UNREADABLE = [{"status": 200, "body": b"<html>"}, {"status": 204, "body": b""}]
AMBIGUOUS = [*LOST, *UNREADABLE, {"status": 524}]
STILL_RUNNING = [{"status": 504}, {"status": 524}]
every_operation = pytest.mark.parametrize("operation", CALLS)


@every_operation
async def test_a_request_that_was_never_sent_is_retried(client, server, events, operation):
    await server.stop()
    with pytest.raises(TransportError, match=r"could not connect.*refused"):
        await CALLS[operation](client)
    assert [event.attempt for event in events] == [1, 2, 3, 4, 5]


@pytest.mark.parametrize(
    "error",
    [socket.gaierror(socket.EAI_NONAME, "Name not known"), OSError(None, "Name not known")],
    ids=["system", "aiodns"],
)
async def test_a_name_that_does_not_resolve_is_retried(events, monkeypatch, error):
    async def fail(*args, **kwargs):
        raise error

    monkeypatch.setattr(aiohttp.DefaultResolver, "resolve", fail)
    async with AccountClient(
        TOKEN, address="localhost", retry=QUICK, on_attempt=events.append
    ) as client:
        with pytest.raises(TransportError, match=r"could not resolve.*Name not known"):
            await CALLS["change_password"](client)
    assert len(events) == 5


@every_operation
async def test_a_429_does_not_use_up_the_attempts(server, ada, operation):
    server.inject(*[Fault(status=429, headers={"X-RateLimit-Reset": "0.0"})] * 2)
    async with AccountClient(
        TOKEN, address=server.address, retry=RetryPolicy(attempts=1)
    ) as client:
        await CALLS[operation](client)
    assert operations_of(server) == [operation] * 3


@every_operation
async def test_a_wait_past_the_deadline_raises_at_once(client, server, events, operation):
    server.inject(Fault(status=429, headers={"Retry-After": "600"}))
    with pytest.raises(RateLimitError) as info:
        await CALLS[operation](client)
    assert info.value.retry_after == 600
    assert [event.wait for event in events] == [0.0]


@every_operation
@pytest.mark.parametrize("status", [302, 400, 401, 404, 409, 422, 501, 505])
async def test_a_refusal_is_final(client, server, operation, status):
    server.inject(Fault(status=status))
    with pytest.raises(AccountError, match=f"HTTP {status}") as info:
        await CALLS[operation](client)
    assert not isinstance(info.value, OutcomeUnknownError)
    assert len(server.requests) == 1


@pytest.mark.parametrize("fault", [*LOST, {"truncate": True}], ids=str)
async def test_a_read_is_tried_five_times_and_no_more(client, server, ada, fault):
    server.inject(*[Fault(**fault)] * 9)
    with pytest.raises(ServerError if "status" in fault else TransportError):
        await client.details()
    assert len(server.requests) == 5
    assert (await client.details()).id == ada.id


@pytest.mark.parametrize("status", [507, 511, 520, 521, 524, 599])
async def test_a_read_is_retried_after_any_other_5xx(client, server, status):
    server.inject(Fault(status=status))
    assert (await client.details()).username == "ada"


@pytest.mark.parametrize("fault", UNREADABLE, ids=str)
async def test_an_unreadable_read_is_not_retried(client, server, fault):
    server.inject(Fault(**fault))
    with pytest.raises(UnexpectedResponseError):
        await client.details()
    assert len(server.requests) == 1


@pytest.mark.parametrize("fault", [*AMBIGUOUS, {"truncate": True}], ids=str)
async def test_an_update_that_landed_is_not_sent_again(client, server, fault):
    server.inject(Fault(**fault, after_write=True))
    assert (await client.update(username="g", email="g@example.com")).username == "g"
    assert operations_of(server) == ["update", "details"]


@pytest.mark.parametrize("fault", [f for f in AMBIGUOUS if f not in STILL_RUNNING], ids=str)
async def test_an_update_that_did_not_land_is_sent_again(client, server, ada, fault):
    server.inject(Fault(**fault))
    await client.update(username="ada", email="g@example.com")
    assert operations_of(server) == ["update", "details", "update"]
    assert ada.unconfirmed_email == "g@example.com"


@pytest.mark.parametrize(
    ("status", "kind"), [(500, ServerError), (503, ServerError), (502, OutcomeUnknownError)]
)
async def test_an_update_has_failed_only_if_it_can_no_longer_land(client, server, status, kind):
    server.inject(*[Fault(status=status)] * 5, operation="update")
    with pytest.raises(kind):
        await client.update(username="grace")
    assert operations_of(server) == ["update", "details"] * 5


@pytest.mark.parametrize(
    "fault",
    [Fault(status=401), Fault(status=503), Fault(status=429, headers={"Retry-After": "600"})],
)
async def test_a_failed_read_back_leaves_the_outcome_unknown(client, server, fault):
    server.inject(Fault(drop=True, after_write=True), *[fault] * 5)
    with pytest.raises(OutcomeUnknownError, match=f"closed.*Then: HTTP {fault.status}.*Read the"):
        await client.update(username="grace")
    assert operations_of(server).count("update") == 1


async def test_a_refused_resend_is_checked_against_the_account(client, server, ada):
    server.add_user("taken")
    server.inject(Fault(drop=True))
    with pytest.raises(ValidationError):
        await client.update(username="taken")
    assert operations_of(server) == ["update", "details"] * 2

    def land_late(event):
        if event.status == 422:
            ada.username = "grace"

    server.inject(Fault(drop=True), Fault(status=422), operation="update")
    async with AccountClient(
        TOKEN, address=server.address, retry=QUICK, on_attempt=land_late
    ) as late:
        assert (await late.update(username="grace")).username == "grace"


@pytest.mark.parametrize("applied", [False, True])
@pytest.mark.parametrize("fault", AMBIGUOUS, ids=str)
async def test_an_uncertain_password_change_is_never_sent_again(
    client, server, ada, fault, applied
):
    server.inject(Fault(**fault, after_write=applied))
    with pytest.raises(OutcomeUnknownError, match="Keep both passwords"):
        await CALLS["change_password"](client)
    assert operations_of(server) == ["change_password"]
    assert ada.password == (NEW_PASSWORD if applied else PASSWORD)


async def test_a_stalled_attempt_gives_way_to_the_next(server, ada):
    stall = Fault(delay=60, after_write=True)
    server.inject(stall, stall)
    policy = RetryPolicy(attempt_timeout=0.3, backoff=0)
    async with AccountClient(TOKEN, address=server.address, retry=policy) as client:
        assert (await client.update(username="grace")).username == "grace"
    assert operations_of(server)[:3] == ["update", "details", "details"]
    assert operations_of(server).count("update") == 1


@every_operation
async def test_the_deadline_covers_a_body_that_trickles_in(operation):
    async def trickle(head, reader, writer):
        writer.write(b"HTTP/1.1 200 OK\r\nContent-Length: 999999\r\n\r\n")
        while not writer.is_closing():
            writer.write(b" ")
            await asyncio.sleep(0.01)

    async with serving(trickle) as address, AccountClient(TOKEN, address=address) as client:
        kind = DeadlineError if operation == "details" else OutcomeUnknownError
        with pytest.raises(kind, match=r"within the 0\.3 s timeout"):
            await CALLS[operation](client, timeout=0.3)


@every_operation
async def test_a_deadline_while_connecting_leaves_the_call_unsent(server, operation):
    # This server never answers a TLS handshake.
    async with serving(None) as address:
        async with AccountClient(TOKEN, address=address.replace("http", "https")) as client:
            with pytest.raises(DeadlineError):
                await CALLS[operation](client, timeout=0.6)


async def test_a_backoff_past_the_deadline_raises_at_once_with_its_cause(server, ada):
    server.inject(Fault(status=503))
    policy = RetryPolicy(backoff=600, max_backoff=600)
    async with AccountClient(TOKEN, address=server.address, retry=policy) as client:
        with pytest.raises(DeadlineError, match="HTTP 503") as info:
            await client.details()
    assert isinstance(info.value.__cause__, ServerError)


@every_operation
async def test_cancellation_passes_through(client, server, ada, operation):
    server.inject(Fault(delay=60))
    task = asyncio.create_task(CALLS[operation](client))
    await until(lambda: server.requests)
    task.cancel()
    with pytest.raises(asyncio.CancelledError):
        await task
    assert (await client.details()).id == ada.id


@pytest.mark.parametrize("operation", ["update", "change_password"])
async def test_closing_the_client_during_a_write_leaves_the_outcome_unknown(
    client, server, operation
):
    server.inject(Fault(delay=60))
    task = asyncio.create_task(CALLS[operation](client))
    await until(lambda: server.requests)
    await client.aclose()
    with pytest.raises(OutcomeUnknownError):
        await task


@pytest.mark.parametrize(("failures", "most"), [(1, 0.5), (2, 1), (4, 4), (5, 8), (5000, 8)])
def test_backoff_doubles_with_jitter_up_to_its_cap(failures, most):
    waits = {backoff_wait(RetryPolicy(), failures) for _ in range(50)}
    assert len(waits) > 1
    assert most / 2 <= min(waits) <= max(waits) <= most


def test_the_wait_for_a_429_has_a_floor_that_grows():
    waits = [throttle_wait(0.0, repeats) for repeats in range(1, 6)]
    assert waits == sorted(waits)
    assert 0.1 <= waits[0] <= 0.125
    assert throttle_wait(3.0, 1) == 3.0


@pytest.mark.parametrize("status", [408, 425])
async def test_a_request_that_came_too_slowly_or_too_early_is_retried_if_it_reads(
    client, server, status
):
    server.inject(Fault(status=status), Fault(), Fault(status=status))
    assert (await client.details()).username == "ada"
    with pytest.raises(APIError, match=f"HTTP {status}"):
        await CALLS["change_password"](client)
    assert len(server.requests) == 3


@pytest.mark.parametrize("operation", ["details", "update"])
async def test_retry_after_on_a_503_is_obeyed(client, server, events, operation):
    server.inject(Fault(status=503, headers={"Retry-After": "0.1", "X-RateLimit-Reset": "9"}))
    await CALLS[operation](client)
    assert events[0].wait == 0.1


@pytest.mark.parametrize("operation", ["details", "update"])
async def test_a_503_that_asks_for_a_wait_past_the_deadline_raises_at_once(
    client, server, operation
):
    server.inject(Fault(status=503, headers={"Retry-After": "600"}))
    with pytest.raises(ServerError) as info:
        await CALLS[operation](client)
    assert info.value.retry_after == 600
    assert operations_of(server).count(operation) == 1


@pytest.mark.parametrize("operation", ["update", "change_password"])
async def test_in_an_outage_a_write_goes_only_after_a_read_has_succeeded(client, server, operation):
    server.inject(*[Fault(status=502)] * 9)
    for _ in range(3):
        with pytest.raises(OutcomeUnknownError):
            await CALLS["change_password"](client)
    with pytest.raises(ServerError, match=f"^{operation} on .*: the change was held back"):
        await CALLS[operation](client)
    await CALLS[operation](client)
    await client.update(username="ada")
    held_back = ["details"] * QUICK.attempts
    until_one_succeeds = ["details", "details"]
    assert operations_of(server)[3:] == [*held_back, *until_one_succeeds, operation, "update"]


async def test_one_call_that_keeps_failing_is_no_outage(client, server):
    server.inject(*[Fault(status=502)] * 5)
    with pytest.raises(ServerError):
        await client.details()
    await CALLS["change_password"](client)
    assert len(server.requests) == 6


@pytest.mark.parametrize("policy", [RetryPolicy(attempts=1), RetryPolicy(backoff=0)])
@pytest.mark.parametrize("early", [0, 0.0155])
@virtual
async def test_a_time_out_at_the_deadline_is_a_deadline_error_even_on_a_coarse_clock(policy, early):
    """Before Python 3.13, Windows' clock ticks each 15.6 ms, and a timer fires up to that early."""
    world = World()
    client = world.client(world.user("ada").token, retry=policy)

    async def time_out(pool, request, token, timeout, exchange):
        await asyncio.sleep(timeout - early)
        exchange.network_failure, exchange.reason = NetworkFailure.TIMEOUT, "timed out"

    client._state.transport.send = time_out
    with pytest.raises(DeadlineError):
        await client.details(timeout=1)
