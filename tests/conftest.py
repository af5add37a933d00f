"""Shared fixtures, and guards for every test: no network beyond loopback, and no real home."""

import ipaddress
import os
import signal
import ssl
import sys
from unittest.mock import Mock

import aiohttp
import aioresponses
import pytest
import trustme

from tests.support.dns import by_name, resolving
from tests.support.values import PASSWORD, QUICK, TOKEN
from tfe_account import AccountClient
from tfe_account.testing import FakeServer

SCRUBBED = (
    "TFE_",
    "TF_",
    "TERRAFORM_",
    "XDG_",
    "SSL_CERT_",
    "OTEL_",
    "LIVE_",
    "NETRC",
    "FORCE_COLOR",
)


class OutsideLoopback(BaseException):
    """Not an `Exception`, so that the code under test can't swallow it."""


def refuse_other_hosts(event, arguments):
    if event in ("socket.connect", "socket.sendto") and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
        host = arguments[0]
    else:
        return
    try:
        is_loopback = host in (None, "localhost") or ipaddress.ip_address(host).is_loopback
    except ValueError:
        is_loopback = False
    if not is_loopback:
        raise OutsideLoopback(f"A test tried to reach {host}")


sys.addaudithook(refuse_other_hosts)
# A shell starts a background job with Ctrl-C ignored, and the tests' children would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def home(tmp_path_factory, monkeypatch):
    """An empty home directory, and an environment without tokens, addresses or proxies."""
    for name in list(os.environ):
        if name.startswith(SCRUBBED) or name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    path = tmp_path_factory.mktemp("home")
    for name in ("HOME", "USERPROFILE", "APPDATA"):
        monkeypatch.setenv(name, str(path))
    # The audit hook does not reach child processes, so they default to a closed loopback port.
    monkeypatch.setenv("TFE_HOSTNAME", "127.0.0.1:1")
    return path


@pytest.fixture
async def server():
    async with FakeServer() as server:
        yield server


@pytest.fixture
def ada(server):
    return server.add_user("ada", token=TOKEN, password=PASSWORD)


@pytest.fixture
def events():
    return []


@pytest.fixture
def slow_look_ups():
    with resolving():
        yield


@pytest.fixture
async def client(server, ada, events, slow_look_ups):
    """It reaches the server by name, as every user's does."""
    async with AccountClient(
        TOKEN, address=by_name(server.address), retry=QUICK, on_attempt=events.append
    ) as client:
        yield client


@pytest.fixture(scope="session")
def ca():
    return trustme.CA()


@pytest.fixture
def ca_file(ca, tmp_path):
    ca.cert_pem.write_to_path(tmp_path / "ca.pem")
    return tmp_path / "ca.pem"


@pytest.fixture
def server_context(ca):
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    ca.issue_cert("127.0.0.1", "localhost").configure_cert(context)
    return context


@pytest.fixture
async def tls_server(server_context):
    async with FakeServer(ssl=server_context) as server:
        server.add_user("ada", token=TOKEN, password=PASSWORD)
        yield server


class MockableResponse(aiohttp.ClientResponse):
    """aioresponses 0.7.9 does not pass the `stream_writer` that aiohttp 3.14 requires."""

    def __init__(self, *args, **kwargs):
        super().__init__(*args, stream_writer=Mock(output_size=0), **kwargs)


@pytest.fixture
def mocked(monkeypatch):
    monkeypatch.setattr(aioresponses.core, "ClientResponse", MockableResponse)
    with aioresponses.aioresponses() as mocked:
        yield mocked
