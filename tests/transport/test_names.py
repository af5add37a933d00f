"""Calls by host name, over TLS, where some of the name's addresses or replies are bad."""

import asyncio
import contextlib
import socket
import time
from collections import Counter

import aiohttp
import pytest

from tests.support.dns import by_name, resolving
from tests.support.front_ends import FrontEnds
from tests.support.processes import free_port
from tests.support.sockets import proxy, serving
from tests.support.values import CALLS, PASSWORD, QUICK, TOKEN, longer_than_any_reply, until
from tfe_account import (
    AccountClient,
    AccountError,
    APIError,
    ConfigError,
    DeadlineError,
    OutcomeUnknownError,
    RetryPolicy,
    ServerError,
    TransportError,
    for_each,
)
from tfe_account.testing import Fault

IMPATIENT = RetryPolicy(attempt_timeout=1, backoff=0)


@pytest.fixture
async def server(server_context):
    async with FrontEnds(ssl=server_context) as server:
        yield server


@pytest.fixture
def answer(server):
    """What the name resolves to. A test can change it."""
    return list(server.peers)


@pytest.fixture
def look_ups(answer):
    with resolving(answer) as asked:
        yield asked


@pytest.fixture
def connect(server, ada, look_ups, ca_file, events):
    usual = {"address": by_name(server.address), "verify": ca_file, "retry": QUICK}
    return lambda **options: AccountClient(TOKEN, on_attempt=events.append, **usual | options)


@pytest.fixture
async def client(connect):
    async with connect() as client:
        yield client


async def errors_of_batch(client, server, operation, count, concurrency):
    tokens = [server.add_user(f"user{n}", password=PASSWORD).token for n in range(count)]
    call = CALLS[operation]
    async with for_each(
        tokens, lambda token: call(client.with_token(token)), concurrency=concurrency, patience=2
    ) as results:
        return Counter([type(each.error) async for each in results if each.error])


async def cancel_if_it_hangs(call, server, events):
    before, task = len(server.hits), asyncio.create_task(call)
    await until(lambda: len(server.hits) > before)
    if server.failing.get(server.hits[-1]) == "hang":
        await longer_than_any_reply(events)
        task.cancel()
    with contextlib.suppress(asyncio.CancelledError):
        await task


def later_by(seconds):
    return lambda: time.monotonic() + seconds


def failures(events):
    return sum(each.error is not None for each in events)


async def test_writes_that_fail_while_others_wait_for_a_look_up_raise_only_our_errors(
    client, server
):
    server.inject(*[Fault(delay=n % 7 / 100, status=None if n % 8 else 503) for n in range(400)])
    errors = await errors_of_batch(client, server, "change_password", 400, 50)
    assert errors == {OutcomeUnknownError: 50}


@pytest.mark.parametrize("addresses", [1, 3])
async def test_a_stray_503_costs_two_connections_and_not_the_pool(
    client, server, answer, addresses
):
    del answer[addresses:]
    server.inject(*([Fault(delay=0.01)] * 29 + [Fault(status=503)]) * 10)
    assert await errors_of_batch(client, server, "details", 300, 20) == {}
    assert len(server.connections) <= 20 + 2 * 10


@pytest.mark.parametrize("status", [500, 502, 503, 504])
async def test_a_new_clients_read_gets_past_a_failing_address(client, server, status, events):
    server.failing[server.peers[0]] = status
    await client.details()
    assert [each.status for each in events] == [status, 200]


async def test_an_update_gets_past_two_failing_addresses(client, server, ada):
    server.failing = dict.fromkeys(server.peers[:2], 502)
    await client.update(username="grace")
    assert ada.username == "grace"


async def test_a_batch_of_reads_loses_none_to_a_failing_address(client, server):
    server.failing[server.peers[0]] = 502
    assert await errors_of_batch(client, server, "details", 200, 50) == {}


