"""A first-come, first-served queue whose head can sleep until something changes."""

import asyncio

# Keeps a coarse clock from waking the head again and again just short of its time.
_SHORTEST_SLEEP = 0.001


class WaitQueue:
    """The tasks that wait for one budget, in order of arrival.

    `async with queue` waits until the task is at the head. A cancelled task leaves the queue.
    """

    __slots__ = ("_head", "_wake_up", "length")

    def __init__(self) -> None:
        self.length = 0
        self._head = asyncio.Lock()
        self._wake_up: asyncio.Future[None] | None = None

    async def __aenter__(self) -> None:
        self.length += 1
        try:
            await self._head.acquire()
        except BaseException:
            self.length -= 1
            raise

    async def __aexit__(self, *exc_info: object) -> None:
        self.length -= 1
        self._head.release()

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
