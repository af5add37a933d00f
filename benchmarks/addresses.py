"""Batches by name and over TLS, to three front ends. They only count, so one process does all."""

import asyncio
import ssl

import trustme

from benchmarks.batches import change_password, count_outcomes
from benchmarks.clients import Figures
from benchmarks.server import one_way
from tests.support.dns import by_name, resolving
from tests.support.front_ends import FrontEnds
from tfe_account import AccountClient
from tfe_account.testing import Fault


def batch(
    count: int,
    concurrency: int,
    *,
    writes: bool = False,
    has_failing: bool = False,
    strays: int = 0,
) -> Figures:
    """With `has_failing`, the first address answers 502. `strays` counts the 503s in all."""
    ca = trustme.CA()
    ca.issue_cert("localhost").configure_cert(identity := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER))
    ca.configure_trust(trust := ssl.create_default_context())

    async def run() -> Figures:
        async with (
            FrontEnds(ssl=identity, rate_limit=30, latency=one_way) as server,
            AccountClient(address=by_name(server.address), verify=trust) as client,
        ):
            server.failing = {server.peers[0]: 502} if has_failing else {}
            for _ in range(strays):
                server.inject(*[Fault()] * (count // strays - 1), Fault(status=503))
            views = [client.with_token(server.add_user(f"u{n}").token) for n in range(count)]
            operation = change_password if writes else AccountClient.details
            with resolving(server.peers, delay=0.02):
                figures = await count_outcomes(operation, views, concurrency)
        del figures["seconds"]
        return figures | {"connections": len(server.connections)}

    return asyncio.run(run())
