"""What differs once gevent has turned threads into greenlets. This never imports gevent."""

import sys
from collections.abc import Callable

Job = Callable[[], None]


def is_in_charge() -> bool:
    monkey = sys.modules.get("gevent.monkey")
    return bool(monkey and monkey.is_module_patched("threading"))


def start_native_thread(job: Job) -> None:
    gevent = sys.modules["gevent"]
    gevent.get_hub()  # Two threads that both make the first hub deadlock in its imports.

    def work() -> None:
        try:
            job()
        finally:
            gevent.get_hub().destroy(destroy_loop=True)

    sys.modules["gevent.monkey"].get_original("_thread", "start_new_thread")(work, ())


def spawner() -> Callable[[Job], None]:
    """Return a function, for any thread, that runs a job as a greenlet in this one.

    The program's own sockets belong here, and only the main thread can start a process.
    """
    gevent = sys.modules["gevent"]
    hub = gevent.get_hub()
    return lambda job: hub.loop.run_callback_threadsafe(gevent.spawn, job)
