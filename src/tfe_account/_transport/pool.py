"""The aiohttp sessions of one event loop, over our own connections or borrowed ones."""

import asyncio
import socket
import sys
import weakref
from typing import Any

import aiohttp
from yarl import URL

from tfe_account._errors import ConfigError
from tfe_account._protocol.messages import Exchange
from tfe_account._transport.ip_addresses import Connector, IpAddressSelector
from tfe_account._transport.network_failures import LONGEST_HEADER, MOST_HEADERS
from tfe_account._transport.trust import Trust


class Pool:
    """A client's connections on one event loop, and the limit on how many are in use.

    It owns two aiohttp sessions: one keeps connections alive, and the other uses each once. With a
    `borrowed` session, both use its connector. It lives until the client closes or the loop ends.
    """

    def __init__(
        self, first_hop: URL, borrowed: aiohttp.ClientSession | None, trust: Trust | None
    ) -> None:
        files = _allowed_files()
        borrowed_limit = borrowed.connector.limit if borrowed and borrowed.connector else 0
        self.slots = asyncio.Semaphore(borrowed_limit or max(files // 3, 1))
        """Each attempt holds one. Even with the idle connections, half the open files stay free."""
        self.selector = IpAddressSelector(first_hop)
        self._borrowed, self._trust, self._loading = borrowed, trust, asyncio.Lock()
        self._attempts: dict[asyncio.Timeout, Exchange] = {}  # Under way, by their time limits.
        self._keeping_alive: set[asyncio.Timeout] = set()  # Attempts on reusable connections.
        self._most_kept_alive = files // 8
        self._sessions: dict[bool, aiohttp.ClientSession] = {}
        self._sockets: weakref.WeakSet[socket.socket] = weakref.WeakSet()
        self.loop = asyncio.get_running_loop()
        self.is_draining = self.is_closed = False

    async def begin(
        self, limit: asyncio.Timeout, exchange: Exchange, *, is_write: bool
    ) -> aiohttp.ClientSession:
        """Return the session for an attempt. Call `end` afterwards, whatever happens."""
        self._attempts[limit] = exchange
        is_retry = self.selector.begin()
        await self.selector.dns.refresh_if_invalidated()
        if self._trust and self._trust.needs_loading:
            async with self._loading:
                if self._trust.needs_loading:  # Unless another task got here first.
                    await asyncio.to_thread(self._trust.load)
        if self.is_closed:
            raise ConfigError("The client is closed.")
        if self._borrowed is not None and self._borrowed.closed:
            raise ConfigError("The session that the client borrows is closed.")
        # A server may be closing an idle connection just as we use it. That costs a read a retry,
        # but would leave a write's outcome unknown, so each write gets a new connection. So does
        # the retry after a 5xx, since the idle ones may all lead to the same failing address.
        single_use = is_write or is_retry or len(self._keeping_alive) >= self._most_kept_alive
        if not single_use:
            self._keeping_alive.add(limit)
        if single_use not in self._sessions:
            self._sessions[single_use] = self._open(single_use=single_use)
        return self._sessions[single_use]

    def end(self, limit: asyncio.Timeout) -> None:
        del self._attempts[limit]
        self._keeping_alive.discard(limit)

    async def drain(self) -> None:
        """The loop is ending, so from now on, keep no connection once the attempts are over."""
        self.is_draining = True
        if not self._attempts or self.loop.is_closed():
            await self._close_sessions()

    async def aclose(self) -> None:
        self.is_closed = True
        for limit, exchange in self._attempts.items():
            # A connector that closes ends neither a connection in the making nor a wait for a body.
            is_cut_off = exchange.is_reading_body and self._borrowed is None
            if (exchange.sent_at is None or is_cut_off) and not limit.expired():
                limit.reschedule(0)
        await self._close_sessions()

    async def _close_sessions(self) -> None:
        if self.loop.is_closed():  # It can no longer close them, and nor will aiohttp.
            for each in self._sockets:
                each.close()
        sessions, self._sessions = self._sessions, {}
        for session in sessions.values():
            await session.close()
        if not self._sessions:  # Or an attempt has begun meanwhile, and will close them itself.
            await self.selector.close()

    def _open(self, *, single_use: bool) -> aiohttp.ClientSession:
        # The session is always our own, so a borrowed one's cookies, auth and headers don't apply.
        borrowed = self._borrowed
        connector = (borrowed and borrowed.connector) or Connector(
            self.selector, limit=0, force_close=single_use, socket_factory=self._socket
        )
        session = aiohttp.ClientSession(
            connector=connector,
            connector_owner=borrowed is None,
            cookie_jar=aiohttp.DummyCookieJar(),
            timeout=aiohttp.ClientTimeout(),
            max_field_size=LONGEST_HEADER,
            max_headers=MOST_HEADERS,
        )
        if borrowed:
            # Replaced, not added to: global instrumentation would trace each request twice.
            session.trace_configs[:] = borrowed.trace_configs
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
