"""Servers in processes of their own, on loopback."""

import contextlib
import json
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


@contextlib.contextmanager
def fake_server(**options: object) -> Iterator[str]:
    """Run `benchmarks.server` with these options, and yield its address."""
    with _running([sys.executable, "-m", "benchmarks.server", json.dumps(options)]) as process:
        assert process.stdout is not None
        yield process.stdout.readline().strip()


@contextlib.contextmanager
def redis_server(*options: str) -> Iterator[str]:
    """Run an empty Redis on a free port, and yield its URL."""
    port = free_port()
    command = ["redis-server", "--bind", "127.0.0.1", "--port", str(port), "--save", ""]
    command += options
    with tempfile.TemporaryDirectory() as folder, _running([*command, "--dir", folder]):
        for _ in range(1000):
            with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                break
            time.sleep(0.01)
        else:
            raise RuntimeError("redis-server did not start")
        yield f"redis://127.0.0.1:{port}"


@contextlib.contextmanager
def relayed(url: str, round_trip: float) -> Iterator[str]:
    """Yield a URL that leads to the same loopback port, that many seconds further away."""
    start, _, port = url.rpartition(":")
    with _running([sys.executable, "-m", "benchmarks.relay", port, str(round_trip)]) as process:
        assert process.stdout is not None
        yield f"{start}:{process.stdout.readline().strip()}"


@contextlib.contextmanager
def _running(command: list[str]) -> Iterator[subprocess.Popen[str]]:
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()