async def test_only_the_first_wave_of_passwords_meets_a_failing_address(client, server):
    server.failing[server.peers[0]] = 502
    errors = await errors_of_batch(client, server, "change_password", 90, 15)
    assert set(errors) == {OutcomeUnknownError}
    assert errors[OutcomeUnknownError] <= 15


async def test_a_retry_takes_none_of_the_idle_connections_to_a_failing_address(
    client, server, events
):
    await asyncio.gather(*(client.details() for _ in range(9)))
    server.failing[server.peers[0]] = 502
    await client.details()
    assert failures(events) == 2  # One failure does not eject it.
    assert len(server.connections) == 9 + 2


async def test_an_address_that_failed_is_used_again_when_the_others_fail(client, server, events):
    for healthy in [*server.peers[::-1], *server.peers]:
        server.failing = {peer: 502 for peer in server.peers if peer != healthy}
        await client.details()
        assert server.hits[-1] == healthy


@pytest.mark.parametrize("addresses", [1, 3])
async def test_with_every_address_failing_a_call_uses_its_attempts_on_all(
    client, server, answer, addresses
):
    del answer[addresses:]
    server.failing = dict.fromkeys(server.peers, 502)
    with pytest.raises(ServerError):
        await client.details()
    assert server.hits == (answer * 5)[:5]


async def test_a_token_that_draws_500_does_not_strand_later_calls_on_a_failing_address(
    client, server, answer
):
    del answer[2:]
    server.failing[answer[0]] = 502
    await client.details()
    server.inject(*[Fault(status=500)] * 3)
    with pytest.raises(ServerError):
        await client.details()
    await client.details()
    await CALLS["change_password"](client)
    assert server.hits[-2:] == [answer[1]] * 2


@pytest.mark.parametrize("warmth", [0, 1, 9])
async def test_calls_that_their_caller_times_out_leave_an_address_that_hangs(
    client, server, events, warmth
):
    await asyncio.gather(*(client.details() for _ in range(warmth)))
    server.failing[server.peers[0]] = "hang"
    for _ in range(6):
        await cancel_if_it_hangs(client.details(), server, events)
    assert server.hits[warmth:].count(server.peers[0]) == (2 if warmth else 1)


async def test_one_cancelled_call_costs_only_its_own_connection(client, server, events, look_ups):
    await asyncio.gather(*(client.details() for _ in range(9)))
    server.failing[server.peers[0]] = "hang"
    await cancel_if_it_hangs(client.details(), server, events)
    server.failing.clear()
    await asyncio.gather(*(client.details() for _ in range(9)))
    assert set(server.hits) == {server.peers[0]}
    assert len(server.connections) == 10
    assert len(look_ups) == 1


async def test_an_update_that_failed_does_not_make_a_cancelled_read_cost_every_connection(
    client, server, events, answer
):
    del answer[1:]
    server.inject(*[Fault(status=503)] * 5, operation="update")
    with pytest.raises(ServerError):
        await client.update(username="grace")
    await asyncio.gather(*(client.details() for _ in range(9)))
    before = len(server.connections)
    server.failing[server.peers[0]] = "hang"
    await cancel_if_it_hangs(client.details(), server, events)
    server.failing.clear()
    await asyncio.gather(*(client.details() for _ in range(9)))
    assert len(server.connections) == before + 1


async def test_calls_cancelled_before_a_reply_is_due_cost_only_their_own_connections(
    client, server
):
    server.inject(*[Fault(delay=1)] * 9, *[Fault(delay=600)] * 2)
    await asyncio.gather(*(client.details() for _ in range(9)))
    cancelled = asyncio.gather(client.details(), client.details())
    await until(lambda: len(server.hits) == 11)
    cancelled.cancel()
    await asyncio.gather(cancelled, return_exceptions=True)
    await asyncio.gather(*(client.details() for _ in range(7)))
    assert len(server.connections) == 9


