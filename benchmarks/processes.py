"""The benchmarks' fake server and relay, each in a process of its own."""

import contextlib
import json
import sys
from collections.abc import Iterator

from tests.support.processes import running


@contextlib.contextmanager
def fake_server(**options: object) -> Iterator[str]:
    """Run `benchmarks.server` with these options, and yield its address."""
    with running([sys.executable, "-m", "benchmarks.server", json.dumps(options)]) as process:
        assert process.stdout is not None
        yield process.stdout.readline().strip()


@contextlib.contextmanager
def relayed(url: str, round_trip: float) -> Iterator[str]:
    """Yield a URL that leads to the same loopback port, that many seconds further away."""
    start, _, port = url.rpartition(":")
    with running([sys.executable, "-m", "benchmarks.relay", port, str(round_trip)]) as process:
        assert process.stdout is not None
        yield f"{start}:{process.stdout.readline().strip()}"
