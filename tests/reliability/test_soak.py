"""Mixed operations under random faults, checked against what the server really did.

The server is reached by name and over TLS, at three addresses that take turns to fail.
The seed fixes the operations and the order of the faults. Which request meets which fault also
depends on timing. `make soak` sets the variables for a long run.
"""

import asyncio
import gc
import itertools
import json
import logging
import os
import random
from collections import Counter, defaultdict
from pathlib import Path

import attrs
import pytest

from tests.support.dns import by_name, resolving
from tests.support.front_ends import FrontEnds
from tests.support.values import everything_in, until
from tfe_account import Account, AccountClient, AccountError, OutcomeUnknownError, RetryPolicy
from tfe_account.testing import Fault

OPERATIONS = int(os.environ.get("SOAK_OPERATIONS", "800"))
SEED = int(os.environ.get("SOAK_SEED", "1"))
ACCOUNTS = 40
STALL = 2.0
# Both ends of 40 handshakes run on this one loop, and must fit well within an attempt.
POLICY = RetryPolicy(attempts=3, attempt_timeout=1.5, backoff=0.005)


class RandomFaults:
    """Stands in for the fake's queue of faults, so that an error can echo its own request."""

    def __init__(self, server):
        self.count = 0
        self._server = server
        self._random = random.Random(SEED)

    def __call__(self, operation):
        choose = self._random.choice
        if self._random.random() >= 0.3:
            return Fault()
        self.count += 1
        request, after_write = self._server.requests[-1], choose([False, True])
        echo = b"echo " + request.token.encode() + request.body
        return choose(
            [
                Fault(drop=True, after_write=after_write),
                Fault(status=choose([500, 502, 503, 504]), body=echo, after_write=after_write),
                Fault(status=429, body=echo, headers={"X-RateLimit-Reset": "0.01"}),
                Fault(delay=STALL, after_write=after_write),
                Fault(truncate=True),
            ]
        )


@attrs.define
class Outcome:
    operation: str
    mark: str  # Unique, and part of the value that was written.
    result: object
    arguments: dict
    user: object


async def act_on(client, user, count, outcomes):
    dice = random.Random(f"{SEED} {user.id}")
    view = client.with_token(user.token)
    for number in range(count):
        mark = f"{user.id}-{number:06}"
        # The two lesser choices are a wrong password and a deadline that is too short.
        current = dice.choices([user.password, "SECRET-wrong"], [9, 1])[0]
        operation, arguments = dice.choice(
            [
                ("details", {}),
                ("update", {dice.choice(["username", "email"]): f"{mark}@example.org"}),
                ("change_password", {"current": current, "new": f"SECRET-{mark}"}),
            ]
        )
        if "username" in arguments:
            arguments["username"] = mark
        timeout = dice.choices([20, dice.uniform(0.01, 0.3)], [9, 1])[0]
        task = asyncio.create_task(getattr(view, operation)(**arguments, timeout=timeout))
        if dice.random() < 0.05:
            await asyncio.sleep(dice.uniform(0, 0.1))
            task.cancel()
        [result] = await asyncio.gather(task, return_exceptions=True)
        outcomes.append(Outcome(operation, mark, result, arguments, user))


async def restart_halfway(server, outcomes):
    while len(outcomes) < OPERATIONS // 2:  # noqa: ASYNC110
        await asyncio.sleep(0.01)
    await server.stop()
    await asyncio.sleep(0.05)
    await server.start()


async def fail_in_turn(server, outcomes):
    for peer in itertools.cycle(server.peers):
        if len(outcomes) == OPERATIONS // ACCOUNTS * ACCOUNTS:
            return
        server.failing = {peer: 502}
        await asyncio.sleep(0.5)


async def close_idle_connections(server, outcomes):
    dice, closed = random.Random(SEED), 0
    while len(outcomes) < OPERATIONS // ACCOUNTS * ACCOUNTS:
        await asyncio.sleep(dice.uniform(0, 0.1))
        for connection in server._runner.server.connections if server._runner else []:
            # A front end does this between requests, and not before a connection's first.
            if connection._request_count and connection._waiter and not connection._waiter.done():
                connection.force_close()
                closed += 1
    return closed