async def test_cancelled_calls_leave_the_only_address_its_busy_connections(client, server, answer):
    del answer[1:]
    server.inject(*[Fault(delay=600)] * 2, *[Fault(delay=0.5)] * 7)
    cancelled = asyncio.gather(client.details(), client.details())
    await until(lambda: len(server.hits) == 2)
    busy = asyncio.gather(*(client.details() for _ in range(7)))
    await until(lambda: len(server.hits) == 9)
    cancelled.cancel()
    await asyncio.gather(cancelled, busy, return_exceptions=True)
    await asyncio.gather(*(client.details() for _ in range(7)))
    assert len(server.connections) == 9


@pytest.mark.parametrize("stray", [Fault(status=503), Fault(status=502), Fault(drop=True)])
@pytest.mark.parametrize("other", [403, 500])
async def test_a_working_address_is_kept_through_scattered_failures(client, server, stray, other):
    server.failing = dict.fromkeys(server.peers[1:], other)
    server.inject(*[Fault(), Fault(), stray] * 5)
    for _ in range(11):
        await client.details()
    assert set(server.hits) == {server.peers[0]}


async def test_updates_get_past_an_address_that_reads_but_fails_writes(client, server, ada):
    await client.details()
    server.failing[server.peers[0]] = "writes"
    for name in "abcd":
        assert (await client.update(username=name)).username == ada.username == name


@pytest.mark.parametrize(
    ("trouble", "reads", "unknown"), [("writes", 1, 2), ("by turns", 0, 3), (502, 0, 2)]
)
async def test_password_changes_soon_leave_an_address_that_also_works_at_times(
    client, server, ada, trouble, reads, unknown
):
    await client.details()
    server.failing[server.peers[0]] = trouble
    errors = []
    for _ in range(20):
        for _ in range(reads):
            await client.details()
        try:
            await client.change_password(current=ada.password, new=f"{ada.password}!")
        except OutcomeUnknownError as error:
            errors.append(error)
    assert len(errors) == unknown


async def test_an_ejection_retires_the_connections_to_that_address(client, server):
    await asyncio.gather(*(client.details() for _ in range(9)))
    server.failing[server.peers[0]] = 502
    await client.details()
    await asyncio.gather(*(client.details() for _ in range(9)))
    assert server.hits[9:].count(server.peers[0]) == 2


async def test_calls_do_not_go_back_to_a_failed_address_while_theirs_works(
    client, server, monkeypatch
):
    server.failing[server.peers[0]] = 502
    await client.details()
    for seconds in (61, 121, 3600):
        monkeypatch.setattr(asyncio.get_running_loop(), "time", later_by(seconds))
        await client.update(username="ada")
    assert server.hits[1:] == [server.peers[1]] * 4


async def test_an_address_that_refuses_a_connection_is_not_forgiven(client, server):
    await client.update(username="ada")
    await server.stop_listening(server.peers[0])
    await client.update(username="ada")
    await server.listen(server.peers[0])
    await client.update(username="ada")
    assert server.hits == [server.peers[0], server.peers[1], server.peers[1]]


async def test_a_connection_that_is_busy_as_its_host_moves_is_not_used_again(
    client, server, answer
):
    server.inject(Fault(delay=0.5), Fault(status=503))
    slow = asyncio.create_task(client.details())
    await until(lambda: server.hits)
    del answer[0]
    await client.details()
    await slow
    await asyncio.gather(client.details(), client.details())
    assert server.hits[2:] == [server.peers[1]] * 3


async def test_an_address_that_times_out_is_not_forgiven(connect, server, events):
    async with connect(retry=IMPATIENT) as client:
        await client.details()
        server.failing[server.peers[0]] = "hang"
        await client.details()
    assert failures(events) == 1


@pytest.mark.parametrize("status", [302, 403, 404])
async def test_an_address_whose_gateway_refuses_every_call_is_left(client, server, status):
    server.failing[server.peers[0]] = status
    with pytest.raises(AccountError, match=f"HTTP {status}"):
        await client.details()
    await client.details()
    assert server.hits == server.peers[:2]


