"""The tools that record or replace what the client hands to aiohttp."""

import asyncio
import enum

import aiohttp
import pytest
import vcr
import yaml

from tests.support.sockets import proxy
from tests.support.values import CALLS, PASSWORD, TOKEN
from tfe_account import AccountClient, ValidationError, sync
from tfe_account.testing import Fault


class Setting(str, enum.Enum):  # noqa: UP042, since its str() must be its name.
    NAME = "X-Key"
    OLD = PASSWORD
    NEW = "the value of a member"


class Starred(str):
    def __str__(self):
        return "***"

    __repr__ = __str__


@pytest.mark.parametrize("serializer", ["yaml", "json"])
async def test_vcrpy_records_and_replays_each_operation(server, ada, tmp_path, serializer):
    rounds = []
    for _ in range(2):
        with vcr.use_cassette(str(tmp_path / "cassette"), serializer=serializer):
            async with AccountClient(
                TOKEN, address=server.address, headers={"X-Key": "a key"}
            ) as client:
                rounds.append([await call(client) for call in CALLS.values()])
    assert rounds[0] == rounds[1]
    assert len(server.requests) == 3
    assert "!!python" not in (tmp_path / "cassette").read_text()


async def test_a_trace_hook_is_given_plain_values(server, ada):
    dumps, chunks = [], []

    async def on_start(session, context, parameters):
        dumps.append(yaml.safe_dump({str(name): text for name, text in parameters.headers.items()}))

    async def on_chunk(session, context, parameters):
        chunks.append(parameters.chunk)

    tracing = aiohttp.TraceConfig()
    tracing.on_request_start.append(on_start)
    tracing.on_request_chunk_sent.append(on_chunk)
    async with proxy([]) as url, aiohttp.ClientSession(trace_configs=[tracing]) as session:
        async with AccountClient(
            TOKEN,
            address=server.address,
            session=session,
            headers={Setting.NAME: Starred("a key")},
            proxy=url.replace("//", "//me:secret@"),
        ) as client:
            await CALLS["change_password"](client)
    assert yaml.safe_load(dumps[0])["X-Key"] == "a key"
    assert {type(each) for each in chunks} == {bytes}


@pytest.mark.parametrize("kind", [Setting, Starred])
@pytest.mark.parametrize("is_blocking", [False, True])
async def test_a_subclass_of_str_is_sent_by_its_value(server, ada, kind, is_blocking):
    old, new = kind(PASSWORD), kind(Setting.NEW.value)
    passwords = {"current": old, "new": new, "confirmation": new}
    options = {"address": server.address, "headers": {"X-Key": new}}
    if is_blocking:
        with sync.AccountClient(TOKEN, **options) as client:
            await asyncio.to_thread(client.change_password, **passwords)
    else:
        async with AccountClient(TOKEN, **options) as client:
            await client.change_password(**passwords)
    assert ada.password == server.requests[0].headers["X-Key"] == Setting.NEW.value


async def test_a_subclass_of_str_is_masked_by_its_value(client, server):
    server.inject(Fault(status=422, body=f"{Setting.NEW.value} is weak".encode()))
    with pytest.raises(ValidationError, match=r"\[redacted\] is weak"):
        await client.change_password(current=PASSWORD, new=Setting.NEW)
