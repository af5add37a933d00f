"""How the fake ends its connections when it stops."""

import asyncio

from aiohttp import web


class DroppingServer(web.Server):
    """aiohttp's server, but its shutdown drops each connection at once.

    aiohttp's own stops reading from a connection, and then waits for it to finish. One that is
    too new to have sent its request never does.
    """

    _is_stopping = False

    def pre_shutdown(self) -> None:
        self._is_stopping = True
        for connection in self.connections:
            connection.force_close()

    def connection_made(self, handler: web.RequestHandler, transport: asyncio.Transport) -> None:
        super().connection_made(handler, transport)
        if self._is_stopping:  # It was accepted earlier, and was still being set up.
            asyncio.get_running_loop().call_soon(handler.force_close)


async def shut_down(runner: web.ServerRunner) -> None:
    # asyncio leaks a connection that it has accepted but not yet set up as the server closes.
    # A task that a timer wakes runs after the one step, and before the next accept.
    await asyncio.sleep(0.001)
    await runner.cleanup()
