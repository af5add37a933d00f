"""Put a loopback port further away: `python -m benchmarks.relay PORT ROUND_TRIP_SECONDS`."""

import asyncio
import sys


async def serve(port: int, round_trip: float) -> None:
    later = asyncio.get_running_loop().call_later

    async def carry(source: asyncio.StreamReader, sink: asyncio.StreamWriter) -> None:
        while data := await source.read(65536):
            later(round_trip / 2, sink.write, data)
        later(round_trip / 2, sink.close)

    async def connect(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", port)
        await asyncio.gather(carry(reader, far_writer), carry(far_reader, writer))

    server = await asyncio.start_server(connect, "127.0.0.1", 0)
    print(server.sockets[0].getsockname()[1], flush=True)
    await server.serve_forever()


if __name__ == "__main__":
    asyncio.run(serve(int(sys.argv[1]), float(sys.argv[2])))
