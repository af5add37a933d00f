"""Whether a request left is observed, whatever error comes out of aiohttp."""

import asyncio
import contextlib
import json
import socket
import ssl
from unittest.mock import Mock

import aiohttp
import pytest
import trustme

from tests.support.dns import by_name
from tests.support.sockets import mangling, proxy, serving
from tests.support.values import CALLS, NEW_PASSWORD, QUICK, TOKEN, operations_of, until
from tfe_account import (
    AccountClient,
    ConfigError,
    DeadlineError,
    OutcomeUnknownError,
    RetryPolicy,
    TransportError,
    ValidationError,
)
from tfe_account.testing import FakeServer, Fault

every_operation = pytest.mark.parametrize("operation", CALLS)
hook_errors = pytest.mark.parametrize(
    "error",
    [
        aiohttp.ClientConnectorError(Mock(), ConnectionRefusedError(111, "refused")),
        aiohttp.ClientConnectorCertificateError(Mock(), ssl.SSLCertVerificationError()),
        aiohttp.ConnectionTimeoutError(),
        RuntimeError("a bug"),
    ],
    ids=lambda error: type(error).__name__,
)


@contextlib.asynccontextmanager
async def with_failing_hook(server, signal, error):
    async def fail(*_):
        raise error

    trace = aiohttp.TraceConfig()
    getattr(trace, signal).append(fail)
    async with (
        aiohttp.ClientSession(trace_configs=[trace]) as session,
        AccountClient(TOKEN, address=server.address, session=session, retry=QUICK) as client,
    ):
        yield client


@hook_errors
@pytest.mark.parametrize("operation", ["update", "change_password"])
async def test_a_hook_that_fails_after_a_write_does_not_make_it_look_unsent(
    server, ada, error, operation
):
    async with with_failing_hook(server, "on_request_end", error) as client:
        with pytest.raises(OutcomeUnknownError):
            await CALLS[operation](client)
    assert operations_of(server).count(operation) == 1
    assert server.requests[0].applied


@hook_errors
async def test_a_hook_that_fails_after_a_refusal_does_not_hide_it(server, ada, error):
    async with with_failing_hook(server, "on_request_end", error) as client:
        with pytest.raises(ValidationError):
            await client.change_password(current="wrong", new=NEW_PASSWORD)


@pytest.mark.parametrize("signal", ["on_request_start", "on_request_headers_sent"])
@pytest.mark.parametrize(
    ("error", "kind"), [(aiohttp.ServerDisconnectedError(), TransportError), (KeyError(), KeyError)]
)
async def test_a_hook_that_fails_before_a_write_leaves_it_unsent(server, signal, error, kind):
    async with with_failing_hook(server, signal, error) as client:
        with pytest.raises(kind):
            await CALLS["change_password"](client)
    assert server.requests == []


@every_operation
@pytest.mark.parametrize("how", ["close", "reset", "nonsense", "stall"])
async def test_a_proxy_that_fails_during_connect_is_named_and_leaves_the_call_unsent(
    operation, how
):
    async with mangling(how) as url:
        async with AccountClient(TOKEN, address="localhost", proxy=url, retry=QUICK) as client:
            with pytest.raises(
                DeadlineError if how == "stall" else TransportError, match=f"the proxy {url}"
            ):
                await CALLS[operation](client, timeout=0.2 if how == "stall" else 30)


async def test_a_proxy_gets_no_header_but_its_own(tls_server, ca_file):
    heads, headers = [], {"X-Gateway-Key": "gateway-secret", "User-Agent": "private-agent"}
    async with proxy(heads) as url:
        async with AccountClient(
            TOKEN, address=tls_server.address, proxy=url, verify=ca_file, headers=headers
        ) as client:
            for call in CALLS.values():
                await call(client)
    assert heads
    assert not any(word in head for head in heads for word in (TOKEN, *headers.values()))
    assert {each.headers["X-Gateway-Key"] for each in tls_server.requests} == {"gateway-secret"}


