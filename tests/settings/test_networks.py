"""Proxies, TLS and access gateways, over real sockets."""

import asyncio
import base64
import errno
import shutil
import ssl
import subprocess

import aiohttp
import pytest
from yarl import URL

from tests.support.dns import resolving
from tests.support.processes import free_port
from tests.support.sockets import proxy
from tests.support.values import CALLS, QUICK, TOKEN, everything_in
from tfe_account import AccountClient, AccountError, APIError, ConfigError, TransportError
from tfe_account._settings.proxy import resolve_proxy
from tfe_account.testing import FakeServer, Fault

BASIC = base64.b64encode(b"me:hunter2/@").decode()


def with_login(url):
    return url.replace("//", "//me:hunter2%2F%40@")


async def call(address, operation="details", **options):
    async with AccountClient(TOKEN, address=address, retry=QUICK, **options) as client:
        return (await CALLS[operation](client)).username


@pytest.mark.parametrize("variable", ["HTTPS_PROXY", "https_proxy", None])
async def test_https_goes_through_a_tunnel_that_only_the_proxy_logs_in_to(
    tls_server, ca_file, monkeypatch, variable
):
    heads = []
    async with proxy(heads) as url:
        monkeypatch.setenv(variable or "NO_PROXY", with_login(url) if variable else "*")
        explicit = None if variable else with_login(url)
        assert await call(tls_server.address, verify=ca_file, proxy=explicit) == "ada"
    [head] = heads
    assert head.startswith(f"CONNECT 127.0.0.1:{tls_server.port} ")
    assert BASIC in head
    assert TOKEN not in head
    assert "Proxy-Authorization" not in tls_server.requests[0].headers


@pytest.mark.parametrize("variable", ["HTTP_PROXY", "http_proxy"])
async def test_plain_http_uses_its_own_variable(server, ada, monkeypatch, variable):
    heads = []
    async with proxy(heads) as url:
        monkeypatch.setenv(variable, with_login(url))
        assert await call(server.address, "update") == await call(server.address, proxy="") == "ada"
    [head] = heads
    assert head.startswith(f"PATCH {server.address}/")
    assert f"Proxy-Authorization: Basic {BASIC}" in head


@pytest.mark.parametrize("variable", ["NO_PROXY", "no_proxy"])
@pytest.mark.parametrize(
    ("entries", "host", "is_direct"),
    [
        ("*", "a.example", True),
        ("other, EXAMPLE", "a.example", True),
        (".a.example", "a.example", True),
        ("*.example:443", "a.example", True),
        ("127.0.0.0/8", "127.0.0.9", True),
        ("::1", "[::1]", True),
        ("example:8443", "a.example", False),
        ("example:80", "a.example", False),
        ("ample,,", "a.example", False),
        ("127.0.0.0/30", "127.0.0.9", False),
    ],
)
def test_no_proxy_exempts_domains_and_networks(monkeypatch, variable, entries, host, is_direct):
    monkeypatch.setenv("HTTPS_PROXY", "localhost:3128")
    monkeypatch.setenv(variable, entries)
    assert (resolve_proxy(None, URL(f"https://{host}")) is None) == is_direct


@pytest.mark.parametrize(("status", "tries"), [(407, 1), (403, 1), (502, 5)])
async def test_a_refused_tunnel_is_not_unknown_and_shows_no_password(tls_server, status, tries):
    heads = []
    async with proxy(heads, refusal=status) as url:
        with pytest.raises(TransportError, match=f"the proxy .* HTTP {status}") as info:
            await call(tls_server.address, "change_password", proxy=with_login(url))
    assert len(heads) == tries
    assert not any(secret in everything_in(info.value) for secret in ("hunter2", BASIC))


@pytest.mark.parametrize(
    "url",
    [
        "socks5://me:hunter2@127.0.0.1",
        "http://localhost:1/hunter2@127.0.0.1",
        with_login(f"http://127.0.0.1:{free_port()}"),
    ],
    ids=range(3),
)
async def test_a_bad_or_dead_proxy_is_named_without_its_password(server, url):
    with pytest.raises(AccountError, match="proxy") as info:
        await call(server.address, proxy=url)
    assert "hunter2" not in everything_in(info.value)