async def test_a_host_that_moves_is_followed_when_its_old_gateway_answers_404(
    client, server, answer, monkeypatch
):
    monkeypatch.setattr("tfe_account._transport.dns._LONGEST_REFRESH_WAIT", 30)  # A busy machine.
    del answer[1:]
    await client.details()
    server.failing[answer[0]], answer[0] = 404, server.peers[1]
    with pytest.raises(AccountError, match="HTTP 404"):
        await client.details()
    await client.details()


@pytest.mark.parametrize(
    "refusal",
    [
        *(Fault(status=each) for each in (401, 403, 404, 422, 429)),
        *(Fault(status=each, body=b"in plain text") for each in (401, 429)),
    ],
    ids=lambda fault: f"{fault.status} {fault.body}",
)
async def test_the_apis_refusals_keep_their_connection_and_their_address(
    client, server, look_ups, refusal
):
    server.inject(*[refusal] * 3)
    for _ in range(4):
        with contextlib.suppress(APIError):
            await client.details()
    assert len(server.connections) == len(look_ups) == 1


@pytest.mark.parametrize("host", ["127.0.0.1", "::1"])
@pytest.mark.parametrize("operation", CALLS)
async def test_an_address_that_refuses_connections_costs_no_attempt(
    client, answer, events, host, operation
):
    answer.insert(0, (host, free_port()))
    await CALLS[operation](client)
    assert failures(events) == 0


async def test_a_dead_address_does_not_keep_a_failing_one_of_the_other_family_in_front(
    client, server, answer
):
    async def failing(reader, writer):
        writer.write(b"HTTP/1.1 502 No\r\nContent-Length: 0\r\n\r\n")
        await reader.read(65536)
        writer.close()

    try:
        other = await asyncio.start_server(failing, "::1", 0, ssl=server._ssl)
    except OSError:
        pytest.skip("this machine has no IPv6")
    async with other:
        answer[:0] = [("127.0.0.1", free_port()), other.sockets[0].getsockname()[:2]]
        await client.details()
    assert server.hits == server.peers[:1]


@pytest.mark.parametrize("operation", CALLS)
async def test_an_address_that_accepts_and_never_answers_costs_one_attempt(
    connect, answer, events, operation
):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        answer.insert(0, silent.getsockname())
        async with connect(retry=IMPATIENT) as client:
            await CALLS[operation](client)
            await client.details()
    assert failures(events) == 1


async def test_a_proxy_given_by_name_is_reached_past_its_own_silent_address(
    connect, server, answer, events
):
    async def never_answer(head, reader, writer):
        await reader.read()

    async with serving(never_answer) as silent, proxy([]) as url:
        answer[:] = [("127.0.0.1", int(each.rpartition(":")[2])) for each in (silent, url)]
        async with connect(proxy=by_name(url), retry=IMPATIENT) as client:
            for _ in range(3):
                await client.details()
    assert failures(events) == 1
    assert len(server.connections) == 1


async def test_calls_share_a_look_up_and_its_answer_lasts_ten_seconds(
    client, look_ups, monkeypatch
):
    await asyncio.gather(client.update(username="ada"), *(client.details() for _ in range(9)))
    await client.update(username="ada")
    assert len(look_ups) == 1
    monkeypatch.setattr(asyncio.get_running_loop(), "time", later_by(10))
    await client.update(username="ada")
    assert len(look_ups) == 2


async def test_a_failed_look_up_is_not_kept(connect, server, answer):
    answer.clear()
    async with connect(retry=RetryPolicy(attempts=1)) as client:
        with pytest.raises(TransportError, match=r"could not resolve.*Temporary failure"):
            await client.details()
        answer += server.peers
        assert (await client.details()).username == "ada"


