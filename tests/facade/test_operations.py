import asyncio
import json
import logging
import pickle

import aiohttp
import attrs
import pytest

import tfe_account
from tests.support.values import CALLS, NEW_PASSWORD, PASSWORD, QUICK, TOKEN
from tfe_account import (
    AccountClient,
    ConfigError,
    DeadlineError,
    NotFoundError,
    RetryPolicy,
    TokenKind,
    UnauthorizedError,
    ValidationError,
)
from tfe_account.testing import Fault


def sent_attributes(server):
    return json.loads(server.requests[-1].body)["data"]["attributes"]


async def test_details_reads_the_account(client, ada, server):
    me = await client.details()
    assert me.id == ada.id
    assert me.username == "ada"
    assert me.email == "ada@example.com"
    assert me.token_kind == TokenKind.USER
    assert me.owner_id == ada.id
    assert me.token_id.startswith("at-")
    assert me.permissions.can_change_email is True
    assert me.two_factor.enabled is False
    assert server.requests[0].headers["User-Agent"] == f"tfe-account/{tfe_account.__version__}"


async def test_an_account_is_a_frozen_picklable_value(client):
    me = await client.details()
    copy = pickle.loads(pickle.dumps(me))
    assert copy == me
    assert hash(copy) == hash(me)
    assert copy.raw == me.raw
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        me.username = "other"


async def test_team_and_organization_tokens_name_their_owner(client, server):
    team = await client.with_token(server.add_team("ops").token).details()
    organization = await client.with_token(server.add_organization("acme").token).details()
    assert team.token_kind == "team"
    assert team.owner_id == "team-ops"
    assert organization.token_kind == "organization"
    assert organization.owner_id == "acme"


@pytest.mark.parametrize(
    "change", [{"username": "grace"}, {"email": "g@example.com"}, {"username": "g", "email": "g@h"}]
)
async def test_update_sends_only_what_was_given(client, server, change):
    me = await client.update(**change)
    assert sent_attributes(server) == change
    assert me.username == change.get("username", "ada")
    assert me.unconfirmed_email == change.get("email")


async def test_passwords_go_exactly_as_given_under_keys_with_underscores(client, server, ada):
    new = "  spaces, a\nline end and ü  "
    await client.change_password(current=PASSWORD, new=new, confirmation=new)
    expected = {"current_password": PASSWORD, "password": new, "password_confirmation": new}
    assert sent_attributes(server) == expected
    assert ada.password == new


async def test_refusals_are_typed_and_carry_the_servers_words(client, server):
    server.add_user("taken")
    with pytest.raises(
        ValidationError, match=r"update on localhost.*already been taken.*request id"
    ) as info:
        await client.update(username="taken")
    assert info.value.errors[0].pointer == "/data/attributes/username"
    with pytest.raises(ValidationError, match="Current password is incorrect"):
        await client.change_password(current="not this one", new=NEW_PASSWORD)
    with pytest.raises(UnauthorizedError, match="wrong, expired"):
        await client.with_token("unknown").details()
    with pytest.raises(NotFoundError):
        await client.with_token(server.add_team("ops").token).update(username="x")


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda c: c.update(), "needs a username"),
        (lambda c: c.update(email=5), "email must be a string"),
        (lambda c: c.change_password(current=None, new="x"), "current must be a string"),
        (lambda c: c.change_password(current="a", new=b"x"), "new must be a string"),
        (lambda c: c.change_password(current="a", new="b", confirmation=""), "does not match"),
        *[
            (lambda c, t=t: c.details(timeout=t), "timeout")
            for t in (0, -1, float("nan"), "3", True)
        ],
    ],
)
async def test_bad_arguments_are_refused_before_anything_is_sent(client, server, call, cause):
    with pytest.raises(ConfigError, match=cause):
        await call(client)
    assert server.requests == []


@pytest.mark.parametrize(
    "name",
    [
        "timeout",
        "retry",
        "session",
        "headers",
        "proxy",
        "verify",
        "limiter",
        "on_attempt",
        "base_path",
        "address",
        "token",
    ],
)
def test_an_option_of_the_wrong_type_is_named(name):
    with pytest.raises(ConfigError, match=name):
        AccountClient(**{name: object()})


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("attempts", 0),
        ("attempts", 1.5),
        ("attempt_timeout", 0),
        ("backoff", -1),
        ("max_backoff", float("inf")),
    ],
)
def test_a_bad_retry_policy_is_refused(name, value):
    with pytest.raises(ConfigError, match=name):
        RetryPolicy(**{name: value})


@pytest.mark.parametrize("token", [None, "", "  ", "a b", "a\nb", "a\x00", "tökén", b"bytes"])
async def test_a_view_never_falls_back_to_another_token(client, monkeypatch, token):
    monkeypatch.setenv("TFE_TOKEN", TOKEN)
    with pytest.raises(ConfigError, match="The token from the argument"):
        client.with_token(token)


