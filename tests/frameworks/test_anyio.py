"""anyio, which Starlette and FastAPI use, cancels a task again at every await."""

import asyncio

import anyio
import pytest

from tests.support.sockets import serving
from tests.support.values import TOKEN, as_bytes, document, until
from tfe_account import AccountClient, for_each


@pytest.mark.parametrize("is_native", [False, True])
async def test_leaving_a_run_waits_for_its_items(is_native):
    started, finished = [], []

    async def operation(item):
        try:
            started.append(item)
            await asyncio.Event().wait()
        finally:
            for _ in range(5):
                await asyncio.sleep(0.002)
            finished.append(item)

    async def consume():
        with scope:
            async with for_each(range(7), operation) as results:
                await anext(results)
        return results

    scope = anyio.CancelScope()
    task = asyncio.create_task(consume())
    await until(lambda: len(started) == 7)
    if is_native:
        await until(lambda: not task.cancel())
    else:
        scope.cancel()
        assert len((await task).unreported) == 7
    assert len(finished) == 7
    assert task.cancelled() == is_native


async def test_closing_closes():
    body, closed = as_bytes(document()), []

    async def handle(head, reader, writer):
        writer.write(b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%s" % (len(body), body))
        await reader.read()

    class Limiter:
        async def reserve(self, key, limit, period):
            return 0.0

        async def aclose(self):
            await asyncio.sleep(0.01)
            closed.append(self)

    async with serving(handle) as address:
        with anyio.CancelScope() as scope:
            async with AccountClient(TOKEN, address=address, limiter=Limiter()) as client:
                await client.details()
                await client.update(username="ada")
                sessions = list(client._state.transport.pool()._sessions.values())
                scope.cancel()
                await asyncio.sleep(60)
        assert scope.cancelled_caught
        assert [each.closed for each in sessions] == [True, True]
        assert len(closed) == 1