def writes_by_mark(server):
    ledger = defaultdict(list)
    for request in server.requests:
        if request.operation != "details":
            attributes = json.loads(request.body)["data"]["attributes"]
            value = attributes.get("password") or next(iter(attributes.values()))
            ledger[value.removeprefix("SECRET-").removesuffix("@example.org")].append(request)
    return ledger


def check(outcome, requests):
    result, applied = outcome.result, any(request.applied for request in requests)
    assert isinstance(result, Account | AccountError | asyncio.CancelledError), outcome
    if outcome.operation == "details":
        assert not isinstance(result, OutcomeUnknownError)
    elif isinstance(result, Account):
        assert applied, outcome
    elif not isinstance(result, OutcomeUnknownError | asyncio.CancelledError):
        assert not applied, outcome
    assert sum(request.applied for request in requests) <= 1, outcome
    if outcome.operation == "change_password":
        assert all(request.status == 429 for request in requests[:-1]), outcome
    assert "SECRET" not in (
        everything_in(result) if isinstance(result, Exception) else repr(result)
    )


def check_final_state(outcomes):
    """An account ends as its last successful update said, or as one with no known outcome did."""
    possible = defaultdict(lambda: {"done": None, "open": []})
    for outcome in outcomes:
        if outcome.operation == "update":
            [(name, value)] = outcome.arguments.items()
            values = possible[outcome.user, name.replace("email", "unconfirmed_email")]
            if isinstance(outcome.result, Account):
                values["done"] = value
            elif isinstance(outcome.result, OutcomeUnknownError | asyncio.CancelledError):
                values["open"].append(value)
    for (user, name), values in possible.items():
        assert values["done"] is None or getattr(user, name) in (values["done"], *values["open"])


def open_files():
    gc.collect()
    return len(list(Path("/dev/fd").iterdir()))


@pytest.mark.slow
@pytest.mark.soak
async def test_every_report_agrees_with_the_servers_ledger(caplog, server_context, ca_file):
    caplog.set_level(logging.DEBUG, "tfe_account")
    files_before, outcomes = open_files(), []
    async with FrontEnds(rate_limit=30, ssl=server_context) as server:
        faults = server._next_fault = RandomFaults(server)
        users = [
            server.add_user(f"user{n}", token=f"SECRET-token-{n}", password=f"SECRET-first-{n}")
            for n in range(ACCOUNTS)
        ]
        client = AccountClient(address=by_name(server.address), verify=ca_file, retry=POLICY)
        with resolving(server.peers):
            async with client:
                idle_closes, *_ = await asyncio.gather(
                    close_idle_connections(server, outcomes),
                    restart_halfway(server, outcomes),
                    fail_in_turn(server, outcomes),
                    *(act_on(client, user, OPERATIONS // ACCOUNTS, outcomes) for user in users),
                )
        # The server is still running, so stalled writes get to land, and it ends no task for us.
        await until(lambda: asyncio.all_tasks() == {asyncio.current_task()})
    await until(lambda: open_files() <= files_before)

    ledger = writes_by_mark(server)
    for outcome in outcomes:
        check(outcome, ledger[outcome.mark])
    check_final_state(outcomes)
    assert idle_closes
    assert set(server.hits) == set(server.peers)
    assert "SECRET" not in caplog.text
    assert [
        each.exc_text or each.message for each in caplog.records if each.name != "tfe_account"
    ] == []

    kinds = Counter(type(outcome.result).__name__ for outcome in outcomes)
    assert {"Account", "OutcomeUnknownError", "ValidationError", "CancelledError"} <= set(kinds)
    assert kinds["Account"] > len(outcomes) / 4
    print(f"\n{len(outcomes)} operations, {len(server.requests)} requests, {faults.count} faults")
    print(f"{dict(kinds.most_common())}; {idle_closes} idle connections closed")
