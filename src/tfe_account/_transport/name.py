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
Question = tuple[str, int, socket.AddressFamily]

_ANSWER_LIFE = 10.0
_LONGEST_RECHECK = 0.1  # Trouble with DNS must not hold up the calls that have a connection.


class Name:
    def __init__(self, on_answer: Callable[[Answer], None]) -> None:
        self._on_answer = on_answer
        self._look_up: asyncio.Task[Answer] | None = None
        self._answered: Question | None = None  # Unless the latest look-up failed.
        self._good_until = -math.inf

    async def resolve(self, question: Question) -> Answer:
        if not (look_up := self._share(question)).done():
            await asyncio.wait([look_up])  # Unlike `await look_up`, this never cancels it.
        return look_up.result()

    def doubt(self) -> None:
        """The name may have moved, so use its answer no more."""
        self._good_until = -math.inf

    async def recheck(self) -> None:
        """If an answer is in doubt, give a new one a moment to come."""
        if self._answered and self._good_until == -math.inf:
            await asyncio.wait([self._share(self._answered)], timeout=_LONGEST_RECHECK)

    async def close(self) -> None:
        look_up, self._look_up, self._answered = self._look_up, None, None
        self.doubt()
        if look_up and look_up.cancel():
            await asyncio.wait([look_up])

    def _share(self, question: Question) -> asyncio.Task[Answer]:
        """Return the look-up that is running or has a good answer, or else start one."""
        loop, look_up = asyncio.get_running_loop(), self._look_up
        if look_up is None or (look_up.done() and loop.time() >= self._good_until):
            look_up = self._look_up = loop.create_task(self._ask(question))
            # Its waiters may all have gone, and asyncio would log an error that nobody read.
            look_up.add_done_callback(lambda done: done.cancelled() or done.exception())
        return look_up

    async def _ask(self, question: Question) -> Answer:
        try:
            # Not aiohttp's default: that is aiodns if installed, whose cache would hide a move.
            answer = await aiohttp.ThreadedResolver().resolve(*question)
        except BaseException:
            self._answered, self._good_until = None, -math.inf
            raise
        self._answered = question
        self._good_until = asyncio.get_running_loop().time() + _ANSWER_LIFE
        self._on_answer(answer)
        return answer
