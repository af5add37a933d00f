"""A first-come, first-served queue whose head can sleep until something changes."""

import asyncio

# Keeps a coarse clock from waking the head again and again just short of its time.
_SHORTEST_NAP = 0.001


class Line:
    """`async with line` waits until the task is at the head. A cancelled task just drops out."""

    __slots__ = ("_alarm", "_head", "length")

    def __init__(self) -> None:
        self.length = 0
        self._head = asyncio.Lock()
        self._alarm: asyncio.Future[None] | None = None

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

    async def nap(self, seconds: float) -> None:
        """Sleep at the head of the line, until the time is up or `wake` is called."""
        loop = asyncio.get_running_loop()
        self._alarm = loop.create_future()
        timer = loop.call_later(max(seconds, _SHORTEST_NAP), self.wake)
        try:
            await self._alarm
        finally:
            timer.cancel()

    def wake(self) -> None:
        if self._alarm is not None and not self._alarm.done():
            self._alarm.set_result(None)