async def test_netrc_has_no_effect(server, ada, home):
    (home / ".netrc").write_text("default login me password hunter2\n")
    assert await call(server.address) == "ada"
    assert server.requests[0].headers.getall("Authorization") == [f"Bearer {TOKEN}"]


async def test_a_private_ca_can_be_trusted_in_each_way(tls_server, ca_file, monkeypatch):
    context = ssl.create_default_context(cafile=ca_file)
    for verify in (ca_file, str(ca_file), context, False):
        assert await call(tls_server.address, verify=verify) == "ada"
    async with aiohttp.ClientSession(connector=aiohttp.TCPConnector(ssl=context)) as session:
        assert await call(tls_server.address, session=session) == "ada"
    monkeypatch.setenv("SSL_CERT_FILE", str(ca_file))
    assert await call(tls_server.address) == "ada"


@pytest.mark.parametrize("operation", CALLS)
@pytest.mark.parametrize("through_proxy", [False, True])
async def test_a_certificate_failure_is_final_and_says_how_to_trust_a_ca(
    tls_server, events, operation, through_proxy
):
    async with proxy([]) as url:
        with pytest.raises(TransportError, match=r"not trusted.*SSL_CERT_FILE"):
            await call(
                tls_server.address,
                operation,
                proxy=url if through_proxy else "",
                on_attempt=events.append,
            )
    assert len(events) == 1
    assert tls_server.requests == []


@pytest.mark.parametrize(
    ("platform", "advice"), [("linux", "ca-certificates"), ("darwin", "Install Certificates")]
)
async def test_a_machine_with_no_ca_certificates_is_told_to_install_them(
    tls_server, monkeypatch, platform, advice
):
    monkeypatch.setattr("sys.platform", platform)
    with pytest.raises(TransportError, match=f"not trusted.*{advice}"):
        await call(tls_server.address, verify=ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT))


@pytest.mark.parametrize("codes", [[1225], [1225, 1231]])
async def test_a_connection_that_windows_refuses_is_put_in_its_words(monkeypatch, codes):
    class WindowsError(OSError):
        """Python gives EINVAL to each code that it has no other number for."""

        def __str__(self):
            return f"[WinError {self.winerror}] {self.strerror}"

    async def refuse(sock, address):
        error = WindowsError(errno.EINVAL, "The remote computer refused the network connection")
        error.winerror = address[1]
        raise error

    monkeypatch.setattr(asyncio.get_running_loop(), "sock_connect", refuse)
    with resolving([("127.0.0.1", code) for code in codes]):
        with pytest.raises(TransportError, match="remote computer refused"):
            await call("localhost")


async def test_https_to_a_plain_server_is_a_failed_handshake(server):
    with pytest.raises(TransportError, match="TLS handshake failed"):
        await call(f"127.0.0.1:{server.port}", "change_password")


async def test_a_client_certificate_goes_through_the_context(
    tls_server, server_context, ca, ca_file
):
    ca.configure_trust(server_context)
    server_context.verify_mode = ssl.CERT_REQUIRED
    with pytest.raises(TransportError):
        await call(tls_server.address, verify=ca_file)
    context = ssl.create_default_context(cafile=ca_file)
    ca.issue_cert("client.example").configure_cert(context)
    assert await call(tls_server.address, verify=context) == "ada"


@pytest.mark.parametrize("verify", [None, 0, ""])
def test_only_false_turns_verification_off(verify):
    with pytest.raises(ConfigError, match="verify must be"):
        AccountClient(verify=verify)


async def test_a_bad_ca_file_is_named(tls_server, home, monkeypatch):
    with pytest.raises(ConfigError, match=r"none\.pem, given as verify: No such file"):
        await call(tls_server.address, verify=home / "none.pem")
    (home / "text.pem").write_text("not a certificate")
    monkeypatch.setenv("SSL_CERT_FILE", str(home / "text.pem"))
    with pytest.raises(ConfigError, match="given as SSL_CERT_FILE: it holds no PEM"):
        await call(tls_server.address)


async def test_a_gateways_headers_are_sent_and_kept_out_of_errors(server):
    server.inject(Fault(status=403, body=b"bad key gateway-secret"))
    with pytest.raises(APIError, match=r"bad key \[redacted\]"):
        await call(
            server.address, headers={"X-Gateway-Key": "gateway-secret", "user-agent": "mine"}
        )
    headers = server.requests[0].headers
    assert headers["X-Gateway-Key"] == "gateway-secret"
    assert headers.getall("User-Agent") == ["mine"]


