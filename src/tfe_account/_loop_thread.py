"""An event loop in a thread of its own, for blocking code to run coroutines on."""

import asyncio
import contextlib
import os
import threading
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any, TypeVar

from tfe_account import ConfigError

T = TypeVar("T")

_POLL = 0.1  # On Windows, a wait with no time limit can't be interrupted by Ctrl-C.
_CLOSING_TIME = 3.0


class LoopThread:
    """Starts at the first `run`. It is a daemon, so it never keeps the interpreter alive."""

    def __init__(self, cleanup: Callable[[], Awaitable[None]]) -> None:
        self._cleanup = cleanup
        self._lock = threading.Lock()
        self._loop: asyncio.AbstractEventLoop | None = None
        self._thread = threading.Thread(target=self._serve, name="tfe-account", daemon=True)
        self._stopping = asyncio.Event()
        self._is_closed = False
        self._pid = 0

    def run(self, start: Callable[[], Coroutine[Any, Any, T]]) -> T:
        """Block until a coroutine is done. Raises `CancelledError` if `close` cuts it short."""
        if self._is_forked():
            raise ConfigError("The client was in use before a fork. Make one in each process.")
        if threading.current_thread() is self._thread:
            raise ConfigError("A hook or token callable can't call its own blocking client.")
        with self._lock:
            if self._is_closed:
                raise ConfigError("The client is closed.")
            if self._loop is None:
                self._loop, self._pid = asyncio.new_event_loop(), os.getpid()
                self._thread.start()
            future = asyncio.run_coroutine_threadsafe(start(), self._loop)
        try:
            while not future.done():
                with contextlib.suppress(TimeoutError):
                    future.exception(_POLL)
        except BaseException:
            future.cancel()
            raise
        return future.result()

    def close(self) -> None:
        if self._is_forked():
            return
        with self._lock:
            was_closed, self._is_closed = self._is_closed, True
        if self._loop is not None and not was_closed:
            self._loop.call_soon_threadsafe(self._stopping.set)
            if threading.current_thread() is not self._thread:
                self._thread.join(_CLOSING_TIME)

    def _is_forked(self) -> bool:
        return self._pid not in (0, os.getpid())

    def _serve(self) -> None:
        assert self._loop is not None
        with contextlib.closing(self._loop):
            self._loop.run_until_complete(self._wait_and_clean_up())

    async def _wait_and_clean_up(self) -> None:
        await self._stopping.wait()
        tasks = asyncio.all_tasks() - {asyncio.current_task()}
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        await self._cleanup()
