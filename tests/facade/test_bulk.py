import asyncio
import contextlib
import itertools
import pickle
import re

import pytest

from tests.support.simulation import virtual
from tests.support.values import FOREIGN, TOKEN, document, nap, shaped, until
from tfe_account import (
    AccountClient,
    ConfigError,
    OutcomeUnknownError,
    TransportError,
    check_tokens,
    for_each,
)
from tfe_account.testing import Fault


async def slowly(items):
    for item in items:
        await asyncio.sleep(0.001)
        yield item


async def collect(run):
    async with run as results:
        return [result async for result in results]


def assert_no_task_is_left():
    assert asyncio.all_tasks() == {asyncio.current_task()}


@pytest.mark.parametrize("source", [list, iter, slowly])
@virtual
async def test_each_item_gets_one_result_as_it_finishes(source):
    results = await collect(for_each(source([3, 1, 2]), nap))
    assert [(each.index, each.item, each.value) for each in results] == [
        (1, 1, 1),
        (2, 2, 2),
        (0, 3, 3),
    ]
    assert await collect(for_each(source([]), nap)) == []


@virtual
async def test_an_account_error_stays_with_its_item():
    async def operation(item):
        if item == TOKEN:
            raise TransportError("down")

    good, bad = await collect(for_each(["good", TOKEN], operation))
    assert good.error is None
    assert type(bad.error) is TransportError
    assert bad.item == TOKEN
    assert TOKEN not in repr(bad)


@virtual
async def test_a_slow_consumer_holds_back_an_endless_source():
    source = itertools.count()
    async with for_each(source, lambda _: nap(1), concurrency=5) as results:
        await anext(results)
        await asyncio.sleep(100)
    assert next(source) == 6
    assert [each.index for each in results.unreported] == [1, 2, 3, 4, 5]


@virtual
async def test_results_do_not_wait_for_a_stalled_source():
    async def source():
        yield 1
        await asyncio.Event().wait()

    async with for_each(source(), nap) as results:
        assert (await anext(results)).value == 1
    assert_no_task_is_left()


@virtual
async def test_leaving_early_reports_what_was_started_and_starts_no_more():
    source = iter([1, 1, 50, 60])
    async with for_each(source, nap, concurrency=3) as results:
        async for _ in results:
            break
    finished, interrupted = results.unreported
    assert finished.value == 1
    assert finished.error is None
    assert interrupted.item == 50
    assert type(interrupted.error) is OutcomeUnknownError
    assert list(source) == [60]
    assert_no_task_is_left()


@pytest.mark.parametrize("read", [0, 2, 3])
@virtual
async def test_results_that_are_read_after_their_block_do_not_look_complete(read):
    async with for_each([1, 2, 3], nap) as results:
        for _ in range(read):
            await anext(results)
    for _ in range(2):
        with pytest.raises(ConfigError, match="inside") if read < 3 else contextlib.nullcontext():
            assert [each async for each in results] == []


@virtual
async def test_a_reader_that_is_waiting_as_the_block_is_left_is_told():
    async with for_each([50, 60], nap) as results:
        readers = [asyncio.ensure_future(anext(results)) for _ in range(5)]
        await asyncio.sleep(1)
    errors = await asyncio.gather(*readers, return_exceptions=True)
    assert {type(each) for each in errors} == {ConfigError}


@virtual
async def test_cancelling_the_consumer_loses_track_of_nothing():
    with pytest.raises(TimeoutError):
        async with asyncio.timeout(1), for_each([5, 6], nap) as results:
            await anext(results)
    assert [each.item for each in results.unreported] == [5, 6]
    assert_no_task_is_left()


@pytest.mark.parametrize("reads_on", [True, False])
@virtual
async def test_a_bug_in_the_operation_propagates_as_it_is_and_stops_the_run(reads_on):
    source = iter([9, "not a number", 3])
    with pytest.raises(TypeError):
        async with for_each(source, nap, concurrency=2) as results:
            await (anext(results) if reads_on else nap(1))
    assert [each.index for each in results.unreported] == [0, 1]
    assert list(source) == [3]
    assert_no_task_is_left()


