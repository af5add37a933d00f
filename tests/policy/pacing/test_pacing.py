"""Pacing, on a virtual clock: the times here are simulated, so they can't be flaky."""

import asyncio

import pytest

from tests.support.simulation import World, long_tail, reads, share_of_the_limit, virtual
from tests.support.values import CALLS
from tfe_account import (
    Account,
    ConfigError,
    DeadlineError,
    RateLimitError,
    TransportError,
    check_tokens,
)
from tfe_account._protocol.messages import Exchange, NetworkFailure
from tfe_account.testing._limits import RateLimit

both_windows = pytest.mark.parametrize("sliding", [False, True], ids=["fixed", "sliding"])


def throttled(**headers):
    return Exchange(429, {"X-RateLimit-Limit": "30", "X-RateLimit-Remaining": "0", **headers})


async def verdicts(client, tokens, **options):
    async with check_tokens(client, tokens, **options) as checks:
        return [check.verdict async for check in checks]


@both_windows
@virtual
async def test_many_tasks_fill_the_limit_without_tripping_it(sliding):
    world = World(sliding_window=sliding)
    await reads(world.client(world.user("ada").token), 330)
    assert world.count(429) == 0
    assert share_of_the_limit(world.now, ideal=10) > 0.96


@virtual
async def test_a_burst_below_the_limit_goes_at_once():
    world = World()
    await reads(world.client(world.user("ada").token), 30)
    assert set(world.times()) == {0}


@virtual
async def test_a_server_without_headers_is_not_paced_once_it_has_answered():
    world = World(None)
    client = world.client(world.user("ada").token)
    await reads(client, 500)
    assert world.now < 0.15
    await reads(client.with_token(world.user("bob").token), 500)
    assert len(set(world.times("bob"))) == 1


@both_windows
@pytest.mark.parametrize("limit", [1, 10, 100])
@virtual
async def test_another_limit_is_followed(limit, sliding):
    world = World(limit, sliding_window=sliding)
    client = world.client(world.user("ada").token)
    await client.details()
    await reads(client, limit * 11 - 1)
    assert world.count(429) == 0
    assert share_of_the_limit(world.now, ideal=10) > 0.95


@virtual
async def test_a_lower_limit_costs_429s_in_the_first_burst_alone():
    world = World(10, sliding_window=True)
    await reads(world.client(world.user("ada").token), 110)
    assumed_limit, true_limit = 30, 10
    assert world.count(429) == assumed_limit - true_limit
    assert world.now < 11


@virtual
async def test_slow_replies_do_not_hold_their_places():
    world = World(one_way=(1.0, 1.1), sliding_window=True)
    await reads(world.client(world.user("ada").token), 330)
    assert world.count(429) == 0
    assert world.times()[-1] <= 15.1


@both_windows
@virtual
async def test_a_long_tail_of_service_times_leaves_the_limit_full(sliding):
    world = World(sliding_window=sliding)
    world.service = long_tail(0.15, 1.5)
    await reads(world.client(world.user("ada").token), 930)
    assert world.count(429) == 0
    assert share_of_the_limit(world.times()[-1], ideal=30) > 0.95


@both_windows
@virtual
async def test_jitter_on_the_way_in_costs_few_429s(sliding):
    world = World(sliding_window=sliding)
    world.way_in = long_tail(0.03, 0.4)
    await reads(world.client(world.user("ada").token), 1830)
    assert world.count(429) <= 18
    assert share_of_the_limit(world.times()[-1], ideal=60) > 0.85


@both_windows
@virtual
async def test_tokens_share_a_budget_once_they_prove_to_be_one_users(sliding):
    world = World(sliding_window=sliding)
    ada, client = world.user("ada"), world.client()
    views = [client.with_token(world.server.add_token(ada)) for _ in range(3)]
    await asyncio.gather(*(view.details() for view in views))
    await asyncio.gather(*(reads(view, 50) for view in views))
    assert world.count(429) == 0


