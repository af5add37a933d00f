"""`Results.stop()`, on a virtual clock."""

import asyncio
import contextlib
import math
import threading

import pytest

from tests.support.simulation import World, virtual
from tests.support.values import kinds, nap
from tfe_account import RetryPolicy, check_tokens, for_each
from tfe_account._protocol.messages import Exchange

OUTAGES = {"502": Exchange(502), "long Retry-After": Exchange(503, {"Retry-After": "80"})}


async def stopped_after(seconds, run):
    async with run as results:
        asyncio.get_running_loop().call_later(seconds, results.stop)
        found = [each async for each in results]
    assert results.unreported == ()
    assert asyncio.all_tasks() == {asyncio.current_task()}
    return found


def views_of(world, count, **options):
    client = world.client(**options)
    return [client.with_token(world.user(f"u{number}").token) for number in range(count)]


def read(view):
    return view.details()


def change(view):
    return view.change_password(current="correct horse battery", new="a new passphrase")


@virtual
async def test_as_the_first_line_it_lets_no_item_start():
    source, world = iter(["one", "two"]), World()
    for run in (for_each(source, nap), check_tokens(world.client(), source)):
        async with run as results:
            results.stop()
            assert [each async for each in results] == []
    assert list(source) == ["one", "two"]


@virtual
async def test_running_items_finish_and_no_more_are_read():
    source = iter([1, 50, 60, 70, 80])
    results = await stopped_after(2, for_each(source, nap, concurrency=3))
    assert [each.value for each in results] == [1, 50, 60, 70]
    assert list(source) == [80]


@virtual
async def test_an_item_that_is_being_read_is_run():
    def source():
        results.stop()
        yield 1
        yield 2

    async with for_each(source(), nap) as results:
        assert [each.value async for each in results] == [1]


@pytest.mark.parametrize(("swallowed", "values"), [((), [1]), ((asyncio.CancelledError,), [1, 2])])
@virtual
async def test_a_pending_read_is_cancelled_once_and_what_it_still_yields_is_run(swallowed, values):
    async def source():
        yield 1
        with contextlib.suppress(*swallowed):
            await asyncio.Event().wait()
        results.stop()
        yield await nap(2)
        yield 3

    async with for_each(source(), nap) as results:
        asyncio.get_running_loop().call_later(5, results.stop)
        assert [each.value async for each in results] == values


def test_it_can_be_called_from_another_thread_and_once_the_loop_has_gone():
    async def source():
        yield 0
        threading.Timer(0.01, runs[0].stop).start()
        await asyncio.Event().wait()

    async def main():
        async with for_each(source(), nap) as results:
            runs.append(results)
            values = [each.value async for each in results]
        async with for_each([], nap) as results:
            runs.append(results)
        return values

    runs = []
    assert asyncio.run(main()) == [0]
    for each in runs:
        each.stop()


@pytest.mark.parametrize("concurrency", [1, 2, 50])
@pytest.mark.parametrize("outage", OUTAGES)
@pytest.mark.parametrize("moment", [0.01, 0.3, 5])
@virtual
async def test_calls_that_wait_for_a_host_that_is_down_fail_soon(outage, concurrency, moment):
    world = World()
    world.trouble = lambda *_: OUTAGES[outage]
    run = for_each(views_of(world, 99), read, concurrency=concurrency, patience=math.inf)
    results = await stopped_after(moment, run)
    assert set(kinds(results)) <= {"ServerError", "DeadlineError"}
    running, started_in_their_place = concurrency, concurrency
    assert running <= len(results) <= running + started_in_their_place
    assert world.now < moment + 4.5


@pytest.mark.parametrize(
    ("concurrency", "moment", "end"),
    [(50, 31, 32), (3, 45, 45)],
    ids=["2 s into the probe", "at once, if it has hung"],
)
@virtual
async def test_a_probe_that_hangs_is_cut_but_no_other_request(concurrency, moment, end):
    world, events = World(), []
    world.outage, world.is_silent = (0, math.inf), True
    views = views_of(world, 99, on_attempt=events.append)
    run = for_each(views, read, concurrency=concurrency, patience=math.inf)
    assert kinds(await stopped_after(moment, run)) == {"TransportError": concurrency}
    attempt_timeout = RetryPolicy().attempt_timeout
    assert [round(each.duration) for each in events] == [attempt_timeout] * concurrency
    assert world.now == pytest.approx(end, abs=0.6)


@virtual
async def test_only_a_write_that_was_sent_ends_unknown(caplog):
    world = World()
    world.outage = (0, math.inf)
    run = for_each(views_of(world, 99), change, concurrency=5, patience=math.inf)
    results = await stopped_after(10, run)
    assert kinds(results)["OutcomeUnknownError"] == len(world.writers)
    assert len(world.writers) < len(results)
    assert "the batch was stopped" in str(results[-1].error)
    assert "never started" in str(results[-1].error)
    assert caplog.text.count("Giving up") == 1


