"""Batches in an outage, and audits that draw 429s, on a virtual clock."""

import asyncio
import math
from collections import Counter
from unittest.mock import AsyncMock, create_autospec

import pytest

from tests.support.simulation import World, virtual
from tests.support.values import as_bytes, document, kinds
from tfe_account import (
    Account,
    AccountClient,
    ConfigError,
    DeadlineError,
    OutcomeUnknownError,
    RateLimitError,
    RetryPolicy,
    ServerError,
    check_tokens,
    for_each,
)
from tfe_account._protocol.messages import Exchange

both_windows = pytest.mark.parametrize("sliding", [False, True], ids=["fixed", "sliding"])
CONCURRENCY, PATIENCE, RATE_LIMIT = 50, 60, 30  # The defaults.
PROBES_A_SECOND, FIRST_AND_LAST_PROBE = 2, 2
FAILURES_TO_OPEN = 3
FAILURES_WHILE_CLOSED = FAILURES_TO_OPEN - 1


async def collect(run):
    async with run as results:
        return [result async for result in results]


def verdicts(checks):
    return Counter(each.verdict for each in checks)


def crowd(world, count):
    return [world.user(f"u{number}").token for number in range(count)]


def assert_nobody_wrote_twice(world):
    assert max(Counter(world.writers).values()) == 1


def changer(world):
    client = world.client()
    return lambda token: client.with_token(token).change_password(
        current="correct horse battery", new="a new passphrase"
    )


@virtual
async def test_password_changes_ride_out_an_outage():
    world = World()
    world.outage = (0.3, 20.3)
    counts = kinds(await collect(for_each(crowd(world, 1000), changer(world))))
    assert counts["OutcomeUnknownError"] <= CONCURRENCY + FAILURES_WHILE_CLOSED
    most_lost = 60  # The unknown ones, and a few that were held back.
    assert counts["success"] >= 1000 - most_lost
    assert_nobody_wrote_twice(world)
    assert world.now < 26  # The outage's 20 s, and a few for the work.


@virtual
async def test_gathered_writes_that_still_queue_are_spared():
    world = World()
    world.outage = (0, 99)
    change, token = changer(world), world.user("ada").token
    errors = await asyncio.gather(*(change(token) for _ in range(90)), return_exceptions=True)
    assert Counter(type(each).__name__ for each in errors) == {
        "OutcomeUnknownError": RATE_LIMIT,  # Those of the first second had left.
        "ServerError": 90 - RATE_LIMIT,
    }


@pytest.mark.parametrize("length", [4, 6, 20, 55])
@virtual
async def test_an_audit_loses_no_token_to_an_outage(length):
    world = World()
    world.outage = (0.3, 0.3 + length)
    checks = await collect(check_tokens(world.client(), crowd(world, 1000)))
    assert verdicts(checks) == {"accepted": 1000}
    assert world.now < length + 7


@pytest.mark.parametrize("is_silent", [False, True])
@pytest.mark.slow
@virtual
async def test_an_audit_of_a_dead_server_ends_with_one_result_each(is_silent, caplog):
    world = World()
    world.outage, world.is_silent = (0, math.inf), is_silent
    checks = await collect(check_tokens(world.client(), [*map(str, range(10_000)), "a b"]))
    assert sorted(each.index for each in checks) == list(range(10_001))
    assert verdicts(checks) == {"unknown": 10_000, "malformed": 1}
    assert sum("never started" in str(each.error) for each in checks) == 10_000 - CONCURRENCY
    attempt_timeout = RetryPolicy().attempt_timeout
    assert PATIENCE <= world.now < PATIENCE + attempt_timeout + 1
    assert len(caplog.records) == 2  # One as the wait begins, and one as it is given up.


def reader(world, **options):
    client = world.client(**options)
    return lambda token: client.with_token(token).details()