@virtual
async def test_users_never_queue_behind_each_other():
    world = World()
    client = world.client(world.user("ada").token)
    world.overrides = [throttled(**{"Retry-After": "20"})]
    backlog = reads(client, 300)
    await asyncio.sleep(0.5)
    await reads(client.with_token(world.user("bob").token), 30)
    assert world.times("bob") == pytest.approx([0.5] * 30)
    await backlog


@virtual
async def test_a_few_bad_tokens_do_not_slow_many_good_ones():
    world = World()
    tokens = [world.user(f"u{n}").token if n % 100 else f"bad{n}" for n in range(1000)]
    assert (await verdicts(world.client(), tokens)).count("accepted") == 990
    assert world.now < 1.1


@virtual
async def test_a_new_user_waits_for_no_flood_of_bad_tokens_even_on_a_retry():
    world = World()
    client, flood = world.client(timeout=20), []
    for number in range(300):
        flood.append(asyncio.create_task(client.with_token(f"bad{number}").details()))
        await asyncio.sleep(1 / 60)
    start = world.now
    world.outage = (start, start + 0.04)
    await client.with_token(world.user("new").token).details()
    assert world.times("new")[0] == start
    assert len(world.times("new")) == 2
    assert world.now < start + 0.7
    await asyncio.gather(*flood, return_exceptions=True)


@virtual
async def test_a_revoked_token_stops_drawing_on_its_users_budget():
    world = World()
    ada = world.user("ada")
    client = world.client(ada.token)
    other = client.with_token(token := world.server.add_token(ada))
    await asyncio.gather(client.details(), other.details())
    world.server.revoke(token)
    await asyncio.gather(other.details(), return_exceptions=True)
    flood = asyncio.gather(*(other.details() for _ in range(100)), return_exceptions=True)
    await asyncio.sleep(1.5)
    start = world.now
    await reads(client, 30)
    assert world.times("ada")[-1] == start
    await flood


@both_windows
@virtual
async def test_budget_that_another_process_used_is_noticed(sliding):
    world = World(sliding_window=sliding)
    token = world.user("ada").token
    await reads(world.client(token), 25)
    client = world.client(token)
    await client.details()
    await reads(client, 60)
    assert world.count(429) == 0
    assert world.now < 2.5


@both_windows
@virtual
async def test_processes_without_a_shared_limiter_lose_nothing(sliding):
    world = World(sliding_window=sliding)
    token = world.user("ada").token
    await asyncio.gather(*(reads(world.client(token), 165) for _ in range(2)))
    assert world.count(429) < 165  # They collide, but each backs off.
    assert world.now < 12


@pytest.mark.parametrize("limit", [30, None])
@virtual
async def test_one_429_pauses_every_task_and_they_resume_one_by_one(limit):
    world = World(limit)
    client = world.client(world.user("ada").token)
    await client.details()
    world.overrides = [Exchange(429, {"Retry-After": "2"})]
    first = asyncio.create_task(client.details())
    await asyncio.sleep(0.1)
    await asyncio.gather(first, reads(client, 25))
    resumed = world.times()[2:]
    assert resumed[0] > 2
    assert sum(time < resumed[0] + 0.04 for time in resumed) == 1
    assert resumed[-1] < resumed[0] + 0.5


@virtual
async def test_a_pause_past_the_deadline_fails_later_calls_at_once_but_not_for_ever():
    world = World()
    client = world.client(world.user("ada").token, timeout=10)
    world.overrides = [throttled(**{"X-RateLimit-Reset": "86400"})]
    for expected in (86400, 60):
        with pytest.raises(RateLimitError) as info:
            await client.details()
        assert info.value.retry_after == pytest.approx(expected)
    assert len(world.log) == 1
    assert world.now < 0.1
    await asyncio.sleep(60)
    assert (await client.details()).username == "ada"


@virtual
async def test_retries_are_paced_too():
    world = World(sliding_window=True)
    world.overrides = [Exchange(503)] * 90
    await reads(world.client(world.user("ada").token), 60)
    times = world.times()
    assert min(later - earlier for earlier, later in zip(times, times[30:], strict=False)) >= 1