@every_operation
async def test_closing_the_client_during_the_handshake_leaves_the_call_unsent(operation):
    async with serving(None) as address:
        client = AccountClient(TOKEN, address=address.replace("http", "https"))
        task = asyncio.create_task(CALLS[operation](client))
        await asyncio.sleep(0.05)
        await client.aclose()
        with pytest.raises(ConfigError, match="closed"):
            await asyncio.wait_for(task, 20)


@pytest.mark.parametrize("borrow", [False, True])
async def test_closing_during_a_name_lookup_cancels_no_task(monkeypatch, borrow):
    lookups = []

    async def stall(*args, **kwargs):
        lookups.append(args)
        await asyncio.Event().wait()

    monkeypatch.setattr(aiohttp.DefaultResolver, "resolve", stall)
    session = aiohttp.ClientSession() if borrow else None
    client = AccountClient(TOKEN, address="localhost", session=session)
    calls = asyncio.gather(*(call(client) for call in CALLS.values()), return_exceptions=True)
    await until(lambda: lookups)
    await (session.close() if borrow else client.aclose())
    assert [type(each) for each in await calls] == [ConfigError] * 3
    await client.aclose()


@every_operation
@pytest.mark.parametrize("version", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3])
@pytest.mark.parametrize("has_strange_certificate", [False, True])
async def test_a_refused_client_certificate_is_final(
    server_context, ca, ca_file, events, operation, version, has_strange_certificate
):
    ca.configure_trust(server_context)
    server_context.verify_mode, server_context.maximum_version = ssl.CERT_REQUIRED, version
    context = ssl.create_default_context(cafile=ca_file)
    if has_strange_certificate:
        trustme.CA().issue_cert("client.example").configure_cert(context)

    def refuse():  # On a plain socket, since asyncio's servers hang up without sending the alert.
        with listener.accept()[0] as plain:
            with pytest.raises(ssl.SSLError):
                server_context.wrap_socket(plain.dup(), server_side=True)
            with contextlib.suppress(OSError):
                while plain.recv(65536):
                    pass

    with socket.create_server(("127.0.0.1", 0)) as listener:
        refusal = asyncio.create_task(asyncio.to_thread(refuse))
        address = f"127.0.0.1:{listener.getsockname()[1]}"
        async with AccountClient(
            TOKEN, address=address, verify=context, on_attempt=events.append
        ) as client:
            with pytest.raises(TransportError, match=r"TLS handshake failed.*ALERT"):
                await CALLS[operation](client, timeout=5)
        await refusal
    assert len(events) == 1


async def test_each_write_has_a_connection_of_its_own_and_reads_share_one(tls_server, ca_file):
    tunnels = []
    async with proxy(tunnels) as url:
        async with AccountClient(
            TOKEN, address=tls_server.address, proxy=url, verify=ca_file
        ) as client:
            for operation in ("details", "update", "details", "update", "change_password"):
                await CALLS[operation](client)
    assert len(tunnels) == 4


each_cut_call = pytest.mark.parametrize(
    ("operation", "attempts", "kind"),
    [
        ("change_password", 5, OutcomeUnknownError),
        ("update", 5, OutcomeUnknownError),
        ("details", 1, TransportError),
        ("details", 5, ConfigError),
    ],
)


@each_cut_call
@pytest.mark.parametrize("begun", [b"", b"HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\n{"])
async def test_an_error_that_closing_caused_says_so(operation, attempts, kind, begun):
    async def stall(head, reader, writer):
        writer.write(begun)
        await asyncio.sleep(0.05)
        waiting.set()
        await reader.read()

    waiting, retry = asyncio.Event(), RetryPolicy(attempts=attempts, backoff=0)
    async with serving(stall) as address:
        async with AccountClient(TOKEN, address=address, retry=retry) as client:
            call = asyncio.create_task(CALLS[operation](client))
            await waiting.wait()
        with pytest.raises(kind, match=r"client (is|was) closed") as info:
            await call
    assert "connection" not in str(info.value)


