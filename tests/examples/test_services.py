"""The sample services of the examples and of the manual, under uvicorn and behind a cache."""

from types import SimpleNamespace

import aiohttp
import pytest

from tests.support.nginx import is_listening, nginx
from tests.support.processes import free_port
from tests.support.values import ROOT, running_python, until
from tools import manual

CRASH = """
@app.get("/crash")
def fail() -> None:
    raise RuntimeError
"""
SOURCES = {
    "example": (ROOT / "examples/fastapi_service/app.py").read_text("utf-8"),
    "manual": next(
        code for *_, code in manual.samples("python") if manual.file_name(code) == "service.py"
    ),
}


@pytest.fixture(params=SOURCES)
async def service(request, server, tmp_path, monkeypatch):
    monkeypatch.setenv("TFE_ADDRESS", server.address)
    (tmp_path / "service.py").write_text(SOURCES[request.param] + CRASH)
    port = free_port()
    options = ("--app-dir", tmp_path, f"--port={port}")
    async with running_python("-m", "uvicorn", "service:app", *options):
        await until(lambda: is_listening(port))
        yield SimpleNamespace(address=f"http://127.0.0.1:{port}")


async def get(url, token=None):
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    async with aiohttp.request("GET", url, headers=headers) as reply:
        await reply.read()
    return reply


async def test_a_cache_gives_nobody_another_callers_reply(server, service):
    ada, grace = server.add_user("ada"), server.add_user("grace")
    async with nginx(service, "proxy_cache replies; proxy_cache_valid any 1m;") as (address, _):
        replies = [await get(f"{address}/me", each) for each in (ada.token, grace.token, None)]
    assert [(await each.json()).get("username") for each in replies] == ["ada", "grace", None]


async def test_no_error_may_be_stored_and_what_is_no_token_of_ours_is_a_401(server, service):
    for path, token, status in [
        ("me", None, 401),
        ("me", "revoked", 401),
        ("me", "x" * 8000, 401),
        ("me", "x" * 8001, 401),
        ("me", "ghp_MADEUP0123456789", 401),
        ("missing", None, 404),
        ("crash", None, 500),
    ]:
        reply = await get(f"{service.address}/{path}", token)
        assert (reply.status, reply.headers.get("Cache-Control")) == (status, "no-store")
    assert {each.token for each in server.requests} == {"revoked", "x" * 8000}
