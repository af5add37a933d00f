"""What is known of a write: the table alone, then the calls that follow it."""

import asyncio
import contextlib

import pytest

from tests.support.simulation import World, virtual
from tests.support.values import QUICK, TOKEN, as_bytes, document, operations_of
from tfe_account import (
    Account,
    AccountClient,
    APIError,
    DeadlineError,
    OutcomeUnknownError,
    RetryPolicy,
    ServerError,
    UnexpectedResponseError,
    ValidationError,
)
from tfe_account._policy.uncertainty import (
    Uncertainty,
    after_attempt,
    after_read_back,
    uncertainty_of,
)
from tfe_account._protocol.changes import Evidence
from tfe_account._protocol.messages import Exchange, NetworkFailure
from tfe_account.testing import Fault


@pytest.mark.parametrize(
    ("exchange", "expected"),
    [
        *((Exchange(network_failure=each), Uncertainty.NONE) for each in NetworkFailure),
        *((Exchange(status), Uncertainty.NONE) for status in (302, 401, 408, 422, 429, 501, 505)),
        (Exchange(network_failure=NetworkFailure.BLOCKED, sent_at=0), Uncertainty.NONE),
        *((Exchange(status), Uncertainty.ENDED) for status in (200, 204, 500, 503)),
        (Exchange(200, network_failure=NetworkFailure.TIMEOUT, sent_at=0), Uncertainty.ENDED),
        (Exchange(502), Uncertainty.UNPROVED),
        (Exchange(network_failure=NetworkFailure.CONNECTION, sent_at=0), Uncertainty.UNPROVED),
        (Exchange(network_failure=NetworkFailure.BAD_REPLY, sent_at=0), Uncertainty.UNPROVED),
        (Exchange(network_failure=NetworkFailure.TIMEOUT, sent_at=0), Uncertainty.RUNNING),
        *((Exchange(status), Uncertainty.RUNNING) for status in (504, 524, 799)),
    ],
)
def test_the_uncertainty_after_one_attempt(exchange, expected):
    assert uncertainty_of(exchange) is expected


def test_only_a_refusal_of_the_body_or_a_read_back_lessens_the_uncertainty():
    assert [
        after_attempt(Uncertainty.UNPROVED, Exchange(status)) for status in (401, 503, 504, 422)
    ] == [
        Uncertainty.UNPROVED,
        Uncertainty.UNPROVED,
        Uncertainty.RUNNING,
        Uncertainty.ENDED,
    ]
    assert [after_read_back(each, Evidence.ABSENT) for each in Uncertainty] == [
        Uncertainty.NONE,
        Uncertainty.NONE,  # An attempt that had ended would have shown.
        Uncertainty.UNPROVED,
        Uncertainty.RUNNING,
    ]


@pytest.mark.parametrize("fault", [Fault(status=504), Fault(status=524), Fault(delay=60)])
async def test_an_update_that_may_be_running_is_read_back_and_never_sent_again(server, ada, fault):
    server.inject(fault)
    policy = RetryPolicy(attempt_timeout=0.5, backoff=0)
    async with AccountClient(TOKEN, address=server.address, retry=policy) as client:
        with pytest.raises(OutcomeUnknownError, match="Read the account"):
            await client.update(username="grace")
    assert operations_of(server) == ["update", *["details"] * 5]


@pytest.mark.parametrize("timeout", [90, 2.2])
@virtual
async def test_an_update_that_lands_late_is_found(timeout):
    world = World()
    ada = world.user("ada")
    world.overrides = [Exchange(504)]
    asyncio.get_running_loop().call_later(2, setattr, ada, "username", "grace")
    me = await world.client(ada.token).update(username="grace", timeout=timeout)
    assert me.username == "grace"
    assert world.operations.count("update") == 1


async def test_the_current_address_is_no_proof_while_another_is_pending(client, server, ada):
    ada.unconfirmed_email = "pending@example.com"
    server.inject(*[Fault(status=503)] * 5, operation="update")
    with pytest.raises(OutcomeUnknownError):
        await client.update(email=ada.email)


async def test_the_current_address_alone_is_sent_again_after_a_lost_reply(client, server, ada):
    ada.unconfirmed_email = "pending@example.com"
    server.inject(Fault(drop=True))
    assert (await client.update(email=ada.email)).email == ada.email
    assert operations_of(server) == ["update", "details", "update"]


