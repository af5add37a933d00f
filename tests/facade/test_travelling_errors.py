"""An error keeps its class, message, kind and attributes on its way to another process."""

import copy
import json
import pickle
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pytest
from celery import Celery

from tests.facade.test_stored import ERRORS, load
from tests.support.simulation import World, reads, virtual
from tfe_account import DeadlineError, ErrorKind, RateLimitError, UnauthorizedError


def through_celery(error):
    backend = Celery(backend="cache+memory://").backend
    return backend.exception_to_python(json.loads(json.dumps(backend.prepare_exception(error))))


def through_json(error):
    return type(error)(*json.loads(json.dumps(error.args)))


def through_a_pool(error):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        # Raised by a builtin, since the child can't import this module.
        return pool.submit(exec, "raise error", {"error": error}).exception()


WAYS = [through_celery, through_json, copy.copy, copy.deepcopy]
WAYS.append(lambda error: pickle.loads(pickle.dumps(error)))


@pytest.mark.parametrize("travel", WAYS)
def test_each_error_arrives_whole(travel):
    stored = load("0.8.0")
    for name, (cls, kind, attributes) in ERRORS.items():
        error = travel(stored["errors"][name])
        assert (type(error), str(error)) == (cls, stored["messages"][name])
        assert ErrorKind.of(error) == kind
        assert {each: getattr(error, each) for each in attributes} == attributes


@pytest.mark.parametrize("travel", [*WAYS, through_a_pool])
@virtual
async def test_a_deadline_that_the_rate_limit_caused_keeps_its_kind(travel):
    world = World()
    with pytest.raises(DeadlineError) as info:
        await reads(world.client(world.user("ada").token), 99, timeout=0.5)
    assert type(info.value.__cause__) is RateLimitError
    error = travel(info.value)
    assert (type(error), str(error)) == (DeadlineError, str(info.value))
    assert ErrorKind.of(error) is ErrorKind.RATE_LIMITED


def test_the_facts_stay_out_of_the_message():
    assert UnauthorizedError("no").args == ("no",)
    error = UnauthorizedError("no", is_token_rejected=False)
    assert (str(error), repr(error)) == ("no", "UnauthorizedError('no')")
    error.args = (f"ada: {error.args[0]}", *error.args[1:])
    assert str(error) == "ada: no"
    assert through_json(error).is_token_rejected is False