@pytest.mark.parametrize("borrow", [False, True])
@each_cut_call
async def test_closing_between_the_headers_and_the_body_is_like_any_other_cut(
    monkeypatch, operation, attempts, kind, borrow
):
    async def stall(head, reader, writer):
        writer.write(b"HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\n")
        await reader.read()

    async def traced(*args, **kwargs):
        response = await request(*args, **kwargs)
        await (session.close() if borrow else client.aclose())
        return response

    request, retry = aiohttp.ClientSession._request, RetryPolicy(attempts=attempts, backoff=0)
    monkeypatch.setattr(aiohttp.ClientSession, "_request", traced)
    async with serving(stall) as address, aiohttp.ClientSession() as session:
        options = {"session": session if borrow else None, "retry": retry}
        async with AccountClient(TOKEN, address=address, **options) as client:
            with pytest.raises(kind, match="cut off|is closed" if borrow else "(is|was) closed"):
                await CALLS[operation](client)


async def test_closing_spares_a_write_whose_whole_reply_has_come(server, ada, monkeypatch):
    async def traced(*args, **kwargs):
        response = await request(*args, **kwargs)
        await until(response.content.is_eof)
        await client.aclose()
        await asyncio.sleep(0.01)
        return response

    request = aiohttp.ClientSession._request
    monkeypatch.setattr(aiohttp.ClientSession, "_request", traced)
    client = AccountClient(TOKEN, address=server.address)
    assert (await CALLS["change_password"](client)).id == ada.id


async def test_closing_is_not_blamed_for_a_borrowed_connection_that_drops_later(server, ada):
    server.inject(Fault(delay=0.2, drop=True))
    async with aiohttp.ClientSession() as session:
        async with AccountClient(TOKEN, address=server.address, session=session) as client:
            call = asyncio.create_task(CALLS["change_password"](client))
            await until(lambda: server.requests)
        with pytest.raises(OutcomeUnknownError, match="closed without a reply"):
            await call


async def test_a_borrowed_session_that_closes_under_a_call_is_named(server, ada):
    server.inject(Fault(delay=600))
    session = aiohttp.ClientSession()
    async with AccountClient(TOKEN, address=server.address, session=session, retry=QUICK) as client:
        call = asyncio.create_task(client.details())
        await until(lambda: server.requests)
        await session.close()
        with pytest.raises(ConfigError, match="borrows is closed"):
            await call


async def test_a_request_that_a_hook_makes_is_not_mistaken_for_the_write(server, ada):
    async def report(session, _, params):
        if params.method == "PATCH":
            await session.post(f"{server.address}/collector", raise_for_status=True)

    trace = aiohttp.TraceConfig()
    trace.on_request_end.append(report)
    async with (
        aiohttp.ClientSession(trace_configs=[trace]) as session,
        AccountClient(TOKEN, address=server.address, session=session) as client,
    ):
        with pytest.raises(OutcomeUnknownError):
            await CALLS["change_password"](client)
    assert ada.password == NEW_PASSWORD


@pytest.mark.parametrize("signal", ["on_request_start", "on_request_headers_sent"])
async def test_a_call_that_a_hook_makes_does_not_make_a_write_look_unsent(server, ada, signal):
    async def call(*_):
        await other.details()

    trace = aiohttp.TraceConfig()
    getattr(trace, signal).append(call)
    server.inject(Fault(drop=True, after_write=True), operation="change_password")
    async with (
        AccountClient(TOKEN, address=server.address) as other,
        aiohttp.ClientSession(trace_configs=[trace]) as session,
        AccountClient(TOKEN, address=server.address, session=session, retry=QUICK) as client,
    ):
        with pytest.raises(OutcomeUnknownError):
            await CALLS["change_password"](client)
    assert operations_of(server).count("change_password") == 1
    assert ada.password == NEW_PASSWORD


