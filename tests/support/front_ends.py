"""The fake behind several addresses, of which some can fail."""

import asyncio
import socket
from typing import Any

from aiohttp import web

from tests.support.dns import Peer
from tfe_account.testing import FakeServer


class FrontEnds(FakeServer):
    """Listens at each of `peers`. Those in `failing` apply no write, and give that status, or
    "hang" for ever, or "drop" the connection, or fail only "writes", or fail "by turns".
    """

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.peers: list[Peer] = [("127.0.0.1", 0)] * 3
        self.failing: dict[Peer, int | str] = {}
        self.hits: list[Peer] = []
        self.connections: set[object] = set()
        self._sites: dict[Peer, web.SockSite] = {}

    async def start(self) -> None:
        await super().start()
        self.peers[:] = [await self.listen(peer) for peer in self.peers]

    async def listen(self, peer: Peer) -> Peer:
        assert self._runner is not None
        listener = socket.create_server(peer, backlog=1024)
        site = web.SockSite(self._runner, listener, ssl_context=self._ssl, backlog=1024)
        await site.start()
        bound: Peer = listener.getsockname()
        self._sites[bound] = site
        return bound

    async def stop_listening(self, peer: Peer) -> None:
        await self._sites.pop(peer).stop()

    async def _serve(self, request: web.BaseRequest) -> web.StreamResponse:
        if request.transport is None:
            raise ConnectionResetError
        self.hits.append(peer := request.transport.get_extra_info("sockname"))
        self.connections.add(request.protocol)
        match self.failing.get(peer):
            case int(status):
                return web.Response(status=status)
            case "writes" if request.method != "GET":
                return web.Response(status=503)
            case "by turns" if self.hits.count(peer) % 2:
                return web.Response(status=502)
            case "hang":
                await asyncio.Event().wait()
            case "drop":
                raise ConnectionResetError
        return await super()._serve(request)
