"""Run an operation over many items, a bounded number at a time."""

import asyncio
import contextlib
import inspect
import itertools
from collections.abc import AsyncIterable, AsyncIterator, Awaitable, Callable, Iterable
from contextlib import AbstractAsyncContextManager
from typing import Any, Generic, Self, TypeVar

import attrs

from tfe_account._arguments import LEFT_EARLY, check_count, check_items
from tfe_account._concurrency.cleanup import wait_uncancelled
from tfe_account._errors import AccountError, ConfigError, OutcomeUnknownError
from tfe_account._policy.batch import Batch
from tfe_account._tracebacks import HiddenFrames

T = TypeVar("T")
V = TypeVar("V")
R = TypeVar("R")


@attrs.frozen(kw_only=True)
class Result(Generic[T, V]):
    """What became of one item."""

    index: int
    """The item's position in the input, from 0."""
    item: T = attrs.field(repr=False)
    """The item. It is left out of the repr, since it is often a token."""
    value: V | None = None
    """What the operation returned."""
    error: AccountError | None = None
    """What the operation raised, or `None` after a success."""


class Results(Generic[R]):
    """Yields the results of a bulk run as they finish. `for_each` and `check_tokens` make these."""

    unreported: tuple[R, ...]
    """Once the block is left: a result for each item that was started but not yielded."""

    def __init__(self, _run: "_Run[Any, Any]", _convert: Callable[[Result[Any, Any]], R]) -> None:
        self._run, self._convert = _run, _convert
        self.unreported = ()

    def stop(self) -> None:
        """Read no more items, and wait no longer for a host that is down.

        The running items finish, and are yielded as usual. This can be called at any time, from a
        signal handler or another thread too.
        """
        self._run.stop()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> R:
        return self._convert(await self._run.next_result())


def for_each(
    items: Iterable[T] | AsyncIterable[T],
    operation: Callable[[T], Awaitable[V]],
    *,
    concurrency: int = 50,
    patience: float = 60.0,
) -> AbstractAsyncContextManager[Results[Result[T, V]]]:
    """Await `operation(item)` for each item, and yield one `Result` for each as it finishes.

    At most `concurrency` items are started and not yet yielded, so the input is read lazily and a
    slow consumer slows the work. An `AccountError` stays with its item; any other propagates.

    While a host is down, the items' calls to it wait, and that time is not part of their timeouts.
    After `patience` seconds, calls that were waiting to retry raise their last error, and further
    calls to that host raise `DeadlineError` unsent. Items for other hosts go on. No item is ever
    run twice.

    `results.stop()` lets the running items finish. Leaving the block cancels them instead, and puts
    them in `results.unreported` with an `OutcomeUnknownError`, beside those that had finished but
    were not yet yielded. To read on after that raises `ConfigError`.
    """
    batch = Batch(patience)

    async def run(item: T) -> V:
        def start() -> Awaitable[V]:
            work = operation(
                item,  # It is often a token, and no traceback points to this line.
            )
            if inspect.isawaitable(work):
                return work
            raise TypeError("for_each needs an async operation, so it can't use a blocking client.")

        return await batch.run(start)

    return run_bulk(items, run, concurrency, batch, lambda result: result)


@contextlib.asynccontextmanager
async def run_bulk(
    items: Iterable[T] | AsyncIterable[T],
    operation: Callable[[T], Awaitable[V]],
    concurrency: int,
    batch: Batch,
    convert: Callable[[Result[T, V]], R],
) -> AsyncIterator[Results[R]]:
    with HiddenFrames():
        check_items(items, Iterable | AsyncIterable)
    check_count("concurrency", concurrency)
    run = _Run(items, operation, concurrency, batch)
    results = Results(run, convert)
    try:
        yield results
    finally:
        try:
            await run.close()
        finally:
            results.unreported = tuple(map(convert, run.unreported()))
    run.raise_bug()