@pytest.mark.parametrize("stray", [Exchange(500), Exchange(503, {"Retry-After": "5"})])
@pytest.mark.parametrize("moment", [0.01, 0.08, 0.3])
@pytest.mark.parametrize("strays", [1, 3])
@virtual
async def test_stray_failures_on_a_healthy_host_cost_no_item(stray, strays, moment):
    world = World()
    world.overrides = [stray] * strays
    run = for_each(views_of(world, strays), read)
    assert kinds(await stopped_after(moment, run)) == {"success": strays}
    assert world.now > float(stray.headers.get("Retry-After", 0))


@virtual
async def test_a_slow_success_from_before_the_outage_does_not_prolong_the_stop():
    world = World(one_way=(0.02, 0.02))
    world.trouble = lambda _, token: (
        (token != "u0" or world.now > 1) and OUTAGES["long Retry-After"]
    )
    world.service = lambda: 1 if world.log[-1][1] == "u0" else 0
    results = await stopped_after(3, for_each(views_of(world, 2), read))
    assert kinds(results) == {"success": 1, "ServerError": 1}
    assert world.now < 5


@virtual
async def test_a_slow_host_is_not_given_up_on_for_one_failure():
    async def read_thrice(view):
        for _ in range(3):
            await view.details()

    world = World()
    world.overrides, world.service = [Exchange(502)], lambda: 2.2
    results = await stopped_after(1, for_each(views_of(world, 20), read_thrice))
    assert kinds(results) == {"success": 20}


@virtual
async def test_a_wait_for_the_rate_limit_is_not_ended():
    world = World()
    world.overrides = [Exchange(429, {"Retry-After": "20"})] * 3
    assert kinds(await stopped_after(1, for_each(views_of(world, 3), read))) == {"success": 3}


@virtual
async def test_items_for_a_healthy_host_finish_beside_one_that_is_down():
    dead, live = World(), World()
    dead.outage, live.service = (0, math.inf), lambda: 20
    views = views_of(dead, 5, address="http://127.0.0.2:1") + views_of(live, 5)
    results = await stopped_after(5, for_each(views, read, patience=math.inf))
    assert kinds(results) == {"ServerError": 5, "success": 5}


@virtual
async def test_no_more_writes_are_risked_once_one_has_failed_as_a_probe():
    world = World()
    world.trouble = lambda request, _: request.is_write and Exchange(500)
    run = for_each(views_of(world, 99), change, concurrency=2, patience=math.inf)
    results = await stopped_after(20, run)
    assert kinds(results) == {"OutcomeUnknownError": len(world.writers), "DeadlineError": 2}
    last_request, stop = max(world.times()), 20
    assert last_request < stop
    assert stop - 0.01 < world.now < stop + 0.09


@virtual
async def test_a_write_that_hangs_as_a_probe_is_not_cut_and_holds_up_no_other():
    async def operation(view):
        await asyncio.sleep(1 if views.index(view) > 2 else 0)
        try:
            await change(view)
        finally:
            ends.append(round(world.now))

    world, ends = World(), []
    world.trouble = lambda request, _: request.is_write and world.now < 1 and Exchange(500)
    world.service = lambda: 20 if world.now > 1 and world.operations[-1] != "details" else 0
    views = views_of(world, 8)
    results = await stopped_after(2, for_each(views, operation, patience=math.inf))
    opened_the_breaker, waited_for_the_probe = 3, 4
    probe_began, counts_as_hung_after, is_answered_after = 1, 2, 20
    assert kinds(results)["OutcomeUnknownError"] == opened_the_breaker
    *ends_of_the_waiting, end_of_the_probe = ends[opened_the_breaker:]
    assert ends_of_the_waiting == [probe_began + counts_as_hung_after] * waited_for_the_probe
    assert end_of_the_probe == probe_began + is_answered_after


@pytest.mark.parametrize("begins", [0, 20], ids=["before", "after"])
@virtual
async def test_a_nested_batch_stops_waiting_but_goes_through_its_items(begins):
    async def inner(views):
        await asyncio.sleep(begins)
        async with for_each(views, read, concurrency=5, patience=math.inf) as results:
            return [each async for each in results]

    world = World()
    world.outage = (0, math.inf)
    [outer] = await stopped_after(10, for_each([views_of(world, 30)], inner))
    assert kinds(outer.value) == {"ServerError": 5, "DeadlineError": 25}
    assert world.now < max(begins, 10) + 1


@virtual
async def test_stopping_a_nested_batch_leaves_the_outer_one_patient():
    async def operation(view):
        async with for_each([0], nap) as results:
            results.stop()
        await view.details()

    world = World()
    world.outage = (0, 20)
    async with for_each(views_of(world, 9), operation) as results:
        assert kinds([each async for each in results]) == {"success": 9}


@virtual
async def test_a_stopped_audit_calls_no_token_rejected():
    world = World()
    world.outage = (0, math.inf)
    client = world.client(retry=RetryPolicy(attempts=1))
    checks = await stopped_after(9, check_tokens(client, map(str, range(99)), patience=math.inf))
    assert {each.verdict for each in checks} == {"unknown"}
    assert world.now < 9.1
