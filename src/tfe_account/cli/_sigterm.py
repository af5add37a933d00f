"""CI and containers stop a job with SIGTERM. Treat it as Ctrl-C, with a status of its own."""

import asyncio
import contextlib
import os
import signal
import sys
from collections.abc import Iterator

_LONGEST_ENDING = 4  # Seconds. Closing the client can take three.


@contextlib.contextmanager
def sigterm_interrupts() -> Iterator[None]:
    if signal.getsignal(signal.SIGTERM) is not signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, _on_sigterm)
    try:
        yield
    except SystemExit as ending:
        if ending.code == 130 and signal.getsignal(signal.SIGTERM) is signal.SIG_IGN:
            sys.exit(143)
        raise
    finally:
        if signal.getsignal(signal.SIGTERM) is _on_sigterm:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _on_sigterm(*_: object) -> None:
    # `timeout` sends it twice, and the second would cut the last words short.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    if sys.platform != "win32":
        # Output to a pipe that nobody reads would block the orderly ending for ever.
        signal.signal(signal.SIGALRM, lambda *_: os._exit(143))
        signal.alarm(_LONGEST_ENDING)
    try:
        loop = asyncio.get_running_loop()
    except RuntimeError:
        raise KeyboardInterrupt from None
    # Between two steps of the loop, so that no row is half written.
    loop.call_soon_threadsafe(signal.default_int_handler, signal.SIGTERM, None)
