import html
import json
import logging
import pickle
from urllib.parse import quote, quote_plus

import pytest

from tests.support.sockets import replying
from tests.support.values import (
    CALLS,
    NEW_PASSWORD,
    PASSWORD,
    QUICK,
    TOKEN,
    as_bytes,
    document,
    everything_in,
)
from tfe_account import AccountClient, AccountError, ValidationError
from tfe_account._generated.models import PasswordAttributes
from tfe_account.testing import Fault

ECHO = f"{TOKEN} {PASSWORD} {NEW_PASSWORD}"
SPELLINGS = [ECHO, json.dumps(ECHO), html.escape(ECHO), quote(ECHO), quote_plus(ECHO), ECHO.upper()]
BODIES = [
    *(f"echo {each}".encode() for each in SPELLINGS),
    *({"errors": [{"title": e, "detail": e, "source": {"pointer": e}}]} for e in SPELLINGS),
    {"errors": {ECHO: [ECHO]}},
    {"errors": ["x" * 280 + ECHO]},
    document(id=[ECHO]),
    document(type=ECHO),
    as_bytes(document({"username": ECHO}))[:-3],
    f"<html>{ECHO}".encode(),
]


def assert_clean(text):
    for fragment in ("madeup.atlas", "tokenofada", "passphrase", "ssphrase"):
        assert fragment not in text.lower()


@pytest.mark.parametrize("status", [200, 302, 422, 500])
async def test_echoed_secrets_reach_no_error_event_or_log(client, server, events, caplog, status):
    caplog.set_level(logging.DEBUG)
    headers = {"X-Request-Id": TOKEN, "Location": f"/{quote(ECHO)}"}
    for body in BODIES:
        server.inject(Fault(status=status, body=as_bytes(body), headers=headers))
        with pytest.raises(AccountError) as info:
            await CALLS["change_password"](client)
        assert_clean(everything_in(info.value))
        await client.details()  # So that these failures do not add up to an outage.
    assert_clean(f"{events} {caplog.text}")


@pytest.mark.parametrize("reply", [f"{ECHO}\r\n\r\n", f"HTTP/1.1 200 OK\r\nEcho: {ECHO}\r\n"])
async def test_aiohttps_errors_are_neither_chained_nor_quoted(reply):
    async with (
        replying(reply.encode()) as address,
        AccountClient(TOKEN, address=address, retry=QUICK) as client,
    ):
        with pytest.raises(AccountError) as info:
            await client.details()
    assert info.value.__cause__ is None
    assert info.value.__context__ is None
    assert_clean(everything_in(info.value))


async def test_a_secret_in_a_good_reply_keeps_its_value_but_stays_out_of_the_repr(client, server):
    body = document({"username": TOKEN, "email": NEW_PASSWORD, "password": PASSWORD})
    server.inject(Fault(status=200, body=as_bytes(body)))
    me = await CALLS["change_password"](client)
    assert me.username == TOKEN
    assert me.email == NEW_PASSWORD
    assert me.raw == body
    assert_clean(f"{me!r} {me.raw} {pickle.loads(pickle.dumps(me))}")


@pytest.mark.parametrize("spell", [json.dumps, lambda text: json.dumps(text).replace("/", "\\/")])
async def test_an_escaped_echo_in_a_good_reply_stays_out_of_the_repr(client, server, caplog, spell):
    echoes = document({"email": "!", "is-admin": "!", "notes": [{"!": 1}]})
    body = as_bytes(echoes).replace(b'"!"', spell(f"was {NEW_PASSWORD}").encode())
    server.inject(Fault(status=200, body=body))
    me = await CALLS["change_password"](client)
    assert me.email == f"was {NEW_PASSWORD}"
    assert_clean(f"{me!r} {me.raw} {caplog.text}")


@pytest.mark.parametrize("echo", [TOKEN, TOKEN.replace("a", "\\u0061")], ids=["plain", "escaped"])
@pytest.mark.parametrize("is_read", [False, True])
async def test_only_the_strings_that_hold_a_secret_are_hidden(client, server, echo, is_read):
    body = as_bytes(document({"username": "ada", "notes": ["plain", "!"]}))
    server.inject(Fault(status=200, body=body.replace(b"!", echo.encode())))
    me = await (client.details() if is_read else client.change_password(current="", new="new"))
    assert "{'username': 'ada', 'notes': ['plain', '[redacted]']}" in repr(me.raw)


ODD = " Zq<a href='/x'>\"é&\\\tWk "


@pytest.mark.parametrize(
    "echo",
    [
        ODD.strip(),
        html.escape(ODD),
        html.escape(ODD).replace("&#x27;", "&#39;"),
        repr(ODD)[1:-1],
        quote(ODD),
        quote(ODD, safe=""),
        quote_plus(ODD),
        json.dumps(ODD)[1:-1],
        json.dumps(ODD, ensure_ascii=False)[1:-1],
        json.dumps(ODD)[1:-1].replace("/", "\\/"),
        json.dumps(ODD)[1:-1]
        .replace("<", "\\u003c")
        .replace(">", "\\u003e")
        .replace("&", "\\u0026"),
    ],
    ids=range(11),
)
async def test_each_spelling_of_an_echo_is_hidden_whole(client, server, echo):
    server.inject(Fault(status=422, body=as_bytes({"errors": [f"({echo})"]})))
    with pytest.raises(ValidationError) as info:
        await client.change_password(current="", new=ODD)
    assert info.value.errors[0].detail == "([redacted])"


async def test_a_password_that_is_not_unicode_does_not_break_an_error(client):
    with pytest.raises(ValidationError):
        await client.change_password(current="half a pair: \ud83d", new=NEW_PASSWORD)


async def test_a_new_password_that_holds_the_old_one_is_hidden_whole(client, server):
    server.inject(Fault(status=422, body=b"old secret and its tail is weak"))
    with pytest.raises(ValidationError, match=r"422: \[redacted\] is weak"):
        await client.change_password(current="old secret", new="old secret and its tail")


def test_reprs_hold_no_secrets():
    client = AccountClient(TOKEN)
    body = PasswordAttributes(
        current_password=PASSWORD, password=PASSWORD, password_confirmation=""
    )
    assert repr(body) == "PasswordAttributes()"
    assert_clean(f"{client!r} {vars(client)} {vars(client._token)} {client.with_token(TOKEN)!r}")
