"""Certificates are still checked after truststore or gevent has replaced `ssl.SSLContext`."""

import ssl

import pytest
import trustme

from tests.support.dns import by_name
from tests.support.values import PASSWORD, ROOT, TOKEN, operations_of, run_python
from tfe_account.testing import FakeServer


@pytest.fixture
async def untrusted():
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    trustme.CA().issue_cert("localhost").configure_cert(context)
    async with FakeServer(ssl=context) as server:
        server.add_user("ada", token=TOKEN, password=PASSWORD)
        yield server


@pytest.fixture
def outcome(ca_file):
    async def run(way, moment, server, by="truststore"):
        program = ROOT / "tests/frameworks/apps/late_injection.py"
        variables = {"TFE_TOKEN": TOKEN, "OLD": PASSWORD, "BY": by, "PYTHONPATH": str(ROOT)}
        address = variables["TFE_ADDRESS"] = by_name(server.address)
        status, out, err = await run_python(program, way, moment, ca_file, address, **variables)
        assert status == 0, err
        return out.strip()

    return run


@pytest.mark.parametrize(
    ("way", "moment", "by"),
    [
        ("file", "after a call", "truststore"),
        ("file", "after a call", "gevent"),
        ("file", "connecting", "truststore"),
        ("SSL_CERT_FILE", "after a call", "truststore"),
        ("file over connector", "after a call", "truststore"),
        ("context", "first", "truststore"),
        ("connector", "first", "truststore"),
    ],
)
async def test_only_the_trusted_server_gets_the_password(
    outcome, tls_server, untrusted, way, moment, by
):
    refused = await outcome(way, moment, untrusted, by)
    assert untrusted.requests == []
    assert refused.startswith("TransportError")
    assert "is not trusted" in refused
    assert await outcome(way, moment, tls_server, by) == "changed"
    assert operations_of(tls_server).count("change_password") == 1


@pytest.mark.parametrize(
    ("way", "moment", "by"),
    [
        ("context", "before the client", "truststore"),
        ("context", "before a call", "truststore"),
        ("context", "after a call", "truststore"),
        ("context", "after a call", "gevent"),
        ("context", "connecting", "truststore"),
        ("connector", "before the client", "truststore"),
        ("connector", "after a call", "truststore"),
    ],
)
async def test_a_context_from_before_the_injection_is_refused(outcome, untrusted, way, moment, by):
    error = await outcome(way, moment, untrusted, by)
    assert untrusted.requests == []
    assert error.startswith("ConfigError")
    assert by in error
    assert "Make the context after" in error


@pytest.mark.parametrize("way", ["unverified", "unverified connector"])
async def test_verification_that_was_turned_off_stays_off(outcome, untrusted, way):
    assert await outcome(way, "after a call", untrusted) == "changed"


@pytest.mark.parametrize("way", ["context", "connector"])
async def test_plain_http_needs_no_context(outcome, server, ada, way):
    assert await outcome(way, "after a call", server) == "changed"
