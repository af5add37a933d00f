"""The aiohttp sessions of one event loop, over our own connections or borrowed ones."""

import asyncio
import socket
import ssl
import sys
import weakref
from collections.abc import Callable
from typing import Any

import aiohttp
from yarl import URL

from tfe_account._errors import ConfigError
from tfe_account._protocol.messages import Exchange
from tfe_account._transport.breakdowns import LONGEST_HEADER, MOST_HEADERS
from tfe_account._transport.routes import Connector, Routes

Trust = ssl.SSLContext | bool


class Pool:
    def __init__(
        self,
        first_hop: URL,
        lender: aiohttp.ClientSession | None,
        load_trust: Callable[[], Trust] | None,
    ) -> None:
        files = _allowed_files()
        lent = lender.connector.limit if lender and lender.connector else 0
        self.slots = asyncio.Semaphore(lent or max(files // 3, 1))
        """Hold one for each attempt. With the idle connections, that is under half of the files."""
        self.trust: Trust = True
        self.routes = Routes(first_hop)
        """A lender's connector is not ours to steer, and never asks these."""
        self._lender, self._load_trust, self._loading = lender, load_trust, asyncio.Lock()
        self._attempts: dict[asyncio.Timeout, Exchange] = {}  # Under way, by their time limits.
        self._kept: set[asyncio.Timeout] = set()  # Those whose connections will be kept alive.
        self._most_kept = files // 8
        self._sessions: dict[bool, aiohttp.ClientSession] = {}
        self._sockets: weakref.WeakSet[socket.socket] = weakref.WeakSet()
        self.loop = asyncio.get_running_loop()
        self.is_resting = self._is_closed = False

    async def begin(
        self, limit: asyncio.Timeout, exchange: Exchange, *, is_write: bool
    ) -> aiohttp.ClientSession:
        """Return the session for an attempt. Call `end` afterwards, whatever happens."""
        self._attempts[limit] = exchange
        is_retry = self.routes.begin()
        await self.routes.name.recheck()
        if self._load_trust is not None:
            async with self._loading:
                if (load := self._load_trust) is not None:  # Unless another task got here first.
                    self.trust, self._load_trust = await asyncio.to_thread(load), None
        if self._is_closed:
            raise ConfigError("The client is closed.")
        if self._lender is not None and self._lender.closed:
            raise ConfigError("The session that the client borrows is closed.")
        # A server may be closing an idle connection just as we use it. That costs a read a retry,
        # but would leave a write in doubt, so each write gets a new connection. So does the retry
        # after a 5xx, since the idle ones may all lead to the same sick address.
        single_use = is_write or is_retry or len(self._kept) >= self._most_kept
        if not single_use:
            self._kept.add(limit)
        if single_use not in self._sessions:
            self._sessions[single_use] = self._open(single_use=single_use)
        return self._sessions[single_use]

    def end(self, limit: asyncio.Timeout) -> None:
        del self._attempts[limit]
        self._kept.discard(limit)

    async def rest(self) -> None:
        """The loop is ending, so from now on, keep no connection once the attempts are over."""
        self.is_resting = True
        if not self._attempts or self.loop.is_closed():
            await self._close_sessions()

    async def aclose(self) -> None:
        self._is_closed = True
        for limit, exchange in self._attempts.items():
            if exchange.sent_at is None and not limit.expired():
                limit.reschedule(0)  # A connector does not end the connections it is still making.
        await self._close_sessions()

    async def _close_sessions(self) -> None:
        if self.loop.is_closed():  # It can no longer close them, and nor will aiohttp.
            for each in self._sockets:
                each.close()
        sessions, self._sessions = self._sessions, {}
        for session in sessions.values():
            await session.close()
        if not self._sessions:  # Or an attempt has begun meanwhile, and will close them itself.
            await self.routes.close()

    def _open(self, *, single_use: bool) -> aiohttp.ClientSession:
        # The session is always our own, so a lender's cookies, auth and headers don't apply.
        lender = self._lender
        session = aiohttp.ClientSession(
            connector=(lender and lender.connector)
            or Connector(self.routes, limit=0, force_close=single_use, socket_factory=self._socket),
            connector_owner=lender is None,
            cookie_jar=aiohttp.DummyCookieJar(),
            timeout=aiohttp.ClientTimeout(),
            max_field_size=LONGEST_HEADER,
            max_headers=MOST_HEADERS,
        )
        if lender:
            # Replaced, not added to: global instrumentation would trace each request twice.
            session.trace_configs[:] = lender.trace_configs
        # aiohttp would resend a GET on a dropped connection, unpaced and unreported.
        # It has no public switch for that.
        session._retry_connection = False
        return session

    def _socket(self, address_info: tuple[Any, ...]) -> socket.socket:
        self._sockets.add(made := socket.socket(*address_info[:3]))
        return made


def _allowed_files() -> int:
    """Return how many files the process may have open, up to as many as we could use."""
    if sys.platform == "win32":
        return 1024
    import resource

    allowed, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    return allowed if 0 < allowed < 4096 else 4096
