"""The fake behind several addresses, of which some can be sick."""

import socket
from typing import Any

from aiohttp import web

from benchmarks.names import Place
from tfe_account.testing import FakeServer


class FrontEnds(FakeServer):
    """Listens at each of `places`. Those in `sick` answer with that status, and do nothing."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.places: list[Place] = [("127.0.0.1", 0)] * 3
        self.sick: dict[Place, int] = {}
        self.hits: list[Place] = []
        self.connections: set[object] = set()

    async def start(self) -> None:
        await super().start()
        assert self._runner is not None
        for number, place in enumerate(self.places):
            listener = socket.create_server(place, backlog=1024)
            self.places[number] = listener.getsockname()
            await web.SockSite(self._runner, listener, ssl_context=self._ssl, backlog=1024).start()

    async def _serve(self, request: web.BaseRequest) -> web.StreamResponse:
        if request.transport is None:
            raise ConnectionResetError
        self.hits.append(place := request.transport.get_extra_info("sockname"))
        self.connections.add(request.protocol)
        if place in self.sick:
            return web.Response(status=self.sick[place])
        return await super()._serve(request)