@pytest.mark.parametrize("attempts", [1, 5])
@pytest.mark.parametrize("fault", [{"status": 500}, {"drop": True}, {"status": 504}], ids=str)
async def test_a_form_that_repeats_the_current_address_is_proved_by_no_read_back(
    server, ada, fault, attempts
):
    ada.unconfirmed_email = "pending@example.com"
    server.inject(Fault(**fault))
    policy = RetryPolicy(attempts=attempts, backoff=0)
    may_resend = attempts > 1 and fault != {"status": 504}
    async with AccountClient(TOKEN, address=server.address, retry=policy) as client:
        with contextlib.nullcontext() if may_resend else pytest.raises(OutcomeUnknownError):
            await client.update(username="ada", email=ada.email)
        assert operations_of(server).count("update") == 1 + may_resend
    async with AccountClient(TOKEN, address=server.address, retry=policy) as client:
        server.inject(*[Fault(status=500)] * attempts, operation="update")
        with pytest.raises(ServerError):  # A username that differs still tells.
            await client.update(username="hopper", email=ada.email)


@pytest.mark.parametrize("change", [{"email": "Ada@example.com"}, {"username": "Ada"}], ids=str)
@pytest.mark.parametrize("failures", [1, 5])
async def test_a_value_in_another_case_proves_nothing(client, server, change, failures):
    server.inject(*[Fault(status=503)] * failures, operation="update")
    with pytest.raises(OutcomeUnknownError) if failures == 5 else contextlib.nullcontext():
        await client.update(**change)
    assert operations_of(server)[:3] == ["update", "details", "update"]


async def test_a_pending_address_is_not_sent_again_for_a_username_in_another_case(
    client, server, ada
):
    ada.unconfirmed_email = "pending@example.com"  # Or the update put it there: nothing tells.
    server.inject(Fault(status=503))
    with pytest.raises(OutcomeUnknownError):
        await client.update(username="Ada", email="pending@example.com")
    assert operations_of(server) == ["update", "details"]


async def test_a_read_back_that_lacks_the_field_proves_nothing(client, server):
    server.inject(Fault(status=503), Fault(status=200, body=as_bytes(document())))
    with pytest.raises(OutcomeUnknownError):
        await client.update(username="grace")
    assert operations_of(server) == ["update", "details"]


async def test_an_unconfirmed_update_that_lands_on_top_does_not_cause_a_resend(server, ada):
    def land_late(event):
        if event.status == 500:
            ada.username = "first"

    async with AccountClient(
        TOKEN, address=server.address, retry=QUICK, on_attempt=land_late
    ) as client:
        server.inject(Fault(status=504), Fault(status=500, after_write=True), operation="update")
        for name in ("first", "second"):
            with pytest.raises(OutcomeUnknownError):
                await client.update(username=name)
        assert operations_of(server).count("update") == 2
        server.inject(Fault(status=503))  # It can't have hidden a change of another field.
        assert (await client.update(email="new@example.com")).unconfirmed_email
        ada.username = "third"  # Nor is it in the way while the account does not show it.
        server.inject(Fault(status=503))
        assert (await client.update(username="fourth")).username == "fourth"


async def test_an_unconfirmed_update_that_no_read_can_show_may_have_landed_on_top(
    client, server, ada
):
    ada.unconfirmed_email = "pending@example.com"
    server.inject(Fault(status=504), Fault(status=500), operation="update")
    for email in (ada.email, "new@example.com"):
        with pytest.raises(OutcomeUnknownError):
            await client.update(email=email)


@pytest.mark.parametrize(("later", "is_resent"), [(60, False), (3600, True)])
@pytest.mark.parametrize("is_cancelled", [False, True])
@virtual
async def test_an_unconfirmed_update_is_remembered_for_a_while(later, is_resent, is_cancelled):
    world = World()
    ada = world.user("ada")
    client, world.overrides = world.client(ada.token), [Exchange(504)]
    with pytest.raises(TimeoutError if is_cancelled else OutcomeUnknownError):
        await asyncio.wait_for(client.update(username="first"), 0.01 if is_cancelled else 999)
    await asyncio.sleep(later)
    ada.username, world.overrides = "first", [Exchange(500)]
    with contextlib.nullcontext() if is_resent else pytest.raises(OutcomeUnknownError):
        await client.update(username="second")
    assert ada.username == ("second" if is_resent else "first")