class _Run(Generic[T, V]):
    """The tasks of one bulk run: one that reads the items, and one for each started item.

    It lives as long as the caller's `async with` block.
    """

    def __init__(
        self,
        items: Iterable[T] | AsyncIterable[T],
        operation: Callable[[T], Awaitable[V]],
        concurrency: int,
        batch: Batch,
    ) -> None:
        self._operation, self._batch = operation, batch
        self._slots = asyncio.Semaphore(concurrency)
        self._started: dict[asyncio.Task[Result[T, V]], tuple[int, T]] = {}  # And not reported.
        self._finished: asyncio.Queue[asyncio.Task[Any]] = asyncio.Queue()
        self._bug: BaseException | None = None
        self._is_stopped = self._is_closed = self._is_cut_short = False
        self._reader = asyncio.create_task(self._start_items(items))
        self._reader.add_done_callback(self._finished.put_nowait)

    async def _start_items(self, items: Iterable[T] | AsyncIterable[T]) -> None:
        source = aiter(items) if isinstance(items, AsyncIterable) else iter(items)
        for index in itertools.count():
            await self._slots.acquire()  # First, so that no item is read and then left unstarted.
            if self._is_stopped:
                return
            try:
                item = await anext(source) if isinstance(source, AsyncIterator) else next(source)
            except (StopIteration, StopAsyncIteration):
                return
            if self._is_closed or self._bug:  # The source swallowed its cancellation.
                return
            task = asyncio.create_task(self._work(index, item))
            task.add_done_callback(self._finished.put_nowait)
            self._started[task] = index, item
            del item  # Or a traceback from the source would show it.

    async def _work(self, index: int, item: T) -> Result[T, V]:
        work = self._operation(item)  # Apart from the `await`, so that no traceback shows the item.
        try:
            value = await work
        except AccountError as error:
            return Result(index=index, item=item, error=error)
        except Exception as bug:
            self._bug = self._bug or bug
            self._reader.cancel()
            raise
        return Result(index=index, item=item, value=value)

    async def next_result(self) -> Result[T, V]:
        while not self._is_closed and (self._started or not self._reader.done()):
            task = await self._finished.get()
            if task is self._reader or self._is_cut_short:
                continue
            if task.cancelled() or task.exception():
                self._is_closed = True
                self._reader.cancel()
                self.raise_bug()
            result: Result[T, V] = task.result()
            del self._started[task]
            self._slots.release()
            return result
        self._finished.put_nowait(self._reader)  # Wakes the next consumer, if there are several.
        if self._is_cut_short:
            raise ConfigError(LEFT_EARLY)
        if not self._is_closed:
            if not self._reader.cancelled():
                self._reader.result()  # A source that failed raises here, after its items.
            elif not self._is_stopped:  # Its CancelledError would cancel the consumer.
                raise RuntimeError("The source of items was cancelled before its end.")
        raise StopAsyncIteration

    def stop(self) -> None:
        """This can interrupt any line of the loop's thread, so it only sets a flag there."""
        was_stopped, self._is_stopped = self._is_stopped, True
        if not (was_stopped or self._is_closed):
            with contextlib.suppress(RuntimeError):  # The loop has been closed.
                self._reader.get_loop().call_soon_threadsafe(self._end_waits)

    def _end_waits(self) -> None:
        self._reader.cancel()
        self._batch.stop()

    async def close(self) -> None:
        self._is_closed, reader = True, self._reader
        is_read = reader.done() and (reader.cancelled() or not reader.exception())
        self._is_cut_short = bool(self._started) or not is_read
        tasks: list[asyncio.Task[Any]] = [reader, *self._started]
        for task in tasks:
            task.cancel()
        await wait_uncancelled(tasks)

    def unreported(self) -> Iterable[Result[T, V]]:
        for task, (index, item) in self._started.items():
            if task.done() and not task.cancelled() and not task.exception():
                yield task.result()
            else:
                error = OutcomeUnknownError(
                    f"Item {index} was interrupted. Its writes may or may not be applied."
                )
                yield Result(index=index, item=item, error=error)

    def raise_bug(self) -> None:
        """Raise, once only, the operation's first error that was no `AccountError`."""
        bug, self._bug = self._bug, None
        if bug is not None:
            raise bug