@pytest.mark.parametrize(
    ("headers", "offer"), [({}, "gzip, deflate"), ({"accept-encoding": "br"}, "br")]
)
async def test_brotli_is_offered_only_on_request(server, ada, monkeypatch, headers, offer):
    # This is what aiohttp offers once any Brotli can be imported.
    monkeypatch.setitem(
        aiohttp.ClientRequest.DEFAULT_HEADERS, aiohttp.hdrs.ACCEPT_ENCODING, "gzip, deflate, br"
    )
    async with AccountClient(TOKEN, address=server.address, headers=headers) as client:
        await client.details()
    assert server.requests[0].headers.getall("Accept-Encoding") == [offer]


@pytest.mark.parametrize(
    "headers",
    [
        {"AUTHORIZATION": "hunter2"},
        {"Cookie": "hunter2"},
        {"X": "hunter2\r\nY: 1"},
        {"X: hunter2": ""},
        {"X": 1},
    ],
)
def test_headers_cannot_replace_the_token_or_break_the_request(headers):
    with pytest.raises(ConfigError, match="header") as info:
        AccountClient(headers=headers)
    assert "hunter2" not in str(info.value)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"proxy": "socks5h://127.0.0.1:1080"}, "SOCKS"),
        ({"proxy": URL("http://127.0.0.1:3128")}, "must be a string, not URL"),
        ({"address": URL("https://localhost")}, "must be a string, not URL"),
    ],
)
def test_the_real_cause_of_an_unusable_route_is_named(options, cause):
    with pytest.raises(ConfigError, match=cause):
        AccountClient(**options)


@pytest.fixture
def homemade(tmp_path):
    """A CA without the key usage that strict checks want, and a server context under it."""
    if not shutil.which("openssl"):
        pytest.skip("openssl is not on PATH")
    (tmp_path / "names").write_text("subjectAltName=IP:127.0.0.1")
    for command in (
        "req -x509 -newkey rsa:2048 -nodes -subj /CN=ca -keyout ca.key -out ca.pem",
        "req -newkey rsa:2048 -nodes -subj /CN=server -keyout key.pem -out request",
        "x509 -req -in request -CA ca.pem -CAkey ca.key -set_serial 1 -extfile names -out cert.pem",
    ):
        subprocess.run(["openssl", *command.split()], cwd=tmp_path, check=True, capture_output=True)
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(tmp_path / "cert.pem", tmp_path / "key.pem")
    return tmp_path / "ca.pem", context


async def test_a_homemade_ca_is_trusted_once_it_is_named(homemade, monkeypatch):
    ca_file, context = homemade
    strict = ssl.create_default_context(cafile=ca_file)
    strict.verify_flags |= ssl.VERIFY_X509_STRICT
    async with FakeServer(ssl=context) as server:
        server.add_user("ada", token=TOKEN)
        assert await call(server.address, verify=ca_file) == "ada"
        with pytest.raises(TransportError, match="strict checks"):
            await call(server.address, verify=strict)
        with pytest.raises(TransportError, match="Hostname mismatch") as info:
            await call(f"localhost:{server.port}", verify=ca_file)
        assert "SSL_CERT_FILE" not in str(info.value)
        monkeypatch.setenv("SSL_CERT_FILE", str(ca_file))
        assert await call(server.address) == "ada"


@pytest.mark.parametrize("way", ["verify", "SSL_CERT_FILE"])
async def test_an_issuing_ca_is_trusted_without_its_root(ca, tmp_path, monkeypatch, way):
    issuer, context = ca.create_child_ca(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    issuer.issue_cert("127.0.0.1").configure_cert(context)
    issuer.cert_pem.write_to_path(path := tmp_path / "issuer.pem")
    if way == "SSL_CERT_FILE":
        monkeypatch.setenv(way, str(path))
    async with FakeServer(ssl=context) as server:
        token, verify = server.add_user("ada").token, path if way == "verify" else True
        async with AccountClient(token, address=server.address, verify=verify) as client:
            assert (await client.details()).username == "ada"