@virtual
async def test_a_bug_that_the_consumer_catches_is_raised_once_and_ends_the_results():
    async with for_each(["not a number", 3], nap) as results:
        assert results.unreported == ()
        with pytest.raises(TypeError):
            await anext(results)
        assert [each async for each in results] == []


@virtual
async def test_a_source_that_swallows_its_cancellation_starts_nothing_more():
    async def source():
        with contextlib.suppress(asyncio.CancelledError):
            await asyncio.sleep(9)
        yield 1

    async with for_each(source(), nap) as results:
        await asyncio.sleep(1)
    assert results.unreported == ()
    assert_no_task_is_left()


@virtual
async def test_a_source_that_fails_does_so_after_its_items_are_reported():
    def source():
        yield 2
        raise OSError("the disk")

    async with for_each(source(), nap) as results:
        assert (await anext(results)).value == 2
        with pytest.raises(OSError, match="the disk"):
            await anext(results)


@virtual
async def test_several_consumers_can_share_the_results():
    async def drain(results):
        return [each.item async for each in results]

    async with for_each(range(10), nap) as results:
        shares = await asyncio.gather(*(drain(results) for _ in range(3)))
    assert sorted(itertools.chain(*shares)) == list(range(10))


@pytest.mark.parametrize(("items", "concurrency"), [(TOKEN, 1), (None, 1), ([], 0), ([], 2.0)])
async def test_bad_arguments_are_refused(items, concurrency):
    with pytest.raises(ConfigError):
        await collect(for_each(items, nap, concurrency=concurrency))


async def test_only_a_401_is_a_rejection_and_a_malformed_token_is_never_sent(
    client, server, monkeypatch
):
    monkeypatch.setenv("TFE_TOKEN", TOKEN)
    server.inject(Fault(status=404), *[Fault(status=503)] * 5)
    tokens = [TOKEN, TOKEN, TOKEN, "revoked", "", None, "two words"]
    checks = await collect(check_tokens(client, tokens, concurrency=1))
    verdicts = ["unknown", "unknown", "accepted", "rejected", *["malformed"] * 3]
    assert [(each.index, each.verdict) for each in checks] == list(enumerate(verdicts))
    assert all((each.account is None) != (each.error is None) for each in checks)
    assert len(server.requests) == 8
    assert TOKEN not in repr(checks)


async def test_a_fault_of_the_client_does_not_make_a_token_malformed():
    async with AccountClient(address="localhost", verify="missing.pem") as client:
        [check] = await collect(check_tokens(client, [TOKEN]))
    assert check.verdict == "unknown"
    assert type(check.error) is ConfigError


async def test_concurrency_is_not_capped_at_aiohttps_100_connections(client, server):
    tokens = [server.add_user(f"user{number}").token for number in range(150)]
    server.inject(*[Fault(delay=600)] * 150)
    async with check_tokens(client, tokens, concurrency=150) as checks:
        await until(lambda: len(server.requests) == 150)
    assert [each.verdict for each in checks.unreported] == ["unknown"] * 150


@virtual
async def test_a_source_that_is_cancelled_does_not_pass_for_a_finished_one():
    async def source():
        yield 2
        raise asyncio.CancelledError

    async with for_each(source(), nap) as results:
        assert (await anext(results)).value == 2
        with pytest.raises(RuntimeError, match="source of items was cancelled"):
            await anext(results)


