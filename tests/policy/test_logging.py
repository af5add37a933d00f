"""Logging that raises changes no call."""

import contextvars
import logging
from unittest.mock import Mock

import pytest

from tests.support.limiter import MemoryLimiter
from tests.support.simulation import World, reads, virtual
from tests.support.values import CALLS, TOKEN, as_bytes, document, kinds
from tfe_account import AccountClient, ValidationError, for_each
from tfe_account.testing import Fault

REQUEST_ID = contextvars.ContextVar("request_id")


def needs_request_id(*args, **kwargs):
    return REQUEST_ID.get()


def broken_hook(event):
    raise RuntimeError("a bug")


@pytest.fixture(params=["filter", "handler", "full disk", "record factory"])
def broken_logging(request, caplog, monkeypatch):
    caplog.set_level(logging.DEBUG, "tfe_account")
    logger, factory = logging.getLogger("tfe_account"), logging.getLogRecordFactory()
    if request.param == "filter":
        monkeypatch.setattr(logger, "filters", [needs_request_id])
    elif request.param == "handler":
        monkeypatch.setattr(handler := logging.Handler(), "emit", needs_request_id)
        monkeypatch.setattr(logger, "handlers", [handler])
    elif request.param == "full disk":
        stream = Mock(write=Mock(side_effect=LookupError))
        monkeypatch.setattr(logger, "handlers", [logging.StreamHandler(stream)])
    else:
        logging.setLogRecordFactory(needs_request_id)
    yield
    logging.setLogRecordFactory(factory)


@pytest.mark.parametrize("operation", CALLS)
@pytest.mark.parametrize("hook", [None, broken_hook])
async def test_a_call_that_worked_returns(server, ada, broken_logging, capsys, operation, hook):
    async with AccountClient(
        TOKEN, address=server.address, on_attempt=hook, on_call=hook
    ) as client:
        assert (await CALLS[operation](client)).username == "ada"
    assert "LookupError" in capsys.readouterr().err


async def test_a_refusal_keeps_its_error_and_its_event(client, events, broken_logging):
    with pytest.raises(ValidationError):
        await client.change_password(current="wrong", new="a new passphrase")
    assert [each.status for each in events] == [422]


async def test_a_field_of_another_type_still_reads_as_none(client, server, broken_logging):
    server.inject(Fault(status=200, body=as_bytes(document({"username": "ada", "email": 5}))))
    assert (await client.details()).email is None


@pytest.mark.parametrize(("patience", "outcomes"), [(60, {"success"}), (3, {"DeadlineError"})])
@virtual
async def test_a_batch_still_waits_out_an_outage_or_gives_up(broken_logging, patience, outcomes):
    world = World()
    client, world.outage = world.client(world.user("ada").token), (0, 10)
    async with for_each(range(99), lambda _: client.details(), patience=patience) as results:
        assert set(kinds([each async for each in results])) - {"ServerError"} == outcomes


@virtual
async def test_a_failing_limiter_is_still_passed_over_and_shows_no_password(broken_logging, capsys):
    async def refuse():
        raise ConnectionError("redis://:" + "hunter" + "2")

    world, limiter = World(), MemoryLimiter()
    limiter.failure = limiter.aclose = refuse
    async with world.client(world.user("ada").token, limiter=limiter) as client:
        assert len(await reads(client, 40)) == 40
    assert "hunter2" not in capsys.readouterr().err


async def test_a_record_shows_the_line_that_logged_it(server, ada, caplog):
    caplog.set_level(logging.DEBUG, "tfe_account")
    async with AccountClient(TOKEN, address=server.address, on_call=broken_hook) as client:
        await client.details()
    attempt, hook = caplog.records
    assert (attempt.name, attempt.module, attempt.funcName) == ("tfe_account", "events", "report")
    assert (hook.name, hook.module, hook.funcName) == ("tfe_account", "events", "_run_hook")
    assert attempt.attempt_event.status == 200
    assert hook.exc_info[0] is RuntimeError