@virtual
async def test_waiters_go_in_order_and_a_cancelled_one_frees_its_place():
    world = World(1, one_way=(0, 0))
    client = world.client(world.user("ada").token)
    await client.details()
    order = []

    async def read(number):
        await client.details()
        order.append(number)

    tasks = [asyncio.create_task(read(number)) for number in range(6)]
    await asyncio.sleep(0.5)
    tasks[0].cancel()
    tasks[3].cancel()
    await asyncio.wait(tasks)
    assert order == [1, 2, 4, 5]
    assert world.times() == pytest.approx([0, 1, 2, 3, 4], abs=0.01)


@virtual
async def test_the_deadline_covers_queueing_and_an_unsent_write_is_not_unknown():
    world = World()
    client = world.client(world.user("ada").token)
    backlog = reads(client, 300)
    await asyncio.sleep(0)
    with pytest.raises(DeadlineError, match="queueing"):
        await client.change_password(current="a", new="b", timeout=2)
    assert world.now == pytest.approx(2)
    await backlog
    assert len(world.log) == 300


@both_windows
@virtual
async def test_the_limit_on_writes_does_not_slow_reads(sliding):
    world = World(write_limit=100, sliding_window=sliding)
    client = world.client(world.user("ada").token, timeout=300)
    writes = asyncio.gather(*(client.update(username="ada") for _ in range(190)))
    await asyncio.sleep(6)
    assert 0 < world.count(429) <= 30
    await reads(client, 90)
    assert world.now < 8.3
    await writes
    assert world.count(200) == 190 + 90  # Every write and every read.


@pytest.mark.parametrize(
    "reply",
    [
        throttled(**{"X-RateLimit-Limit": "100", "X-RateLimit-Reset": "0.9"}),
        Exchange(429, {"Retry-After": "30"}),
    ],
)
@virtual
async def test_the_limit_on_writes_is_not_mistaken_for_the_general_one(reply):
    world = World()
    client = world.client(world.user("ada").token)
    world.overrides = [reply]
    write = asyncio.create_task(client.update(username="ada"))
    await asyncio.sleep(0.1)
    await reads(client, 60)
    assert world.times()[1:31] == pytest.approx([0.1] * 30)
    assert world.count(429) == 1
    await write


@virtual
async def test_closing_the_client_ends_the_queue_at_once():
    world = World()
    client = world.client(world.user("ada").token)
    calls = asyncio.gather(*(client.details() for _ in range(300)), return_exceptions=True)
    await asyncio.sleep(0.5)
    await client.aclose()
    assert sum(isinstance(result, ConfigError) for result in await calls) == 270
    assert world.now == pytest.approx(0.5)


@virtual
async def test_a_limit_that_appears_later_is_followed():
    world = World(None)
    client = world.client(world.user("ada").token)
    await reads(client, 100)
    world.server._api._general_limit = RateLimit(10, 1.0, sliding=True)
    await client.details()
    await reads(client, 50)
    assert world.count(429) == 0


@pytest.mark.parametrize("timeout", [2.0, 2.09, 2.12, 2.3])
@pytest.mark.parametrize("operation", ["details", "update"])
@virtual
async def test_a_deadline_that_the_queue_used_up_has_the_rate_limit_as_its_cause(
    operation, timeout
):
    world = World()
    client = world.client(world.user("ada").token, timeout=timeout)
    calls = (CALLS[operation](client) for _ in range(200))
    errors = [
        e for e in await asyncio.gather(*calls, return_exceptions=True) if type(e) is not Account
    ]
    assert {(type(each), type(each.__cause__)) for each in errors} == {
        (DeadlineError, RateLimitError)
    }


@virtual
async def test_a_deadline_that_the_server_used_up_is_not_blamed_on_the_rate_limit():
    world = World()
    client = world.client(world.user("ada").token, timeout=10)
    await client.details()
    world.outage, world.is_silent = (0, 99), True
    errors = await asyncio.gather(*(client.details() for _ in range(200)), return_exceptions=True)
    assert {(type(each), type(each.__cause__)) for each in errors} == {
        (DeadlineError, TransportError)
    }


