"""The client among the other parts of a real service."""

import asyncio
import contextlib

import aiohttp
import pytest
import uvloop
from opentelemetry.instrumentation.aiohttp_client import AioHttpClientInstrumentor
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.export import SimpleSpanProcessor
from opentelemetry.sdk.trace.export.in_memory_span_exporter import InMemorySpanExporter

from tests.support.sockets import proxy
from tests.support.values import CALLS, PASSWORD, QUICK, TOKEN
from tfe_account import AccountClient, OutcomeUnknownError, TransportError, check_tokens
from tfe_account.testing import FakeServer, Fault


@pytest.fixture
def spans():
    exporter, provider, instrumentor = (
        InMemorySpanExporter(),
        TracerProvider(),
        AioHttpClientInstrumentor(),
    )
    provider.add_span_processor(SimpleSpanProcessor(exporter))
    instrumentor.instrument(tracer_provider=provider)
    yield exporter.get_finished_spans
    instrumentor.uninstrument()


@pytest.mark.parametrize("borrow", [False, True])
async def test_opentelemetry_sees_each_request_once_and_no_secret(spans, server, ada, borrow):
    server.inject(Fault(drop=True))
    async with aiohttp.ClientSession() if borrow else contextlib.nullcontext() as session:
        async with AccountClient(
            TOKEN, address=server.address, session=session, retry=QUICK
        ) as client:
            for call in CALLS.values():
                await call(client)
    seen = [(span.name, span.attributes.get("http.status_code")) for span in spans()]
    assert seen == [("GET", None), ("GET", 200), ("PATCH", 200), ("PATCH", 200)]
    assert all("traceparent" in request.headers for request in server.requests)
    assert not any(word in span.to_json() for span in spans() for word in (TOKEN, "ssphrase"))


async def test_opentelemetry_does_not_see_a_proxys_password(spans):
    async with proxy([], refusal=407) as url:
        async with AccountClient(
            TOKEN, address="localhost", proxy=url.replace("//", "//me:hunter2@")
        ) as client:
            with pytest.raises(TransportError):
                await client.details()
    [span] = spans()
    assert "407" in span.to_json()
    assert "hunter2" not in span.to_json()


def test_it_works_under_uvloop(server_context, ca_file):
    async def main():
        async with FakeServer(ssl=server_context, rate_limit=30) as server:
            ada = server.add_user("ada", token=TOKEN, password=PASSWORD)
            async with AccountClient(
                TOKEN, address=server.address, verify=ca_file, retry=QUICK
            ) as client:
                server.inject(Fault(status=503), Fault(), Fault(drop=True, after_write=True))
                assert [(await call(client)).id for call in CALLS.values()] == [ada.id] * 3
                async with check_tokens(client, [TOKEN] * 40) as checks:
                    assert [check.verdict async for check in checks] == ["accepted"] * 40
                server.inject(Fault(drop=True))
                with pytest.raises(OutcomeUnknownError):
                    await CALLS["change_password"](client)
        return type(asyncio.get_running_loop())

    assert uvloop.run(main()) is uvloop.Loop