def break_tokens(world, tokens):
    broken = set(tokens)
    world.trouble = lambda request, token: Exchange(500) if token in broken else None


def break_writes(world, until):
    world.trouble = lambda request, _: request.is_write and world.now < until and Exchange(500)


@pytest.mark.parametrize(("patience", "done"), [(0, False), (10, False), (math.inf, True)])
@virtual
async def test_patience_bounds_the_wait(patience, done):
    world = World()
    world.outage = (0, 200)
    run = for_each(crowd(world, 300), reader(world), concurrency=5, patience=patience)
    results = await collect(run)
    assert sorted(each.index for each in results) == list(range(300))
    if done:
        assert kinds(results) == {"success": 300}
    else:
        assert patience <= world.now < patience + 1
        assert kinds(results) == {"ServerError": 5, "DeadlineError": 295}
        assert isinstance(max(results, key=lambda each: each.index).error.__cause__, ServerError)
        assert not {"u5", "u299"} & {token for _, token, _ in world.log}


@pytest.mark.parametrize("length", [5, math.inf])
@virtual
async def test_a_wait_is_logged_as_it_begins_and_ends_and_its_probes_are_events(length, caplog):
    world, events = World(), []
    world.outage = (0, length)
    items, patience = 9, 9
    read = reader(world, on_attempt=events.append)
    await collect(for_each(crowd(world, items), read, patience=patience))
    begun, ended = (each.getMessage() for each in caplog.records)
    assert "127.0.0.1:1 is down" in begun
    assert "502" in begun
    assert "127.0.0.1:1" in ended
    most_probes = PROBES_A_SECOND * patience + FIRST_AND_LAST_PROBE
    retries = items if length < patience else 0
    assert len(events) == len(world.log) <= items + most_probes + retries
    assert {each.wait for each in events[items:]} == {0.0}
    assert world.now < min(length, patience) + 1


@virtual
async def test_a_host_that_is_down_costs_no_item_of_another():
    dead, live = World(), World()
    dead.outage = (0, math.inf)
    readers = {dead: reader(dead, address="http://127.0.0.2:1"), live: reader(live)}
    items = [(dead, each) for each in crowd(dead, 100)] + [
        (live, each) for each in crowd(live, 300)
    ]
    results = await collect(for_each(items, lambda item: readers[item[0]](item[1])))
    assert kinds(results) == {
        "ServerError": CONCURRENCY,
        "DeadlineError": 100 - CONCURRENCY,
        "success": 300,
    }
    assert live.now < PATIENCE + 2


@pytest.mark.parametrize(
    ("count", "broken", "seconds"),
    [
        (2000, slice(19, None, 20), 20),
        (400, slice(99, None, 100), 9),
        (400, slice(50, 150), 17),
        (400, slice(0, 100), 17),
    ],
    ids=["one in twenty", "four", "neighbours", "before any has worked"],
)
@pytest.mark.parametrize("is_audit", [False, True])
@virtual
async def test_items_that_always_fail_keep_their_errors_and_cost_no_others(
    count, broken, seconds, is_audit, caplog
):
    world = World()
    tokens = crowd(world, count)
    break_tokens(world, tokens[broken])
    run = check_tokens(world.client(), tokens) if is_audit else for_each(tokens, reader(world))
    failed = [each for each in await collect(run) if each.error]
    assert sorted(each.index for each in failed) == list(range(count))[broken]
    assert set(kinds(failed)) == {"ServerError"}
    assert world.now < seconds
    assert caplog.records == []


@virtual
async def test_broken_items_that_wait_through_an_outage_do_not_prolong_it():
    world = World()
    tokens = crowd(world, 30)
    break_tokens(world, tokens[5:15])
    world.outage = (0.1, 10)
    counts = kinds(await collect(for_each(tokens, reader(world), concurrency=5, patience=15)))
    assert counts == {"success": 20, "ServerError": 10}