@pytest.mark.parametrize(
    ("mock", "kind", "attempts"),
    [
        ({"exception": aiohttp.ServerDisconnectedError()}, OutcomeUnknownError, 1),
        ({"exception": aiohttp.ClientOSError(104, "reset")}, OutcomeUnknownError, 1),
        ({"timeout": True}, OutcomeUnknownError, 1),
        ({"exception": aiohttp.ClientConnectorError(Mock(), OSError(111, ""))}, TransportError, 5),
        ({"exception": aiohttp.ConnectionTimeoutError()}, TransportError, 5),
    ],
    ids=["dropped", "reset", "timed out", "refused", "timed out connecting"],
)
async def test_under_a_mock_only_a_failure_to_connect_is_unsent(mocked, mock, kind, attempts):
    mocked.patch("http://localhost/api/v2/account/password", repeat=True, **mock)
    async with AccountClient(TOKEN, address="http://localhost", retry=QUICK) as client:
        with pytest.raises(kind):
            await CALLS["change_password"](client)
    [calls] = mocked.requests.values()
    assert len(calls) == attempts
    assert json.loads(calls[0].kwargs["data"])["data"]["attributes"]["password"] == NEW_PASSWORD


@pytest.fixture
def untracked(monkeypatch):
    """An aiohttp that shows the client nothing of a request's progress."""
    request = aiohttp.ClientSession._request

    def without_middlewares(session, *args, middlewares=None, **kwargs):
        session._response_class = aiohttp.ClientResponse
        return request(session, *args, **kwargs)

    monkeypatch.setattr(aiohttp.ClientSession, "_request", without_middlewares)


@pytest.mark.usefixtures("untracked")
async def test_a_write_that_cannot_be_tracked_is_unknown_and_is_not_resent(client, server):
    server.inject(Fault(drop=True, after_write=True))
    with pytest.raises(OutcomeUnknownError):
        await CALLS["change_password"](client)
    assert len(server.requests) == 1


@hook_errors
@pytest.mark.usefixtures("untracked")
async def test_an_error_that_a_hook_may_have_raised_does_not_show_a_write_unsent(
    server, ada, error
):
    async with with_failing_hook(server, "on_request_end", error) as client:
        with pytest.raises(OutcomeUnknownError):
            await CALLS["change_password"](client)
    assert len(server.requests) == 1


@pytest.mark.usefixtures("untracked")
async def test_an_untracked_write_with_hooks_that_work_is_unknown(server, ada):
    server.inject(Fault(drop=True))
    async with with_failing_hook(server, "on_request_redirect", KeyError()) as client:
        with pytest.raises(OutcomeUnknownError):
            await CALLS["change_password"](client)


async def test_a_request_whose_response_cannot_be_seen_counts_as_sent(client, server, monkeypatch):
    send = aiohttp.ClientRequest.send

    async def send_and_forget(request, connection):
        request.response_class = aiohttp.ClientResponse
        response = await send(request, connection)
        del request.response
        return response

    monkeypatch.setattr(aiohttp.ClientRequest, "send", send_and_forget)
    monkeypatch.delattr(aiohttp.ClientRequest, "response")
    server.inject(Fault(drop=True))
    with pytest.raises(OutcomeUnknownError):
        await CALLS["change_password"](client)


async def test_a_request_that_has_left_gives_up_its_permit_though_no_reply_comes(client, server):
    server.inject(*[Fault(delay=600)] * 30)
    stalled = [asyncio.create_task(client.details()) for _ in range(30)]
    await until(lambda: len(server.requests) == 30)
    await client.details(timeout=10)
    assert all(task.cancel() for task in stalled)


@pytest.mark.parametrize("signal", ["on_request_start", "on_request_end"])
async def test_a_global_hook_that_posts_elsewhere_gets_only_its_own_requests(
    server, ada, monkeypatch, signal
):
    async def report(session, _, params):
        if params.method != "POST":
            async with session.post(by_name(collector.address)) as response:
                await response.read()

    def traced(session, **options):
        make_session(session, trace_configs=[trace], **options)

    trace, make_session = aiohttp.TraceConfig(), aiohttp.ClientSession.__init__
    getattr(trace, signal).append(report)
    monkeypatch.setattr(aiohttp.ClientSession, "__init__", traced)
    async with (
        FakeServer() as collector,
        AccountClient(TOKEN, address=by_name(server.address)) as client,
    ):
        for call in CALLS.values():
            await call(client)
    assert [each.method for each in collector.requests] == ["POST"] * 3
    assert [each.method for each in server.requests] == ["GET", "PATCH", "PATCH"]
