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
from tfe_account._protocol import secrets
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
    assert repr(me.email[:3]) == "'was'"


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


@pytest.mark.parametrize("weak", ["password", "attributes", "data", "current_password", "a/p", "/"])
@pytest.mark.parametrize(
    "key", ["password", "current_password", "password_confirmation", "current-password"]
)
@pytest.mark.parametrize("is_map", [False, True])
async def test_a_pointer_to_a_field_of_the_request_stays_whole(client, server, weak, key, is_map):
    pointer = f"/data/attributes/{key}"
    errors = {key: ["is weak"]} if is_map else [{"detail": "no", "source": {"pointer": pointer}}]
    server.inject(Fault(status=422, body=as_bytes({"errors": errors})))
    with pytest.raises(ValidationError) as info:
        await client.change_password(current=PASSWORD, new=weak)
    assert info.value.errors[0].pointer == pointer
    assert f"[{pointer}]" in str(info.value)


async def test_any_other_pointer_is_masked(client, server):
    server.inject(Fault(status=422, body=as_bytes({"errors": {"password/hunter22": ["no"]}})))
    with pytest.raises(ValidationError) as info:
        await client.change_password(current=PASSWORD, new="hunter22")
    assert info.value.errors[0].pointer == "/data/attributes/password/[redacted]"


async def test_a_password_of_one_letter_leaves_the_error_readable(client, server):
    server.inject(Fault(headers={"X-Request-Id": "a1ba-77aa"}))
    with pytest.raises(ValidationError) as info:
        await client.change_password(current="a", new=NEW_PASSWORD)
    assert info.value.errors[0].title == "invalid attribute"
    assert info.value.request_id == "a1ba-77aa"


@pytest.mark.parametrize(
    ("secret", "said", "shown"),
    [
        ("hunter2", "Hunter2 is weak, as is 'hunter2'.", "* is weak, as is '*'."),
        ("hunter2", "hunter22 and ahunter2", "hunter22 and ahunter2"),
        ("hunter22", "hunter222 and ahunter22", "*2 and a*"),
        ("pw!", "pw!, not pw!x", "*, not pw!x"),
        ("a b", "new=a+b&old=%22a%20b%22", "new=*&old=%22*%22"),
        ("abc", r"was\nabc or \u0022abc", r"was\n* or \u0022*"),
        ("a       ", "a bad name", "* bad name"),
        ("hunter2", "password_hunter2 and hunter2_old", "password_* and *_old"),
        ("hunter2", "パスワードhunter2は弱い", "パスワード*は弱い"),
        ("hunter2", "\u0131hunter2\u017f", "\u0131*\u017f"),  # In another case, these are I and S.
    ],
)
async def test_a_short_secret_is_masked_only_as_a_whole_word(client, server, secret, said, shown):
    server.inject(Fault(status=422, body=as_bytes({"errors": [said]})))
    with pytest.raises(ValidationError) as info:
        await client.change_password(current=secret, new=NEW_PASSWORD)
    assert info.value.errors[0].detail == shown.replace("*", "[redacted]")


async def test_a_short_secret_hides_only_the_fields_that_hold_it_as_a_word(client, ada):
    ada.password, ada.email = "a", "a@example.com"
    me = await client.change_password(current="a", new=NEW_PASSWORD)
    assert "username='ada', email='[redacted]'" in repr(me)


async def test_a_short_token_does_not_hide_a_username_that_begins_with_it(client, server):
    server.add_user("test_user", token="test")
    assert "username='test_user'" in repr(await client.with_token("test").details())


@pytest.mark.parametrize("place", ["header", "token"])
async def test_a_secret_with_a_quote_and_a_backslash_is_masked_as_its_repr(server, place):
    secret = """k'e"y\\of-the-gateway"""
    options = (
        {"token": TOKEN, "headers": {"X-Key": secret}} if place == "header" else {"token": secret}
    )
    server.inject(Fault(status=422, body=as_bytes({"errors": [f"bad {secret!r}"]})))
    async with AccountClient(address=server.address, **options) as client:
        with pytest.raises(ValidationError) as info:
            await client.details()
    assert info.value.errors[0].detail == "bad '[redacted]'"


def test_reprs_hold_no_secrets():
    client = AccountClient(TOKEN)
    body = PasswordAttributes(
        current_password=PASSWORD, password=PASSWORD, password_confirmation=""
    )
    assert repr(body) == "PasswordAttributes()"
    assert_clean(f"{client!r} {vars(client)} {vars(client._token)} {client.with_token(TOKEN)!r}")


def test_a_secret_that_is_too_long_for_the_text_is_not_spelled_out(monkeypatch):
    spelled = []
    monkeypatch.setattr(secrets, "_spellings", lambda secret: spelled.append(secret) or [secret])
    assert secrets.quote("hunter2 is weak", ("é" * 10**7, "hunter2")) == "[redacted] is weak"
    assert spelled == ["hunter2"]


@pytest.mark.parametrize("secret", ["two words" + " " * 10**5, "two \t\n words"], ids=len)
def test_a_secret_that_is_longer_only_by_white_space_is_masked(secret):
    assert secrets.quote("two words", (secret,)) == "[redacted]"
