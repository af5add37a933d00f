"""A first-come, first-served queue whose head can sleep until something changes."""

import asyncio
import contextlib
from collections.abc import AsyncIterator

# Keeps a coarse clock from waking the head again and again just short of its time.
_SHORTEST_SLEEP = 0.001


class WaitQueue:
    """The tasks that wait for one budget, in order of arrival."""

    __slots__ = ("_head", "_wake_up", "length", "new_calls")

    def __init__(self) -> None:
        self.length = self.new_calls = 0
        self._head = asyncio.Lock()
        self._wake_up: asyncio.Future[None] | None = None

    @contextlib.asynccontextmanager
    async def turn(self, *, is_new_call: bool) -> AsyncIterator[None]:
        """Wait until the task is at the head. A cancelled task leaves the queue."""
        self.length += 1
        self.new_calls += is_new_call
        try:
            async with self._head:
                yield
        finally:
            self.length -= 1
            self.new_calls -= is_new_call

    async def sleep(self, seconds: float) -> None:
        """Sleep at the head of the queue, until the time is up or `wake` is called."""
        loop = asyncio.get_running_loop()
        self._wake_up = loop.create_future()
        timer = loop.call_later(max(seconds, _SHORTEST_SLEEP), self.wake)
        try:
            await self._wake_up
        finally:
            timer.cancel()

    def wake(self) -> None:
        if self._wake_up is not None and not self._wake_up.done():
            self._wake_up.set_result(None)
