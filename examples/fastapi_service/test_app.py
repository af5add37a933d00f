"""How to test a service of your own against `tfe_account.testing`."""

import asyncio

import httpx
import pytest

from examples.fastapi_service.app import app, lifespan
from tfe_account import AccountClient
from tfe_account.testing import FakeServer, Fault


@pytest.fixture
async def terraform(monkeypatch):
    async with FakeServer() as server:
        server.add_user("ada", token="token-of-ada")
        server.add_user("grace", token="token-of-grace")
        monkeypatch.setenv("TFE_ADDRESS", server.address)
        yield server


@pytest.fixture
async def call(terraform):
    transport = httpx.ASGITransport(app)
    async with lifespan(app), httpx.AsyncClient(transport=transport, base_url="http://app") as http:
        yield lambda method, token, **change: http.request(
            method, "/me", headers={"Authorization": f"Bearer {token}"}, json=change
        )


async def test_each_caller_acts_on_their_own_account(call):
    changed = await call("PATCH", "token-of-ada", email="ada@example.org")
    assert changed.json()["unconfirmed_email"] == "ada@example.org"
    other = (await call("GET", "token-of-grace")).json()
    assert other["username"] == "grace"
    assert other["unconfirmed_email"] is None


CUT_SHORT = "abcdefghijklmn.atlasv1.short"


@pytest.mark.parametrize(
    "token",
    ["revoked", "two words", CUT_SHORT, "ghp_of_GitHub", "at-0123456789abcdef", "x" * 9000],
    ids=lambda token: token[:20],
)
async def test_a_bad_token_is_a_401(call, token):
    reply = await call("GET", token)
    assert (reply.status_code, reply.headers["WWW-Authenticate"]) == (401, "Bearer")


@pytest.mark.parametrize("token", ["token-of-ada", CUT_SHORT])
async def test_a_gateways_401_is_not_the_callers_fault(call, terraform, token):
    terraform.inject(Fault(status=401, body=b"<html>Sign in</html>"))
    assert (await call("GET", token)).status_code == 502


async def test_a_caller_who_outruns_their_rate_limit_gets_429(call, terraform):
    one_a_second = Fault(headers={"X-RateLimit-Limit": "1"})
    terraform.inject(*[one_a_second] * 9)
    async with AccountClient(timeout=1.5) as app.state.accounts:
        await call("GET", "token-of-ada")
        responses = await asyncio.gather(*(call("GET", "token-of-ada") for _ in range(8)))
    assert {each.status_code for each in responses} <= {200, 429}
    assert responses[-1].status_code == 429


async def test_a_flood_is_refused_without_waiting(call, terraform):
    terraform.inject(Fault(headers={"X-RateLimit-Limit": "1"}))
    await call("GET", "token-of-ada")
    flood = [asyncio.create_task(call("GET", "token-of-ada")) for _ in range(150)]
    last = await flood[-1]
    for each in flood:
        each.cancel()
    await asyncio.wait(flood)
    assert (last.status_code, last.headers["Retry-After"]) == (429, "1")


async def test_a_429_passes_on_how_long_to_wait(call, terraform):
    terraform.inject(Fault(status=429, headers={"Retry-After": "45"}))
    response = await call("GET", "token-of-ada")
    assert response.status_code == 429
    assert response.headers["Retry-After"] == "45"


async def test_a_server_that_hangs_is_a_502(call, terraform):
    terraform.inject(Fault(delay=60))
    async with AccountClient(timeout=0.2) as app.state.accounts:
        assert (await call("GET", "token-of-ada")).status_code == 502


async def test_a_user_whom_scim_manages_is_told_why_they_cannot_write(call, terraform):
    terraform.add_user("eve", token="token-of-eve", is_scim_managed=True)
    response = await call("PATCH", "token-of-eve", username="eva")
    assert response.status_code == 403
    assert "identity provider" in response.json()["detail"]


async def test_a_refused_value_comes_with_the_reason(call):
    response = await call("PATCH", "token-of-ada", username="grace")
    assert response.status_code == 422
    assert response.json() == {"detail": "Username has already been taken"}


@pytest.mark.parametrize(
    ("faults", "status"),
    [
        ([Fault(drop=True, after_write=True)], 200),
        ([Fault(drop=True, after_write=True), Fault(status=404)], 409),
        ([Fault(status=404)], 403),
        ([Fault(status=404, body=b'{"errors": ["not found"]}')], 403),
        ([Fault(status=404, body=b'{"message": "no Route matched"}')], 502),
        ([Fault(status=403, body=b"<html>Blocked</html>")], 502),
        ([Fault(status=404, body=b"404 page not found")], 502),
        ([Fault(status=429, headers={"Retry-After": "60"})], 429),
        ([Fault(status=302)], 502),
        ([Fault(status=400)], 422),
    ],
)
async def test_faults_map_to_responses(call, terraform, faults, status):
    terraform.inject(*faults)
    assert (await call("PATCH", "token-of-ada", username="ada-l")).status_code == status