async def blamed_on_the_limit(client, count, gap=0.0):
    """Start calls `gap` apart, and tell for each `DeadlineError` if the limit is its cause."""

    async def call(delay):
        await asyncio.sleep(delay)
        await client.details()

    errors = await asyncio.gather(*(call(n * gap) for n in range(count)), return_exceptions=True)
    return [type(e.__cause__) is RateLimitError for e in errors if type(e) is DeadlineError]


@pytest.mark.parametrize(
    "failure",
    [
        Exchange(503),
        Exchange(network_failure=NetworkFailure.CONNECTION),
        None,
    ],
    ids=["503", "lost", "hangs"],
)
@virtual
async def test_an_outage_is_not_blamed_on_the_rate_limit_until_it_is_over(failure):
    world = World()
    client = world.client(world.user("ada").token, timeout=2)
    world.trouble, world.outage, world.is_silent = lambda *_: failure, (0, 99), True
    # As on a real clock, no two calls have the very same deadline.
    assert set(await blamed_on_the_limit(client, 100, gap=1e-5)) == {False}
    world.trouble, world.outage = lambda *_: None, (0, 0)
    assert set(await blamed_on_the_limit(client, 200)) == {True}


@virtual
async def test_only_the_call_that_met_a_stray_503_is_not_blamed_on_the_rate_limit():
    world = World()
    client = world.client(world.user("ada").token, timeout=2)
    world.overrides = [Exchange(503)]
    assert (await blamed_on_the_limit(client, 200)).count(False) == 1


@pytest.mark.parametrize("strays", [[], [Exchange(429)] * 5], ids=["no 429", "429s"])
@virtual
async def test_a_steady_flood_on_a_healthy_host_is_blamed_on_the_rate_limit(strays):
    world = World()
    client = world.client(world.user("ada").token, timeout=2)
    await client.details()
    world.overrides = list(strays)
    blamed = await blamed_on_the_limit(client, 900, gap=1 / 60)
    assert len(blamed) > 300
    assert all(blamed)


@pytest.mark.parametrize("then", [long_tail(0.15, 1.5), lambda: 1], ids=["long tail", "slower"])
@virtual
async def test_a_flood_is_still_blamed_on_the_rate_limit_if_healthy_replies_slow_down(then):
    world = World()
    nearly_full = 37  # At twice the limit, the queue holds the timeout's 20 s after 40 s.
    world.service = lambda: then() if world.now > nearly_full else 0
    client = world.client(world.user("ada").token, timeout=20)
    blamed = await blamed_on_the_limit(client, 45 * 60, gap=1 / 60)
    assert len(blamed) > 750
    assert all(blamed)


@virtual
async def test_a_short_wait_in_the_queue_is_not_blamed_for_a_slow_server():
    world = World()
    world.service = lambda: 6
    client = world.client(world.user("ada").token, timeout=10)
    await client.details()
    world.service = lambda: 60
    errors = await asyncio.gather(*(client.details() for _ in range(60)), return_exceptions=True)
    assert {type(each.__cause__) for each in errors} == {TransportError}


@pytest.mark.parametrize("users", [1, 20])
@pytest.mark.parametrize(
    ("headers", "in_batch", "advice"),
    [
        ({}, True, "a lower concurrency"),
        ({}, False, "a longer timeout"),
        ({"Retry-After": "60"}, True, "a longer timeout"),
        ({"X-RateLimit-Limit": "30"}, True, "a longer timeout"),
    ],
)
@virtual
async def test_a_batch_whose_429s_state_no_limit_is_told_to_lower_its_concurrency(
    users, headers, in_batch, advice
):
    world = World()
    world.trouble = lambda request, token: Exchange(429, headers)
    client, tokens = world.client(timeout=10), [f"user{n % users}" for n in range(20)]
    if in_batch:
        async with check_tokens(client, tokens) as checks:
            errors = [each.error async for each in checks]
    else:
        calls = (client.with_token(each).details() for each in tokens)
        errors = await asyncio.gather(*calls, return_exceptions=True)
    texts = [str(each) for each in errors if isinstance(each, RateLimitError)]
    assert texts
    assert all(advice in text for text in texts)