@pytest.fixture
def stall(monkeypatch):
    """Call it to make look-ups wait. It returns the waiting ones, and an event that frees them."""
    real, waiting, freed = aiohttp.DefaultResolver.resolve, [], asyncio.Event()

    async def resolve(*arguments, **options):
        waiting.append(arguments)
        await freed.wait()
        return await real(*arguments, **options)

    def begin():
        monkeypatch.setattr(aiohttp.DefaultResolver, "resolve", resolve)
        return waiting, freed

    return begin


@pytest.mark.parametrize("trouble", ["fails", "hangs"])
async def test_open_connections_serve_on_while_the_name_cannot_be_looked_up(
    client, server, answer, events, stall, trouble
):
    await client.details()
    server.inject(Fault(status=503))
    with pytest.raises(OutcomeUnknownError):
        await CALLS["change_password"](client)
    answer.clear() if trouble == "fails" else stall()
    await asyncio.create_task(client.details(timeout=5))
    assert failures(events) == 1


@pytest.mark.parametrize("trouble", ["fails", "hangs"])
async def test_a_write_that_cannot_look_the_name_up_leaves_the_reads_their_connection(
    client, server, answer, stall, monkeypatch, trouble
):
    await client.details()
    monkeypatch.setattr(asyncio.get_running_loop(), "time", later_by(10))
    answer.clear() if trouble == "fails" else stall()
    with pytest.raises((TransportError, DeadlineError)):
        await client.update(username="grace", timeout=0.5)
    await client.details(timeout=5)
    assert len(server.connections) == 1


async def test_cancelling_one_call_leaves_the_look_up_to_the_others(client, stall, events):
    waiting, freed = stall()
    first, second = (asyncio.create_task(client.details()) for _ in range(2))
    await until(lambda: waiting)
    first.cancel()
    await asyncio.wait([first])
    freed.set()
    await second
    assert len(waiting) == 1
    assert failures(events) == 0


@pytest.mark.parametrize("is_awaited", [True, False])
async def test_closing_during_a_look_up_leaves_no_task(client, stall, is_awaited):
    waiting, _ = stall()
    call = asyncio.create_task(client.details())
    await until(lambda: waiting)
    if not is_awaited:
        call.cancel()
    await client.aclose()
    assert asyncio.all_tasks() <= {asyncio.current_task(), call}
    with pytest.raises(ConfigError if is_awaited else asyncio.CancelledError):
        await call


async def test_a_look_up_that_fails_after_its_call_has_gone_logs_nothing(
    client, answer, stall, caplog
):
    waiting, freed = stall()
    call = asyncio.create_task(client.details())
    await until(lambda: waiting)
    call.cancel()
    answer.clear()
    freed.set()
    await until(lambda: asyncio.all_tasks() == {asyncio.current_task()})
    with contextlib.suppress(TransportError):
        await client.details()
    assert [each.message for each in caplog.records if each.name == "asyncio"] == []


async def test_a_borrowed_connector_keeps_its_connections_and_its_answer(connect, server, look_ups):
    server.inject(Fault(status=503))
    async with aiohttp.ClientSession() as session, connect(session=session) as client:
        await client.details()
    assert len(server.connections) == 1
    assert len(look_ups) == 1


async def test_the_systems_resolver_is_used_even_where_aiohttp_would_choose_aiodns(
    client, look_ups, monkeypatch
):
    for module in (aiohttp, aiohttp.connector):
        monkeypatch.setattr(module, "DefaultResolver", aiohttp.AsyncResolver)
    await client.details()
    assert len(look_ups) == 1


async def test_a_time_out_that_the_queue_caused_does_not_leave_a_healthy_address(client, server):
    server.inject(Fault(status=429, headers={"Retry-After": "3"}), Fault(delay=60))
    with pytest.raises(APIError):
        await client.details(timeout=2)
    with pytest.raises(DeadlineError, match="timed out"):
        await client.details(timeout=4)
    await client.details()
    assert set(server.hits) == {server.peers[0]}
