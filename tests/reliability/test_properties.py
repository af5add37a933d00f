"""Seeded property tests: whatever comes in, only a value or one of our own errors comes out."""

import asyncio
import contextlib
import json
import pickle

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.support.awkward_inputs import READERS, build
from tests.support.values import TOKEN, as_bytes, document, everything_in
from tfe_account import Account, AccountError, ConfigError, RetryPolicy, ValidationError, sync
from tfe_account._policy.sender import READ
from tfe_account._protocol.messages import Exchange
from tfe_account._protocol.quota import read_quota
from tfe_account._protocol.replies import ReplyContext, read_reply
from tfe_account._settings.address import resolve_address
from tfe_account._settings.proxy import resolve_proxy
from tfe_account._settings.terraform.config_file import UnreadableError, parse_config
from tfe_account.cli._check.token_file import TokenFile
from tfe_account.testing import Fault

seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=300,
    suppress_health_check=list(HealthCheck),
)
any_text = st.text(st.characters(exclude_categories=()))
keys = st.sampled_from(
    [
        "data",
        "id",
        "type",
        "attributes",
        "username",
        "is-admin",
        "permissions",
        "two-factor",
        "enabled",
        "relationships",
        "links",
        "authenticated-resource",
        "auth-token",
        "errors",
        "error",
        "title",
        "detail",
        "source",
        "pointer",
        "status",
    ]
)
json_values = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | any_text
    | st.sampled_from(["users", TOKEN]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(keys, inner, max_size=4),
    max_leaves=12,
)
objects = st.dictionaries(keys, json_values, max_size=3)
documents = st.builds(document, objects, relationships=objects, links=objects)
bodies = st.binary() | st.one_of(json_values, objects, documents).map(as_bytes)
header_names = st.sampled_from(
    [
        "X-RateLimit-Limit",
        "X-RateLimit-Remaining",
        "X-RateLimit-Reset",
        "Retry-After",
        "Date",
        "Location",
        "X-Request-Id",
    ]
)


def made_of(*pieces):
    return st.lists(st.sampled_from(pieces) | st.text(max_size=2), max_size=25).map("".join)


def files_of(*pieces):
    encodings = st.sampled_from(["utf-8", "utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
    return st.binary() | st.builds(str.encode, made_of(*pieces), encodings)


dates = made_of(
    "Mon, ", "01 ", "Jan ", "2024 ", "00:00", ":99", " GMT", " +9999", "9" * 12, ".", "-"
)


@seeded
@given(
    st.sampled_from([200, 200, 302, 401, 422, 429, 503]) | st.integers(0, 999),
    st.dictionaries(header_names, any_text | dates | st.floats().map(str)),
    bodies,
)
def test_any_reply_gives_an_account_or_an_account_error(status, headers, body):
    context = ReplyContext("details on host", TOKEN, (TOKEN,), READ, lambda path: None)
    result = read_reply(Exchange(status, headers, body), context)
    quota = read_quota(headers)
    assert quota is None or quota.limit >= 1
    assert type(pickle.loads(pickle.dumps(result))) is type(result)
    if isinstance(result, Account):
        assert TOKEN not in repr(result)
    else:
        assert isinstance(result, AccountError)
        assert str(result).isprintable()
        assert TOKEN not in everything_in(result)


async def test_any_bytes_over_a_socket_give_an_account_or_an_account_error(server, ada):
    @settings(seeded, max_examples=100)
    @given(bodies, st.sampled_from(["identity", "gzip", "deflate", "br", "zstd"]))
    def check(body, encoding):
        server.inject(Fault(status=200, body=body, headers={"Content-Encoding": encoding}))
        with contextlib.suppress(AccountError):
            assert isinstance(client.details(), Account)

    with sync.AccountClient(TOKEN, address=server.address, retry=RetryPolicy(attempts=1)) as client:
        await asyncio.to_thread(check)
    assert len(server.requests) >= 100


async def test_any_password_text_arrives_unchanged(server, ada):
    @settings(seeded, max_examples=150)
    @given(st.text(), st.text())
    def check(current, new):
        ada.password = current
        with contextlib.suppress(ValidationError):
            client.change_password(current=current, new=new)
        arrived = json.loads(server.requests[-1].body)["data"]["attributes"]
        assert arrived == {
            "current_password": current,
            "password": new,
            "password_confirmation": new,
        }

    with sync.AccountClient(TOKEN, address=server.address) as client:
        await asyncio.to_thread(check)


@seeded
@given(
    any_text
    | made_of(
        *[
            "https://",
            "http://",
            ":",
            "/",
            "@",
            "[",
            "]",
            "::1",
            ".",
            "a",
            "80",
            "%",
            "xn--",
            "é",
            "/api/v2",
            "\\",
            "?",
            "#",
        ]
    )
)
def test_the_address_reader_raises_only_config_errors(text):
    with contextlib.suppress(ConfigError):
        address = resolve_address(text, "/api/v2")
        assert address.url_of("/x").path == "/api/v2/x"
        assert resolve_address(str(address.origin), "/api/v2").host == address.host
    with contextlib.suppress(ConfigError):
        proxy = resolve_proxy(text, resolve_address("localhost", "").origin)
        assert proxy is None or proxy.url.password is None


@seeded
@given(
    files_of(
        "credentials ",
        "credentials_helper ",
        "token",
        "args",
        '"h"',
        *'{}[]=,:"\n#',
        "\\U",
        "${",
        "<<E\n",
        "E\n",
        "/*",
    )
)
def test_the_credentials_reader_raises_only_its_own_error(content):
    with contextlib.suppress(UnreadableError):
        assert all(isinstance(host, str) for host in parse_config(content).tokens)


@seeded
@given(files_of("token", "label", "label,token\n", "sep=", "Bearer ", TOKEN, *',;\t"\n\r# '))
def test_the_token_list_reader_never_raises(content):
    entries = list(TokenFile(content))
    assert [each.line for each in entries] == sorted(each.line for each in entries)
    assert TOKEN not in repr(entries)


@pytest.mark.parametrize(
    ("name", "shape"),
    [(name, shape) for name, (_, shapes) in READERS.items() for shape in shapes],
    ids=lambda value: ascii(value)[:24],
)
@pytest.mark.slow
def test_readers_get_through_large_awkward_input(name, shape):
    # Quadratic work on this much would not end. `make bench` measures how the time grows.
    try:
        assert READERS[name][0](build(shape, 200_000)) is not None
    except (ConfigError, UnreadableError) as error:
        assert len(str(error)) < 200  # noqa: PT017
