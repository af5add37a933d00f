"""Loopback servers that speak below the level of the fake: raw bytes, and a proxy."""

import asyncio
import contextlib
import socket
import struct
from urllib.parse import urlsplit


@contextlib.asynccontextmanager
async def serving(handle):
    """Call `handle(head, reader, writer)` for each connection, and yield the server's URL."""
    tasks = set()

    async def on_connect(reader, writer):
        tasks.add(asyncio.current_task())
        with (
            contextlib.closing(writer),
            contextlib.suppress(
                ConnectionError, asyncio.IncompleteReadError, asyncio.CancelledError
            ),
        ):
            await handle((await reader.readuntil(b"\r\n\r\n")).decode(), reader, writer)

    server = await asyncio.start_server(on_connect, "127.0.0.1", 0)
    try:
        yield f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}"
    finally:
        server.close()
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks)


def mangling(how):
    """Read a request's head, then close, reset, stall or talk nonsense."""

    async def handle(head, reader, writer):
        if how == "reset":
            linger = struct.pack("ii", 1, 0)
            writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)
        elif how == "nonsense":
            writer.write(b"SSH-2.0-Server\r\n\r\n")
        elif how == "stall":
            await reader.read()

    return serving(handle)


def replying(reply):
    async def handle(head, reader, writer):
        writer.write(reply)
        writer.write_eof()
        await reader.read()

    return serving(handle)


def proxy(heads, *, refusal=None):
    """A real proxy, for CONNECT and for plain requests. It adds each request's head to `heads`."""

    async def copy(reader, writer):
        with contextlib.closing(writer):
            while chunk := await reader.read(65536):
                writer.write(chunk)

    async def handle(head, reader, writer):
        heads.append(head)
        if refusal:
            writer.write(f"HTTP/1.1 {refusal} No\r\nContent-Length: 0\r\n\r\n".encode())
            return
        method, target, _ = head.split(" ", 2)
        url = urlsplit(f"//{target}" if method == "CONNECT" else target)
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", url.port)
        if method == "CONNECT":
            writer.write(b"HTTP/1.1 200 OK\r\n\r\n")
        else:
            far_writer.write(head.replace(target, url.path, 1).encode())
        await asyncio.gather(copy(reader, far_writer), copy(far_reader, writer))

    return serving(handle)
