"""The DNS cache for the one host that a pool connects to: the server, or else its proxy.

It replaces aiohttp's cache, which can't be cleared safely while requests wait on it.
"""

import asyncio
import math
import socket
from collections.abc import Callable

import aiohttp
from aiohttp.abc import ResolveResult

DnsAnswer = list[ResolveResult]

_TTL = 10.0
_LONGEST_REFRESH_WAIT = 0.1  # Trouble with DNS must not hold up the calls that have a connection.


class DnsCache:
    """Keeps one host's DNS answer for ten seconds, and shares a running look-up among calls.

    Each pool has one. A failed look-up is not kept. `on_answer` is called with each new answer.
    """

    def __init__(self, host: str, port: int, on_answer: Callable[[DnsAnswer], None]) -> None:
        self._host, self._port, self._on_answer = host, port, on_answer
        self._look_up: asyncio.Task[DnsAnswer] | None = None
        self._has_answer = False  # The latest look-up that ended was a success.
        self._expires_at = -math.inf

    async def resolve(self) -> DnsAnswer:
        if not (look_up := self._shared_look_up()).done():
            await asyncio.wait([look_up])  # Unlike `await look_up`, this never cancels it.
        return look_up.result()

    def invalidate(self) -> None:
        """Drop the answer, since a failure suggests that the host may have moved."""
        self._expires_at = -math.inf

    async def refresh_if_invalidated(self) -> None:
        """Wait briefly for a new answer, so that no connection to an old address is reused."""
        if self._has_answer and self._expires_at == -math.inf:
            await asyncio.wait([self._shared_look_up()], timeout=_LONGEST_REFRESH_WAIT)

    async def close(self) -> None:
        look_up, self._look_up, self._has_answer = self._look_up, None, False
        self.invalidate()
        if look_up and look_up.cancel():
            await asyncio.wait([look_up])

    def _shared_look_up(self) -> asyncio.Task[DnsAnswer]:
        """Return the look-up that is running or has a valid answer, or else start one."""
        loop, look_up = asyncio.get_running_loop(), self._look_up
        if look_up is None or (look_up.done() and loop.time() >= self._expires_at):
            look_up = self._look_up = loop.create_task(self._look_up_and_note())
            # Its waiters may all have gone, and asyncio would log an error that nobody read.
            look_up.add_done_callback(lambda done: done.cancelled() or done.exception())
        return look_up

    async def _look_up_and_note(self) -> DnsAnswer:
        try:
            answer = await look_up_uncached(self._host, self._port)
        except BaseException:
            self._has_answer, self._expires_at = False, -math.inf
            raise
        self._has_answer = True
        self._expires_at = asyncio.get_running_loop().time() + _TTL
        self._on_answer(answer)
        return answer


async def look_up_uncached(host: str, port: int) -> DnsAnswer:
    """Ask the system. aiohttp would use aiodns if installed, whose own cache would hide a move."""
    return await aiohttp.ThreadedResolver().resolve(host, port, socket.AF_UNSPEC)