@pytest.mark.parametrize(
    ("attributes", "outcome"),
    [
        ({"username": "1", "email": "Old@example.com", "unconfirmed-email": "NEW@x "}, "found"),
        ({"username": "1", "email": "New@x", "unconfirmed-email": ""}, "found"),
        ({"username": "1", "email": "new@x", "unconfirmed-email": ""}, "resent"),
        ({"username": "2", "email": "old@x", "unconfirmed-email": "new@x"}, "resent"),
        ({"username": "1", "email": "NEW@x", "unconfirmed-email": "other@x"}, "resent"),
        ({"username": "2", "email": "new@x", "unconfirmed-email": "other@x"}, "resent"),
        ({"username": "1", "email": "old@x", "unconfirmed-email": "other@x"}, "resent"),
        ({"email": "new@x", "unconfirmed-email": "other@x"}, "unknown"),
        ({"username": "1", "email": None}, "resent"),
        ({"username": "other"}, "resent"),
        ({"username": "1"}, "unknown"),
        ({"username": 1, "email": "new@x"}, "unknown"),
        ({"username": "1", "email": ["new@x"]}, "unknown"),
        ({"username": "1", "email": "new@x", "unconfirmed-email": {"to": "other@x"}}, "unknown"),
        ({"username": "1", "email": "old@x", "unconfirmed-email": False}, "unknown"),
    ],
)
async def test_only_fields_that_can_be_read_show_whether_an_update_landed(
    client, server, attributes, outcome
):
    server.inject(Fault(status=500), Fault(status=200, body=as_bytes(document(attributes))))
    with pytest.raises(OutcomeUnknownError) if outcome == "unknown" else contextlib.nullcontext():
        await client.update(username="1", email="New@x")
    resend = ["update"] if outcome == "resent" else []
    assert operations_of(server) == ["update", "details", *resend]


@virtual
async def test_a_write_does_not_leave_when_its_reply_would_come_too_late():
    world = World(one_way=(0.1, 0.15))
    client = world.client(world.user("ada").token, timeout=2.3)
    writes = (client.update(username=f"name{number}") for number in range(95))
    kinds = [type(each) for each in await asyncio.gather(*writes, return_exceptions=True)]
    two_seconds_of_permits = 60  # The third second's would leave too little time for a reply.
    assert kinds.count(Account) == two_seconds_of_permits
    assert kinds.count(DeadlineError) == 95 - two_seconds_of_permits
    assert len(world.log) == two_seconds_of_permits
    # One that has not queued may try its luck.
    await asyncio.sleep(2)
    assert (await client.update(username="ada", timeout=0.31)).username == "ada"


@pytest.mark.parametrize(("status", "kind"), [(404, OutcomeUnknownError), (422, ValidationError)])
async def test_only_a_refusal_of_the_body_shows_that_a_lost_attempt_cannot_land(
    client, server, status, kind
):
    server.inject(Fault(drop=True), Fault(status=status), operation="update")
    with pytest.raises(kind):
        await client.update(username="grace")


@pytest.mark.parametrize(("timeout", "most"), [(90, 5), (1.5, 3)])
@virtual
async def test_the_read_backs_of_an_update_end_with_the_attempts_or_in_time(timeout, most):
    world = World()
    client = world.client(world.user("ada").token)
    await client.details()
    world.overrides = [Exchange(504)]
    with pytest.raises(OutcomeUnknownError) as info:
        await client.update(username="grace", timeout=timeout)
    assert str(info.value).count("504") == 1
    assert type(info.value.__cause__) is ServerError
    assert 2 <= world.operations[2:].count("details") <= most


async def test_an_update_that_was_refused_is_not_remembered(client, server, ada):
    server.inject(Fault(status=422), Fault(status=503))
    with pytest.raises(ValidationError):
        await client.update(username="ada")
    assert (await client.update(username="grace")).username == "grace"


@pytest.mark.parametrize("operation", [None, "update"])
async def test_an_unknown_outcome_tells_the_first_failure_and_the_last(client, server, operation):
    server.inject(Fault(drop=True), Fault(status=404), operation=operation)
    with pytest.raises(OutcomeUnknownError, match=r"closed without a reply.*HTTP 404") as info:
        await client.update(username="grace")
    assert str(info.value).count("update on") == 1


@pytest.mark.parametrize("status", [300, 399, 400, 499])
async def test_any_redirect_or_refusal_is_not_unknown(client, server, status):
    server.inject(Fault(status=status))
    with pytest.raises(UnexpectedResponseError if status < 400 else APIError):
        await client.change_password(current="old", new="new")