@virtual
async def test_a_token_that_worked_and_then_broke_does_not_pass_for_an_outage():
    world = World()
    tokens = crowd(world, 40)
    world.trouble = lambda _, token: token == "u0" and world.now > 0.5 and Exchange(500)
    world.outage = (0.5, 5)

    async def source():
        yield tokens[0]
        await asyncio.sleep(1)
        for token in tokens[1:]:
            yield token

    assert kinds(await collect(for_each(source(), reader(world)))) == {"success": 40}


@pytest.mark.parametrize(
    "refusal",
    [Exchange(401, body=b"<html>Sign in"), Exchange(302), Exchange(403)],
    ids=["page", "302", "403"],
)
@virtual
async def test_a_gateway_that_wants_a_token_does_not_hide_an_outage(refusal):
    world = World()
    world.outage, world.trouble = (0, 20), lambda _, token: not token and refusal
    assert verdicts(await collect(check_tokens(world.client(), crowd(world, 200)))) == {
        "accepted": 200
    }


@virtual
async def test_a_server_that_needs_no_token_is_up():
    world = World()
    welcome = Exchange(200, body=as_bytes(document()))
    world.trouble = lambda _, token: Exchange(500) if token else len(world.log) < 999 and welcome
    assert kinds(await collect(for_each(crowd(world, 3), reader(world)))) == {"ServerError": 3}
    assert len(world.log) < 30  # Five attempts each, and a few probes: no endless probing.


@virtual
async def test_a_host_whose_api_refuses_no_token_but_serves_none_is_down_once_one_has_worked():
    world = World()
    world.trouble = lambda _, token: token and 0.1 < world.now < 20 and Exchange(500)
    assert verdicts(await collect(check_tokens(world.client(), crowd(world, 500)))) == {
        "accepted": 500
    }


@pytest.mark.parametrize(
    ("options", "is_silent"),
    [({"retry": RetryPolicy(attempts=1)}, False), ({"timeout": 2}, False), ({"timeout": 2}, True)],
)
@virtual
async def test_an_outage_uses_up_neither_the_attempts_nor_the_timeout(options, is_silent):
    world = World()
    world.outage, world.is_silent = (0.1, 20), is_silent
    counts = kinds(await collect(for_each(crowd(world, 500), reader(world, **options))))
    assert counts["success"] >= 500 - FAILURES_WHILE_CLOSED


@virtual
async def test_a_429_after_an_outage_does_not_count_as_an_attempt_either():
    world, throttled = World(), iter([Exchange(429)] * 5)
    world.outage = (0, 5)
    world.trouble = lambda _, token: token == "u8" and world.now > 5 and next(throttled, None)
    read = reader(world, retry=RetryPolicy(attempts=1))
    results = await collect(for_each(crowd(world, 9), read))
    assert [each.error for each in results if each.item == "u8"] == [None]
    assert world.count(429) == 5


@virtual
async def test_a_mere_suspicion_does_not_renew_a_calls_timeout():
    world, events = World(), []
    break_tokens(world, tokens := crowd(world, 30))
    await collect(for_each(tokens, reader(world, timeout=2.5, on_attempt=events.append)))
    assert world.now < 3
    assert all(0 < each.duration <= 0.06 for each in events)


@virtual
async def test_a_call_that_was_tried_once_says_what_it_met_when_its_host_is_given_up_on():
    world = World()
    world.outage = (0, math.inf)
    read = reader(world, retry=RetryPolicy(attempts=1))
    assert kinds(await collect(for_each(crowd(world, 9), read, patience=1))) == {"ServerError": 9}


@virtual
async def test_a_429_to_a_read_in_a_writes_place_pauses_reads_too():
    world = World()
    view = world.client(world.user("ada").token)
    world.overrides = [Exchange(502)] * 3 + [Exchange(429, {"Retry-After": "50"})]
    for kind in (OutcomeUnknownError, OutcomeUnknownError, OutcomeUnknownError, RateLimitError):
        with pytest.raises(kind):
            await view.change_password(current="old", new="new", timeout=9)
    with pytest.raises(RateLimitError):
        await view.details(timeout=9)


