"""The fake behind several addresses, of which some can be sick."""

import socket
from typing import Any

from aiohttp import web

from tests.support.dns import Peer
from tfe_account.testing import FakeServer


class FrontEnds(FakeServer):
    """Listens at each of `peers`. Those in `sick` answer with that status, and do nothing."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.peers: list[Peer] = [("127.0.0.1", 0)] * 3
        self.sick: dict[Peer, int] = {}
        self.hits: list[Peer] = []
        self.connections: set[object] = set()

    async def start(self) -> None:
        await super().start()
        assert self._runner is not None
        for number, peer in enumerate(self.peers):
            listener = socket.create_server(peer, backlog=1024)
            self.peers[number] = listener.getsockname()
            await web.SockSite(self._runner, listener, ssl_context=self._ssl, backlog=1024).start()

    async def _serve(self, request: web.BaseRequest) -> web.StreamResponse:
        if request.transport is None:
            raise ConnectionResetError
        self.hits.append(peer := request.transport.get_extra_info("sockname"))
        self.connections.add(request.protocol)
        if peer in self.sick:
            return web.Response(status=self.sick[peer])
        return await super()._serve(request)
