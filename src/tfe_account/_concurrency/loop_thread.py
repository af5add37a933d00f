"""An event loop in a thread of its own, for blocking code to run coroutines on."""

import asyncio
import contextlib
import os
import threading
from collections.abc import Awaitable, Callable, Coroutine
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import ContextVar
from typing import Any, TypeVar

from tfe_account._concurrency import gevent
from tfe_account._errors import ConfigError

T = TypeVar("T")

_POLL = 0.1
_CLOSING_TIME = 3.0
# How to run a blocking job for the caller. Its task inherits this.
_SPAWN: ContextVar[Callable[[gevent.Job], None]] = ContextVar("spawn")


class LoopThread:
    """Runs coroutines for blocking code, on an event loop in a background thread.

    The thread starts at the first `run` in each process, and ends at `close`, after `cleanup`. It
    never keeps the interpreter alive.
    """

    def __init__(self, cleanup: Callable[[], Awaitable[None]]) -> None:
        self._cleanup = cleanup
        # A forked child has neither its parent's thread nor a lock that it can trust.
        self._locks: dict[int, threading.Lock] = {}
        self._workers: dict[int, _Worker] = {}
        self._is_closed = False

    def submit(self, start: Callable[[], Coroutine[Any, Any, T]]) -> Future[T]:
        if gevent.is_patched():
            _SPAWN.set(gevent.spawner())
        with self._lock():
            if self._is_closed:
                raise ConfigError("The client is closed.")
            if os.getpid() not in self._workers:
                self._workers[os.getpid()] = _Worker(self._cleanup)
            return asyncio.run_coroutine_threadsafe(start(), self._workers[os.getpid()].loop)

    def run(self, start: Callable[[], Coroutine[Any, Any, T]]) -> T:
        """Block until a coroutine is done. Raises `CancelledError` if `close` cuts it short."""
        if self.is_current():
            raise ConfigError("A hook or token callable can't call its own blocking client.")
        future = self.submit(start)
        try:
            _wait_for(future)
        except BaseException:
            future.cancel()
            raise
        return future.result()

    def close(self) -> None:
        with self._lock():
            was_closed, self._is_closed = self._is_closed, True
        if not was_closed and (worker := self._workers.get(os.getpid())):
            worker.loop.call_soon_threadsafe(worker.loop.stop)
            if not self.is_current():
                worker.join(_CLOSING_TIME)

    def is_current(self) -> bool:
        worker = self._workers.get(os.getpid())
        # Not by the running loop, which eventlet shows to all the green threads beside it.
        return bool(worker and worker.loop.is_running() and threading.get_ident() == worker.ident)

    def _lock(self) -> threading.Lock:
        return self._locks.setdefault(os.getpid(), threading.Lock())


def _wait_for(future: Future[Any]) -> None:
    # With no time limit, Windows would ignore Ctrl-C, and gevent would report a deadlock.
    while not future.done():
        with contextlib.suppress(TimeoutError):
            future.exception(_POLL)


class _Worker:
    """The thread and the event loop that a `LoopThread` has in one process."""

    def __init__(self, cleanup: Callable[[], Awaitable[None]]) -> None:
        self._cleanup = cleanup
        self._started: Future[asyncio.AbstractEventLoop] = Future()
        try:
            if gevent.is_patched():
                # A greenlet would show the loop as running to all the code of the caller's thread.
                self.join = gevent.start_native_thread(self._serve)
            else:
                thread = threading.Thread(target=self._serve, name="tfe-account", daemon=True)
                thread.start()
                self.join = thread.join
        except RuntimeError as error:
            raise ConfigError(f"The blocking client needs a thread, but Python {error}.") from None
        _wait_for(self._started)
        self.loop = self._started.result()

    def _serve(self) -> None:
        self.ident = threading.get_ident()
        try:
            loop = asyncio.new_event_loop()  # Here, since gevent ties a selector to its thread.
        except Exception as error:
            self._started.set_exception(error)
            return
        with contextlib.closing(loop):
            loop.set_default_executor(_ThreadForEach())
            self._started.set_result(loop)
            loop.run_forever()
            loop.run_until_complete(self._clean_up())
            loop.run_until_complete(loop.shutdown_asyncgens())

    async def _clean_up(self) -> None:
        tasks = asyncio.all_tasks() - {asyncio.current_task()}
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        await self._cleanup()


class _ThreadForEach(ThreadPoolExecutor):
    """An executor that starts a thread for each job.

    A real `ThreadPoolExecutor` refuses all work once the main thread has ended.
    """

    def submit(self, job: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        future: Future[T] = Future()

        def work() -> None:
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(job(*args, **kwargs))
                except BaseException as error:
                    future.set_exception(error)

        try:
            _SPAWN.get(_start_thread)(work)
        except RuntimeError:  # Python allows no more threads, so hold up the loop.
            work()
        return future


def _start_thread(job: gevent.Job) -> None:
    threading.Thread(target=job, daemon=True).start()
