"""Look up the one name that a pool connects to: the server's, or else its proxy's.

This stands in for aiohttp's cache, which can't be cleared safely while requests wait on it.
"""

import asyncio
import math
import socket
from collections.abc import Callable

import aiohttp
from aiohttp.abc import ResolveResult

Answer = list[ResolveResult]

_ANSWER_LIFE = 10.0
_LONGEST_RECHECK = 0.1  # Trouble with DNS must not hold up the calls that have a connection.


class Name:
    def __init__(self, host: str, port: int, on_answer: Callable[[Answer], None]) -> None:
        self._host, self._port, self._on_answer = host, port, on_answer
        self._look_up: asyncio.Task[Answer] | None = None
        self._has_answer = False  # The latest look-up that ended was a success.
        self._good_until = -math.inf

    async def resolve(self) -> Answer:
        if not (look_up := self._share()).done():
            await asyncio.wait([look_up])  # Unlike `await look_up`, this never cancels it.
        return look_up.result()

    def doubt(self) -> None:
        """The name may have moved, so use its answer no more."""
        self._good_until = -math.inf

    async def recheck(self) -> None:
        """If an answer is in doubt, give a new one a moment to come."""
        if self._has_answer and self._good_until == -math.inf:
            await asyncio.wait([self._share()], timeout=_LONGEST_RECHECK)

    async def close(self) -> None:
        look_up, self._look_up, self._has_answer = self._look_up, None, False
        self.doubt()
        if look_up and look_up.cancel():
            await asyncio.wait([look_up])

    def _share(self) -> asyncio.Task[Answer]:
        """Return the look-up that is running or has a good answer, or else start one."""
        loop, look_up = asyncio.get_running_loop(), self._look_up
        if look_up is None or (look_up.done() and loop.time() >= self._good_until):
            look_up = self._look_up = loop.create_task(self._ask())
            # Its waiters may all have gone, and asyncio would log an error that nobody read.
            look_up.add_done_callback(lambda done: done.cancelled() or done.exception())
        return look_up

    async def _ask(self) -> Answer:
        try:
            answer = await look_up_uncached(self._host, self._port)
        except BaseException:
            self._has_answer, self._good_until = False, -math.inf
            raise
        self._has_answer = True
        self._good_until = asyncio.get_running_loop().time() + _ANSWER_LIFE
        self._on_answer(answer)
        return answer


async def look_up_uncached(host: str, port: int) -> Answer:
    """Ask the system. aiohttp would use aiodns if installed, whose own cache would hide a move."""
    return await aiohttp.ThreadedResolver().resolve(host, port, socket.AF_UNSPEC)
