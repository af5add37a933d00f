"""Connections belong to one event loop in one process. This keeps a set of them for each."""

import asyncio
import contextlib
import os
import weakref
from collections.abc import AsyncGenerator, Awaitable, Callable
from typing import Any, Generic, TypeVar

T = TypeVar("T")
Finalizer = Callable[[T], Awaitable[None]]


class PerLoop(Generic[T]):
    """Holds one value for each event loop, made at its first use on that loop.

    As a loop ends, `drain` is awaited with its value. That must release whatever needs the loop,
    but leave the value usable, since other clean-up on that loop may still make a call.
    """

    def __init__(self, make: Callable[[], T], drain: Finalizer[T] | None = None) -> None:
        self._make = make
        self._finalizers = [drain] if drain else []
        self._entries: dict[asyncio.AbstractEventLoop, tuple[T, AsyncGenerator[None]]] = {}
        _ALL.add(self)

    def get(self) -> T:
        loop = asyncio.get_running_loop()
        if (entry := self._entries.get(loop)) is None:
            self._release_stopped_loops()
            value = self._make()
            # The one thing that a loop runs as it ends is the clean-up of async generators.
            entry = self._entries[loop] = value, _finalize_at_loop_end(value, self._finalizers)
            _run_without_loop(anext(entry[1]))
        return entry[0]

    async def aclose(self, close: Finalizer[T]) -> None:
        """Close this loop's value now, and those of other loops as soon as they run."""
        self._finalizers[:] = [close]
        self._release_stopped_loops()
        entry = self._entries.pop(asyncio.get_running_loop(), None)
        self._entries = {}  # A loop finalizes a generator that is dropped.
        if entry:
            await close(entry[0])  # Not through its generator, which the loop may have ended.
            _run_without_loop(entry[1].aclose())

    def _release_stopped_loops(self) -> None:
        for loop in list(self._entries):
            if not loop.is_running() and (entry := self._entries.pop(loop, None)):
                try:
                    # The loop may never run again. Let only its own queue hold the entry, so that
                    # both can be collected, and put the entry back if it does run.
                    loop.call_soon_threadsafe(self._entries.setdefault, loop, entry)
                except RuntimeError:  # It is closed.
                    _run_without_loop(entry[1].aclose())


async def _finalize_at_loop_end(value: T, finalizers: list[Finalizer[T]]) -> AsyncGenerator[None]:
    try:
        yield
    finally:
        for finalize in finalizers:
            await finalize(value)


def _run_without_loop(awaitable: Awaitable[None]) -> None:
    """Run something that has nothing to wait for. What needs a closed loop fails, harmlessly."""
    with contextlib.suppress(StopIteration, RuntimeError):
        next(awaitable.__await__())


def _forget_after_fork() -> None:
    """In a forked child, forget the parent's connections without ever finalizing them."""
    for each in _ALL:
        if each._entries:
            import ctypes

            # A finalizer, even at exit, would end the parent's TLS sessions and edit its epoll set.
            ctypes.pythonapi.Py_IncRef(ctypes.py_object(each._entries))
            each._entries = {}


_ALL: weakref.WeakSet[PerLoop[Any]] = weakref.WeakSet()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_after_fork)
