"""Clean-up that a cancellation can't cut short.

One `shield` is not enough: anyio, under Starlette, cancels a task again at every await.
"""

import asyncio
from collections.abc import Collection, Coroutine
from typing import Any


async def wait_uncancelled(tasks: Collection[asyncio.Task[Any]]) -> None:
    """Wait until the tasks are done, and only then give way to a cancellation."""
    cancellation = None
    while not all(task.done() for task in tasks):
        try:
            await asyncio.wait(tasks)
        except asyncio.CancelledError as error:
            cancellation = error
    for task in tasks:
        if not task.cancelled():
            task.exception()  # The caller reads it, so asyncio need not log it.
    if cancellation:
        raise cancellation


async def run_uncancelled(work: Coroutine[Any, Any, None]) -> None:
    """Run the work to its end, and only then give way to a cancellation."""
    await wait_uncancelled([task := asyncio.create_task(work)])
    task.result()