@pytest.mark.parametrize(
    ("token", "fault", "reason"),
    [
        (shaped("dead"), Fault(), None),
        ("any-other-shape", Fault(status=401, body=b"plain text"), None),
        (shaped("dead"), Fault(headers={"WWW-Authenticate": 'Bearer realm="basic"'}), None),
        (shaped("live"), Fault(status=401, body=b"<html>Sign in"), "gateway"),
        (shaped("live"), Fault(headers={"WWW-Authenticate": 'Basic realm="x"'}), "gateway"),
        (shaped("live"), Fault(headers={"WWW-Authenticate": "Bearer, Negotiate"}), "gateway"),
        (shaped("live")[:-1], Fault(), "cut short"),
        (shaped("live")[:30], Fault(), "cut short"),
        (shaped("live")[2:], Fault(), "cut short"),
        (shaped("live") + "-1", Fault(), "more characters"),
        (shaped("live"), Fault(status=401, body=b"Jwt is missing"), "gateway"),
        (shaped("live"), Fault(status=401, body=b""), "gateway"),
        (shaped("live"), Fault(status=401, body=b'{"message": "Unauthorized"}'), "gateway"),
        (shaped("live"), Fault(status=401, body=b'{"errors": ["denied"]}'), "gateway"),
        (shaped("live"), Fault(status=401, body=b'{"errors": [{"status": "no"}]}'), "gateway"),
        (shaped("dead"), Fault(status=401, body=b'{"errors": [{"status": 401}]}'), None),
        ("other", Fault(status=401, body=b"", headers={"Content-Type": "text/HTML"}), "gateway"),
        ("other", Fault(status=401, body=b'{"message": "Unauthorized"}'), "gateway"),
        ("other", Fault(status=401, body=b'"Unauthorized"'), "gateway"),
        ("other", Fault(status=401, body=b""), "gateway"),
        ("other", Fault(), None),
        ("b3RoZXI/+w==", Fault(), None),
        ("${TFE_TOKEN}", Fault(), "characters that no token has"),
        ("op://vault/item", Fault(), "characters that no token has"),
        (f"token={shaped('live')};", Fault(), "characters that no token has"),
        (f"ci-{shaped('live')}.txt", Fault(), "more characters"),
        ("at-MadeUp0123456789", Fault(), "id or a digest"),
        ("0123456789ABCDEF" * 4, Fault(), "id or a digest"),
        ("0123456789" * 4, Fault(), "id or a digest"),
    ],
    ids=lambda value: value if value in ("gateway", "cut short") else "",
)
async def test_rejected_means_that_the_api_refused_this_very_token(
    client, server, token, fault, reason
):
    server.inject(fault)
    [check] = await collect(check_tokens(client, [token]))
    assert check.verdict == ("unknown" if reason else "rejected")
    assert check.error.status == 401
    assert (reason or "wrong, expired") in str(check.error)
    error = pickle.loads(pickle.dumps(check.error))
    assert error.is_token_rejected is (reason is None)
    assert error.is_from_api is check.error.is_from_api is (reason != "gateway")
    assert error.is_token_defective is (reason not in (None, "gateway"))


async def test_a_token_of_another_service_is_never_sent(client, server):
    checks = await collect(check_tokens(client, [*FOREIGN, " ghp_MADEUP"]))
    assert server.requests == []
    assert [each.verdict for each in checks] == ["unknown"] * (len(FOREIGN) + 1)
    assert "MADEUP" not in repr(checks)


@pytest.mark.parametrize(
    "token", ["eyJhbGciOiJIUzI1NiJ9.eyJzdWIiOiJhIn0.c2ln", "ASIA-team", "npm-bot", shaped("AKIA0A")]
)
async def test_a_token_of_any_other_shape_is_sent(client, server, token):
    server.add_user("bob", token=token)
    [check] = await collect(check_tokens(client, [token]))
    assert check.verdict == "accepted"


@pytest.mark.parametrize(
    "address", ["app.terraform.io", "app.eu.terraform.io:443", "a.HashiCorp.com."]
)
async def test_only_their_own_tokens_are_sent_to_hashicorps_hosts(mocked, address):
    mocked.get(re.compile(".*"), payload=document(), repeat=True)
    async with AccountClient(TOKEN, address=address) as client:
        checks = await collect(check_tokens(client, ["hunter2", "two words", shaped("Live")]))
    assert [each.verdict for each in sorted(checks, key=lambda each: each.index)] == [
        "unknown",
        "malformed",
        "accepted",
    ]
    [[request]] = mocked.requests.values()
    assert request.kwargs["headers"]["Authorization"] == f"Bearer {shaped('Live')}"


@pytest.mark.parametrize("secret", FOREIGN)
async def test_another_services_secret_is_no_credential(client, secret):
    with pytest.raises(ConfigError, match="another service"):
        client.with_token(secret)


async def test_a_token_too_long_for_a_header_is_malformed(client, server):
    checks = await collect(check_tokens(client, ["x" * 8000, "x" * 8001], concurrency=1))
    assert [each.verdict for each in checks] == ["rejected", "malformed"]
    assert len(server.requests) == 1