@virtual
async def test_closing_the_client_ends_the_wait_of_every_call():
    world = World()
    world.outage, client = (0, math.inf), world.client()
    run = for_each(crowd(world, 50), lambda token: client.with_token(token).details())
    results = asyncio.create_task(collect(run))
    await asyncio.sleep(5)
    await client.aclose()
    assert kinds(await results) == {"ConfigError": 50}
    assert world.now < 6


@virtual
async def test_a_host_that_asks_for_a_pause_gets_it():
    world = World()
    world.trouble = lambda *_: world.now < 25 and Exchange(503, {"Retry-After": "10"})
    assert kinds(await collect(for_each(crowd(world, 99), reader(world)))) == {"success": 99}
    probes_ten_seconds_apart = 3
    assert world.count(503) <= CONCURRENCY + probes_ten_seconds_apart


@pytest.mark.parametrize(("until", "most_unknown"), [(20, 38), (math.inf, 48)])
@virtual
async def test_writes_that_end_unknown_while_reads_work_hold_the_batch(until, most_unknown):
    world = World()
    break_writes(world, until)
    read, change = reader(world), changer(world)

    async def rotate(token):
        await read(token)
        await change(token)

    in_flight = 30  # These are lost at once. The rest of `most_unknown` are probes, 4 s apart.
    counts = kinds(await collect(for_each(crowd(world, 600), rotate, concurrency=in_flight)))
    assert in_flight < counts.pop("OutcomeUnknownError") <= most_unknown
    assert set(counts) == {"success" if until == 20 else "DeadlineError"}
    assert_nobody_wrote_twice(world)
    held_until = min(until, PATIENCE)
    assert held_until < world.now < held_until + 6


@virtual
async def test_a_refusal_shows_that_writes_are_answered_again():
    world = World()
    break_writes(world, 1)
    tokens = crowd(world, 5) + [f"dead{number}" for number in range(25)]
    counts = kinds(await collect(for_each(tokens, changer(world), concurrency=5)))
    assert set(counts) == {"OutcomeUnknownError", "UnauthorizedError"}
    assert world.now < 3


@virtual
async def test_a_500_does_not_show_that_writes_are_answered_again():
    """An update that gets one is read back and found unapplied, so it ends as a ServerError."""
    world = World()
    world.trouble = lambda request, token: Exchange(500) if request.is_write else None
    change, client = changer(world), world.client(retry=RetryPolicy(attempts=1))

    def write(token):
        return (
            change(token) if int(token[1:]) % 4 else client.with_token(token).update(username="x")
        )

    counts = kinds(await collect(for_each(crowd(world, 400), write, concurrency=1, patience=10)))
    assert counts["ServerError"] >= 2
    assert counts["OutcomeUnknownError"] <= 10  # Of 300, since the breaker stayed open.


@virtual
async def test_one_or_two_failures_in_a_row_slow_nothing():
    world = World()
    tokens = crowd(world, 30)
    break_tokens(world, set(tokens) - set(tokens[::3]))
    counts = kinds(await collect(for_each(tokens, changer(world), concurrency=1)))
    assert counts["OutcomeUnknownError"] == 20
    assert len(world.log) == 30


@virtual
async def test_waiting_for_the_source_uses_up_no_patience():
    world = World()
    break_writes(world, 3603)

    async def source():
        for number, token in enumerate(crowd(world, 12)):
            await asyncio.sleep(3600 if number == 4 else 0.1)
            yield token

    counts = kinds(await collect(for_each(source(), changer(world))))
    assert set(counts) == {"OutcomeUnknownError", "success"}


