"""Give `localhost` several addresses. For an IP address, none of the code for names would run."""

import contextlib
import socket
import time
from collections.abc import Iterator
from typing import Any
from unittest.mock import patch

Peer = tuple[str, int]


@contextlib.contextmanager
def resolving(peers: list[Peer] | None = None, delay: float = 0.005) -> Iterator[list[float]]:
    """In this process, answer for `localhost` with these peers, in order, after a delay.

    Each has a port of its own, since some systems have only one loopback address. Change the list
    to move the name, or empty it to make look-ups fail. Yields the time of each look-up.
    """
    real = socket.getaddrinfo
    asked: list[float] = []

    def look_up(host: str, port: int, family: int = 0, kind: int = 0, *_: int, **more: int) -> Any:
        kind = more.get("type", kind)
        if host != "localhost":
            return real(host, port, family, kind)
        asked.append(time.monotonic())
        answer = [("127.0.0.1", port)] if peers is None else list(peers)
        time.sleep(delay)
        if not answer:
            raise socket.gaierror(socket.EAI_AGAIN, "Temporary failure in name resolution")
        return [each for peer in answer for each in real(*peer, family, kind)]

    with patch("socket.getaddrinfo", look_up):
        yield asked


def by_name(address: str) -> str:
    return address.replace("127.0.0.1", "localhost")
