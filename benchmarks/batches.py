"""Batches that meet failures. Each runs in a fresh process, and counts its outcomes."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterable
from typing import TypeVar

from benchmarks.clients import Figures
from tests.support.processes import free_port
from tfe_account import AccountClient, OutcomeUnknownError, Verdict, check_tokens, for_each

T = TypeVar("T")


def two_hosts(address: str) -> Figures:
    """Read 100 accounts on a host that refuses connections, and then 300 on a live one."""
    dead = AccountClient(address=f"http://127.0.0.1:{free_port()}")
    live = AccountClient(address=address)

    async def read(number: int) -> None:
        await (dead if number < 100 else live).with_token(f"token-{number}").details()

    return _run(read, range(400), dead, live)


def broken_neighbours(address: str) -> Figures:
    """Read 400 accounts, of which 100 in a row always draw a 500."""
    client = AccountClient(address=address)

    async def read(number: int) -> None:
        await client.with_token(f"{'broken' if 50 <= number < 150 else 'token'}-{number}").details()

    return _run(read, range(400), client)


def change_passwords(address: str) -> Figures:
    """Change the passwords of 1,000 users."""
    client = AccountClient(address=address)

    async def change(number: int) -> None:
        await change_password(client.with_token(f"token-{number}"))

    return _run(change, range(1000), client)


def read_then_change(address: str) -> Figures:
    """Read 600 accounts and change the password of each, 30 at a time."""
    client = AccountClient(address=address)

    async def change(number: int) -> None:
        view = client.with_token(f"token-{number}")
        await view.details()
        await change_password(view)

    return _run(change, range(600), client, concurrency=30)


def broken_tokens(address: str, count: int, one_in: int) -> Figures:
    """Check tokens, of which some always draw a 500."""
    tokens = (f"{'broken' if (n + 1) % one_in == 0 else 'token'}-{n}" for n in range(count))

    async def run() -> Figures:
        began = time.perf_counter()
        async with AccountClient(address=address) as client, check_tokens(client, tokens) as checks:
            unknown = [check.verdict async for check in checks].count(Verdict.UNKNOWN)
        return {"seconds": time.perf_counter() - began, "unknown": unknown}

    return asyncio.run(run())


async def change_password(view: AccountClient) -> None:
    await view.change_password(current="correct horse battery", new="a longer passphrase")


def _run(
    operation: Callable[[int], Awaitable[None]],
    items: Iterable[int],
    *clients: AccountClient,
    concurrency: int = 50,
) -> Figures:
    async def run() -> Figures:
        figures = await count_outcomes(operation, items, concurrency)
        for client in clients:
            await client.aclose()
        return figures

    return asyncio.run(run())


async def count_outcomes(
    operation: Callable[[T], Awaitable[object]], items: Iterable[T], concurrency: int
) -> Figures:
    began = time.perf_counter()
    async with for_each(items, operation, concurrency=concurrency) as results:
        errors = [result.error async for result in results]
    return {
        "seconds": time.perf_counter() - began,
        "done": errors.count(None),
        "unknown": sum(isinstance(error, OutcomeUnknownError) for error in errors),
    }