async def test_a_client_that_only_serves_views_needs_no_token(server, ada):
    async with AccountClient(address=server.address) as client:
        async with client.with_token(f" {TOKEN}\n") as view:
            await view.details()
        assert (await view.details()).id == ada.id
    with pytest.raises(ConfigError, match="closed"):
        await view.details()


async def test_a_token_callable_is_asked_once_for_each_call(client, server):
    tokens = [server.add_user("b").token, server.add_user("a").token]

    async def rotate():
        return tokens.pop()

    view = client.with_token(rotate)
    server.inject(Fault(status=503))
    assert [(await view.details()).username for _ in range(2)] == ["a", "b"]


async def test_a_token_callable_must_be_async_and_give_a_token_in_time(client):
    async def own_timeout():
        raise TimeoutError("of the vault")

    with pytest.raises(ConfigError, match="must be async"):
        await client.with_token(lambda: TOKEN).details()
    with pytest.raises(ConfigError, match="from the callable"):
        await client.with_token(lambda: asyncio.sleep(0)).details()
    with pytest.raises(DeadlineError, match="waiting for its token"):
        await client.with_token(asyncio.Event().wait).details(timeout=0.01)
    with pytest.raises(TimeoutError, match="of the vault"):
        await client.with_token(own_timeout).details()


async def test_a_borrowed_session_gives_only_its_pool_and_tracing(server, ada):
    traced = []

    async def on_connection(*_):
        traced.append("new connection")

    trace = aiohttp.TraceConfig()
    trace.on_connection_create_end.append(on_connection)
    async with aiohttp.ClientSession(
        cookies={"session": "other"},
        headers={"Authorization": "Basic eDp5", "X-Borrowed": "1"},
        raise_for_status=True,
        trace_configs=[trace],
    ) as session:
        async with AccountClient(TOKEN, address=server.address, session=session) as client:
            await client.details()
            with pytest.raises(ValidationError):
                await client.update(username="not valid")
        assert not any({"Cookie", "X-Borrowed"} & set(each.headers) for each in server.requests)
        async with session.get(f"{server.address}/api/v2/ping") as response:
            assert response.status == 200
        assert traced == ["new connection"]
    async with AccountClient(TOKEN, address=server.address, session=session) as client:
        with pytest.raises(ConfigError, match="borrows is closed"):
            await client.details()


async def test_cookies_are_never_kept(server, ada):
    # aiohttp ignores cookies from an IP address, so this must use a name.
    server.inject(Fault(headers={"Set-Cookie": "session=other; Path=/"}))
    async with AccountClient(TOKEN, address=f"http://localhost:{server.port}") as client:
        await client.details()
        await client.details()
    assert "Cookie" not in server.requests[1].headers


async def test_each_attempt_gives_one_event_to_the_hook_and_the_logger(
    client, server, events, caplog
):
    caplog.set_level(logging.DEBUG, "tfe_account")
    server.inject(Fault(drop=True), Fault(status=503, headers={"X-Request-Id": "r-2"}))
    await client.details()
    assert [(e.operation, e.attempt, e.status, e.wait > 0) for e in events] == [
        ("details", 1, None, True),
        ("details", 2, 503, True),
        ("details", 3, 200, False),
    ]
    assert events[1].request_id == "r-2"
    assert all(event.duration > 0 for event in events)
    assert [record.attempt_event for record in caplog.records] == events
    assert [record.levelname for record in caplog.records] == ["INFO", "INFO", "DEBUG"]
    assert "HTTP 503" in caplog.records[1].message
    assert events[2].wait == 0.0


async def test_an_error_has_the_servers_words_and_where_they_point(client, server):
    errors = [
        {"title": "invalid", "detail": "is taken", "source": {"pointer": "/data/a"}},
        {"source": {"pointer": "/data/b"}},
        {"detail": "is odd"},
    ]
    server.inject(Fault(status=422, body=json.dumps({"errors": errors}).encode()))
    with pytest.raises(ValidationError, match=r"422: invalid: is taken \[/data/a\]; is odd \("):
        await client.update(username="grace")


def test_an_async_hook_is_refused():
    with pytest.raises(ConfigError, match="on_attempt"):
        AccountClient(TOKEN, on_attempt=asyncio.sleep)


async def test_a_retry_policy_can_do_without_waits(server, ada, events):
    server.inject(Fault(status=503))
    policy = RetryPolicy(max_backoff=0)
    async with AccountClient(
        TOKEN, address=server.address, retry=policy, on_attempt=events.append
    ) as client:
        await client.details()
    assert [each.wait for each in events] == [0, 0]


@pytest.mark.parametrize("operation", CALLS)
async def test_a_hook_that_raises_does_not_fail_the_call(server, ada, caplog, operation):
    async with AccountClient(
        TOKEN, address=server.address, retry=QUICK, on_attempt=lambda _: 1 / 0
    ) as client:
        assert (await CALLS[operation](client)).id == ada.id
    assert "ZeroDivisionError" in caplog.text
