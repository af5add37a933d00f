"""Connections belong to one event loop in one process. This keeps a set of them for each."""

import asyncio
import contextlib
import os
import weakref
from collections.abc import AsyncGenerator, Awaitable, Callable
from typing import Any, Generic, TypeVar

T = TypeVar("T")
Ending = Callable[[T], Awaitable[None]]


class PerLoop(Generic[T]):
    """Makes a value at its first use on a loop, and has it `rest` as that loop ends.

    A value at rest holds nothing that needs the loop, but still works: other clean-up may use it.
    """

    def __init__(self, make: Callable[[], T], rest: Ending[T] | None = None) -> None:
        self._make = make
        self._endings = [rest] if rest else []
        self._entries: dict[asyncio.AbstractEventLoop, tuple[T, AsyncGenerator[None]]] = {}
        _ALL.add(self)

    def get(self) -> T:
        loop = asyncio.get_running_loop()
        if (entry := self._entries.get(loop)) is None:
            self._let_go()
            value = self._make()
            # The one thing that a loop runs as it ends is the clean-up of async generators.
            entry = self._entries[loop] = value, _keep(value, self._endings)
            _step(anext(entry[1]))
        return entry[0]

    async def aclose(self, close: Ending[T]) -> None:
        """Close this loop's value now, and those of other loops as soon as they run."""
        self._endings[:] = [close]
        self._let_go()
        entry = self._entries.pop(asyncio.get_running_loop(), None)
        self._entries = {}  # A loop finalizes a generator that is dropped.
        if entry:
            await close(entry[0])  # Not through its generator, which the loop may have ended.
            _step(entry[1].aclose())

    def _let_go(self) -> None:
        for loop in list(self._entries):
            if not loop.is_running() and (entry := self._entries.pop(loop, None)):
                try:
                    # It may have been abandoned, so it must be the one to keep the entry alive.
                    loop.call_soon_threadsafe(self._entries.setdefault, loop, entry)
                except RuntimeError:  # It is closed.
                    _step(entry[1].aclose())


async def _keep(value: T, endings: list[Ending[T]]) -> AsyncGenerator[None]:
    try:
        yield
    finally:
        for end in endings:
            await end(value)


def _step(awaitable: Awaitable[None]) -> None:
    """Run something that has nothing to wait for. What needs a closed loop fails, harmlessly."""
    with contextlib.suppress(StopIteration, RuntimeError):
        next(awaitable.__await__())


def _disown() -> None:
    """In a forked child, forget the parent's connections without ever finalizing them."""
    for each in _ALL:
        if each._entries:
            import ctypes

            # A finalizer, even at exit, would end the parent's TLS sessions and edit its epoll set.
            ctypes.pythonapi.Py_IncRef(ctypes.py_object(each._entries))
            each._entries = {}


_ALL: weakref.WeakSet[PerLoop[Any]] = weakref.WeakSet()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown)
