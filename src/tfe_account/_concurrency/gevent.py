"""What differs once gevent has turned threads into greenlets. This never imports gevent."""

import sys
from collections.abc import Callable

Job = Callable[[], None]


def is_patched() -> bool:
    monkey = sys.modules.get("gevent.monkey")
    return bool(monkey and monkey.is_module_patched("threading"))


def start_native_thread(job: Job) -> Callable[[float], object]:
    """Return a function that waits some seconds for the thread's end."""
    gevent, original = sys.modules["gevent"], sys.modules["gevent.monkey"].get_original
    gevent.get_hub()  # Two threads that both make the first hub deadlock in its imports.
    running = original("_thread", "allocate_lock")()
    running.acquire()

    def work() -> None:
        try:
            job()
            gevent.get_hub().destroy(destroy_loop=True)
        finally:
            running.release()  # Only now: to exit the interpreter during the above crashes it.

    original("_thread", "start_new_thread")(work, ())
    return lambda seconds: running.acquire(timeout=seconds)


def spawner() -> Callable[[Job], None]:
    """Return a function, for any thread, that runs a job as a greenlet in this one.

    The program's own sockets belong here, and only the main thread can start a process.
    """
    gevent = sys.modules["gevent"]
    hub = gevent.get_hub()
    return lambda job: hub.loop.run_callback_threadsafe(gevent.spawn, job)