@virtual
async def test_every_cancelled_item_is_unknown_even_in_an_outage():
    world = World()
    world.outage = (0.07, 99)
    read = reader(world)

    async def operation(token):
        await asyncio.sleep(1)  # Meanwhile, a task outside the batch may write for it.
        await read(token)

    async with for_each(crowd(world, 9), operation) as results:
        await asyncio.sleep(10)
    assert [type(each.error) for each in results.unreported] == [OutcomeUnknownError] * 9


@virtual
async def test_a_task_that_outlives_its_item_fails_fast():
    world = World()
    world.outage = (0, math.inf)
    read = reader(world)

    async def start(token):
        return asyncio.create_task(later(token))

    async def later(token):
        await asyncio.sleep(1)
        await read(token)

    results = await collect(for_each(crowd(world, 9), start, patience=math.inf))
    errors = await asyncio.gather(*(each.value for each in results), return_exceptions=True)
    assert {type(each) for each in errors} == {ServerError}
    assert world.now < 10


@virtual
async def test_a_call_that_outlives_its_item_goes_on_when_the_host_is_back():
    async def start(token):
        task = asyncio.create_task(read(token))
        await asyncio.sleep(1)
        return task

    world = World()
    world.outage, read = (0, 5), reader(world)
    results = await collect(for_each(crowd(world, 9), start))
    async with asyncio.timeout(10):
        accounts = await asyncio.gather(*(each.value for each in results))
    assert len({each.id for each in accounts}) == 9


async def test_an_audit_works_with_a_mock_of_the_client():
    client = create_autospec(AccountClient, instance=True)
    client.with_token.return_value.details = AsyncMock(
        side_effect=[Account(id="user-1"), DeadlineError("late")]
    )
    checks = await collect(check_tokens(client, ["one", "two"]))
    assert [each.verdict for each in checks] == ["accepted", "unknown"]


@pytest.mark.parametrize("patience", [-1, math.nan, "60", None])
def test_a_bad_patience_is_refused(patience):
    with pytest.raises(ConfigError, match="patience"):
        for_each([], print, patience=patience)


@both_windows
@pytest.mark.parametrize(("is_dead", "most"), [(True, 45), (False, 90)])
@virtual
async def test_an_audit_of_tokens_that_share_a_limit_slows_itself(sliding, is_dead, most):
    world = World(sliding_window=sliding)
    ada = world.user("ada")
    tokens = [f"bad{n}" if is_dead else world.server.add_token(ada) for n in range(300)]
    checks = await collect(check_tokens(world.client(), tokens))
    assert verdicts(checks) == {"rejected" if is_dead else "accepted": 300}
    assert world.count(429) <= most
    assert world.now < 12


@pytest.mark.slow
@virtual
async def test_an_audit_speeds_up_again_when_the_tokens_are_good():
    world = World()
    await collect(check_tokens(world.client(), [*map(str, range(60)), *crowd(world, 3000)]))
    assert world.count(429) > 0
    assert world.now < 7


@virtual
async def test_a_slow_reply_from_before_the_outage_does_not_end_it():
    world = World()
    world.outage, world.service = (0.1, 99), lambda: 1 if world.now < 0.1 else 0
    change, tokens = changer(world), crowd(world, 5)
    slow = asyncio.create_task(change(tokens[0]))
    await asyncio.sleep(0.2)
    await asyncio.gather(slow, *map(change, tokens[1:4]), return_exceptions=True)
    with pytest.raises(ServerError, match="held back"):
        await change(tokens[4])


@virtual
async def test_an_update_that_waits_in_vain_to_be_read_back_names_the_failure_that_it_met():
    world = World()
    world.outage = (0, 999)
    views = map(world.client().with_token, crowd(world, 3))
    results = await collect(for_each(views, lambda view: view.update(username="ada"), patience=2))
    assert [type(each.error) for each in results] == [OutcomeUnknownError] * 3
    assert [type(each.error.__cause__) for each in results] == [ServerError] * 3
