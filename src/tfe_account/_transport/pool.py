"""The aiohttp sessions: made at first use, over our own connections or borrowed ones."""

import asyncio
import ssl
import sys

import aiohttp

from tfe_account._errors import ConfigError
from tfe_account._protocol.messages import Exchange
from tfe_account._settings.tls import Verify, check_verify, load_trust
from tfe_account._transport.breakdowns import LONGEST_HEADER, MOST_HEADERS
from tfe_account._transport.witness import WitnessedResponse


class Pool:
    def __init__(
        self,
        borrowed: aiohttp.ClientSession | None,
        verify: Verify,
        *,
        https: bool,
    ) -> None:
        if borrowed is not None and not isinstance(borrowed, aiohttp.ClientSession):
            raise ConfigError("session must be an aiohttp.ClientSession.")
        self.trust: ssl.SSLContext | bool = True
        self._attempts: dict[asyncio.Timeout, Exchange] = {}  # Under way, by their time limits.
        self._kept: set[asyncio.Timeout] = set()  # Those whose connections will be kept alive.
        files = _allowed_files()
        lent = borrowed.connector.limit if borrowed and borrowed.connector else 0
        self.slots = asyncio.Semaphore(lent or max(files // 3, 1))
        """Hold one for each attempt. With the idle connections, that is under half of the files."""
        self._most_kept = files // 8
        self._borrowed = borrowed
        self._verify = check_verify(verify)
        # By default, a borrowed connector keeps its own idea of whom to trust.
        self._trust_is_loaded = not https or (borrowed is not None and verify is True)
        self._loading = asyncio.Lock()
        self._sessions: dict[bool, aiohttp.ClientSession] = {}
        self._loop: asyncio.AbstractEventLoop | None = None
        self._closed = False

    def check_usable(self) -> None:
        if self._closed:
            raise ConfigError("The client is closed.")
        if self._borrowed is not None and self._borrowed.closed:
            raise ConfigError("The session that the client borrows is closed.")
        loop = asyncio.get_running_loop()
        self._loop = self._loop or loop
        if self._loop is not loop:
            raise ConfigError("The client belongs to another event loop. Make one for each loop.")

    async def begin(
        self, limit: asyncio.Timeout, exchange: Exchange, *, is_write: bool
    ) -> aiohttp.ClientSession:
        """Return the session for an attempt. Call `end` afterwards, whatever happens."""
        self._attempts[limit] = exchange
        # A server may be closing an idle connection just as we use it. That costs a read a retry,
        # but would leave a write in doubt, so each write gets a new connection.
        single_use = is_write or len(self._kept) >= self._most_kept
        if not single_use:
            self._kept.add(limit)
        if (session := self._sessions.get(single_use)) and not session.closed:
            return session
        if not self._trust_is_loaded:
            async with self._loading:
                if not self._trust_is_loaded:
                    self.trust = await asyncio.to_thread(load_trust, self._verify)
                    self._trust_is_loaded = True
        self.check_usable()
        if single_use not in self._sessions:
            self._sessions[single_use] = self._open(single_use=single_use)
        return self._sessions[single_use]

    def end(self, limit: asyncio.Timeout) -> None:
        del self._attempts[limit]
        self._kept.discard(limit)

    def _open(self, *, single_use: bool) -> aiohttp.ClientSession:
        # The session is always our own, so a lender's cookies, auth and headers don't apply.
        lender = self._borrowed
        lent = lender and lender.connector
        session = aiohttp.ClientSession(
            connector=lent or aiohttp.TCPConnector(limit=0, force_close=single_use),
            connector_owner=lender is None,
            cookie_jar=aiohttp.DummyCookieJar(),
            timeout=aiohttp.ClientTimeout(),
            response_class=WitnessedResponse,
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

    async def aclose(self) -> None:
        self._closed = True
        for limit, exchange in self._attempts.items():
            if not exchange.is_sent and not limit.expired():
                limit.reschedule(0)  # A connector does not end the connections it is still making.
        for session in self._sessions.values():
            await session.close()


def _allowed_files() -> int:
    """Return how many files the process may have open, up to as many as we could use."""
    if sys.platform == "win32":
        return 1024
    import resource

    allowed, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    return allowed if 0 < allowed < 4096 else 4096
