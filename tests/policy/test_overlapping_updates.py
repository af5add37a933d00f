"""Updates of one account that overlap, where one gets no clear answer."""

import asyncio

import pytest

from tests.support.simulation import World, virtual
from tfe_account import Account, OutcomeUnknownError, RetryPolicy, ServerError, ValidationError
from tfe_account._policy.updates import RecentUpdates, Update
from tfe_account._protocol.messages import Exchange


def set_up(**options):
    world = World()
    return world, world.user("ada"), world.client("ada", **options)


async def outcome_of(call):
    [result] = await asyncio.gather(call, return_exceptions=True)
    return type(result)


async def fail_then(world, client, correction, *, after):
    """Send a typo that gets a 500, and start the correction so many seconds later."""
    world.overrides = [Exchange(500)]
    typo = asyncio.create_task(outcome_of(client.update(email="typo@example.com")))
    await asyncio.sleep(after)
    second = await outcome_of(correction())
    return await typo, second


@pytest.mark.parametrize("attempts", [1, 5])
@pytest.mark.parametrize("token", ["ada", "another of ada's"])
@virtual
async def test_a_correction_is_not_overwritten(attempts, token):
    world, ada, client = set_up(retry=RetryPolicy(attempts=attempts))
    other = client.with_token(world.server.add_token(ada) if token != "ada" else token)
    await other.details()
    outcomes = await fail_then(
        world, client, lambda: other.update(email="right@example.com"), after=0.035
    )
    assert outcomes == (OutcomeUnknownError, Account)
    assert ada.unconfirmed_email == "right@example.com"


@virtual
async def test_a_correction_that_lands_while_the_resend_waits_is_not_overwritten():
    world, ada, client = set_up()
    world.trouble = lambda request, _: request.is_write and Exchange(429, {"Retry-After": "1"})
    world.overrides = [Exchange(500)]
    typo = asyncio.create_task(outcome_of(client.update(email="typo@example.com")))
    await asyncio.sleep(0.9)
    assert world.operations == ["update", "details", "update"]
    world.trouble = lambda request, _: None
    await client.update(email="right@example.com")
    assert await typo is OutcomeUnknownError
    assert ada.unconfirmed_email == "right@example.com"


@pytest.mark.parametrize(
    ("token", "change", "second"),
    [
        ("bob", {"email": "right@example.com"}, Account),
        ("ada", {"username": "grace"}, Account),
        ("ada", {"email": "typo@example.com"}, Account),
        ("ada", {"email": "no address"}, ValidationError),
    ],
    ids=["another user's", "another field", "the same value", "a refused one"],
)
@virtual
async def test_any_other_update_is_not_in_the_way(token, change, second):
    world, ada, client = set_up()
    world.user("bob")
    outcomes = await fail_then(
        world, client, lambda: client.with_token(token).update(**change), after=0.035
    )
    assert outcomes == (Account, second)
    assert ada.unconfirmed_email == "typo@example.com"


@virtual
async def test_an_update_that_had_ended_is_not_in_the_way():
    world, ada, client = set_up(retry=RetryPolicy(attempts=1))
    await client.update(username="first")
    world.overrides = [Exchange(500)]
    assert await outcome_of(client.update(username="second")) is ServerError
    assert ada.username == "first"


@virtual
async def test_another_users_unknown_update_is_not_in_the_way():
    world, ada, client = set_up()
    world.user("bob")
    world.overrides = [Exchange(504)]
    bobs = client.with_token("bob").update(email=ada.email)
    assert await outcome_of(bobs) is OutcomeUnknownError
    world.overrides = [Exchange(503)]
    assert (await client.update(email="new@example.com")).unconfirmed_email == "new@example.com"


@virtual
async def test_a_correction_is_remembered_for_as_long_as_the_first_update_runs():
    world, ada, client = set_up()
    world.overrides = [Exchange(503, {"Retry-After": "60"})]
    typo = asyncio.create_task(outcome_of(client.update(email="typo@example.com")))
    await asyncio.sleep(1)
    await client.update(email="right@example.com")
    for number in range(50):
        await asyncio.sleep(1)
        await client.with_token(world.user(f"u{number}").token).update(username=f"v{number}")
    assert await typo is OutcomeUnknownError
    assert ada.unconfirmed_email == "right@example.com"


@virtual
async def test_updates_do_not_queue_behind_each_other():
    world, _, client = set_up()
    await asyncio.gather(*(client.update(username=f"name{number}") for number in range(10)))
    assert world.times() == [0] * 10


@pytest.mark.parametrize(("is_sent", "most"), [(False, 0), (True, 1024)])
def test_updates_that_were_cancelled_do_not_pile_up(is_sent, most):
    recent = RecentUpdates()
    for number in range(5000):
        recent.add(update := Update({"username": str(number)}, may_be_applied=is_sent), now=0)
        update.end(0, is_unknown=True)
    recent.add(Update({}), now=2)
    assert len(recent._updates) == most + 1
