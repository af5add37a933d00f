"""Observe that a request has left. No exception can show that: a trace hook may raise any."""

import asyncio
from contextvars import ContextVar

import aiohttp
from aiohttp.connector import Connection
from yarl import URL

from tfe_account._protocol.messages import Exchange

CURRENT: ContextVar[tuple[URL, Exchange]] = ContextVar("exchange")


class WitnessedResponse(aiohttp.ClientResponse):
    """aiohttp starts a response in the same step that hands its request to the connection."""

    async def start(self, connection: Connection) -> aiohttp.ClientResponse:
        url, exchange = CURRENT.get()
        exchange.sent_at = asyncio.get_running_loop().time()
        await super().start(connection)
        if self.url == url:  # A trace hook can make a request of its own on our session.
            exchange.status, exchange.headers = self.status, self.headers
        return self
