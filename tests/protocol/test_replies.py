"""The table of statuses and bodies."""

import gzip
import pickle

import attrs
import pytest

from tests.support.sockets import replying
from tests.support.values import CALLS, TOKEN, as_bytes, document
from tfe_account import (
    Account,
    AccountClient,
    AccountError,
    APIError,
    ConfigError,
    DeadlineError,
    ErrorDetail,
    NotFoundError,
    OutcomeUnknownError,
    Permissions,
    RateLimitError,
    RetryPolicy,
    ServerError,
    TransportError,
    UnauthorizedError,
    UnexpectedResponseError,
    ValidationError,
)
from tfe_account._protocol.quota import Quota, read_quota, read_retry_after, read_throttle
from tfe_account.testing import Fault

ADDRESS = "https://tfe.example.test"
ONCE = RetryPolicy(attempts=1)


@pytest.fixture
def details(mocked):
    async def details(status, body, headers=None):
        url = f"{ADDRESS}/api/v2/account/details"
        mocked.get(url, status=status, body=as_bytes(body), headers=headers)
        async with AccountClient(TOKEN, address=ADDRESS, retry=ONCE) as client:
            return await client.details()

    return details


async def test_what_the_server_leaves_out_is_none_and_what_it_adds_is_in_raw(details):
    body = document({"email": None, "username": "", "shoe-size": 9}, relationships=None)
    me = await details(200, body)
    known = {name for name, value in attrs.asdict(me).items() if value is not None}
    assert known == {"id", "username", "token_kind", "raw"}
    assert me.raw == body


async def test_what_a_profile_shows_is_read_and_survives_as_plain_data(details):
    shown = {"display-name": "Ada Lovelace", "initials": "AD", "avatar-color-index": 0}
    me = await details(200, document(shown))
    assert me.display_name == "Ada Lovelace"
    assert me.initials == "AD"
    assert me.avatar_color_index == 0
    assert Account.from_dict(me.to_dict()) == me


@pytest.mark.parametrize(
    ("attributes", "owner", "expected"),
    [
        ({}, {"id": "run-1", "type": "runs"}, ("run", "run-1")),
        ({"is-service-account": False}, {"id": "s-1", "type": "stacks"}, ("unknown", "s-1")),
        ({"is-service-account": False}, None, ("user", "user-1")),
        ({"is-service-account": True, "username": "api-org-acme"}, None, ("unknown", None)),
        ({}, None, ("unknown", None)),
    ],
)
async def test_the_kind_of_token_is_never_guessed_from_a_name(details, attributes, owner, expected):
    relationships = {"authenticated-resource": {"data": owner}}
    me = await details(200, document(attributes, relationships=relationships))
    assert (me.token_kind, me.owner_id) == expected


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"", "the body is empty"),
        (b"\n<!DOCTYPE html><title>Sign in</title>", "an HTML page"),
        (as_bytes(document())[:-5], "not valid JSON"),
        (b"\xff\xfe\xfd", "not valid JSON"),
        (b"1" * 5000, "not valid JSON"),
        (b"[" * 50_000 + b"]" * 50_000, "nested too deeply"),
        (
            as_bytes(document({"x": "!"})).replace(b'"!"', b"[" * 99 + b"]" * 99),
            "nested too deeply",
        ),
        ([], "the document should be an object, not an array"),
        ({}, "data is missing"),
        ({"data": None}, "data should be an object, not null"),
        ({"data": {"id": "user-1", "type": "users"}}, "data.attributes is missing"),
        (document(id=7), "data.id should be a string, not an integer"),
        (document(type="teams"), 'data.type should be "users"'),
        (document(type=[]), 'data.type should be "users"'),
        (document(["a"]), "data.attributes should be an object, not an array"),
        (document({"is-admin": 0}, id=None), "data.id should be a string, not null"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
async def test_an_unreadable_success_names_its_cause(details, body, cause):
    with pytest.raises(UnexpectedResponseError, match=cause):
        await details(200, body)


@pytest.mark.parametrize(
    ("members", "path"),
    [
        ({"attributes": {"is-admin": "hunter2"}}, "attributes.is-admin"),
        ({"attributes": {"is-admin": 0}}, "attributes.is-admin"),
        ({"attributes": {"email": True}}, "attributes.email"),
        ({"attributes": {"two-factor": ["hunter2"]}}, "attributes.two-factor"),
        ({"attributes": {"permissions": {"can-change-email": 1}}}, "can-change-email"),
        ({"links": {"auth-token": {"href": "hunter2"}}}, "links.auth-token"),
        ({"relationships": {"authenticated-resource": {"data": {"id": 7}}}}, "resource.data"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
async def test_a_retyped_attribute_reads_as_none_with_one_warning(
    client, server, caplog, members, path
):
    body = document(**members)
    attributes = body["data"]["attributes"] = {"username": "ada", **body["data"]["attributes"]}
    attributes["permissions"] = {"can-update-user": True, **attributes.get("permissions", {})}
    server.inject(*[Fault(status=200, body=as_bytes(body))] * 3)
    expected = Account(id="user-1", username="ada", permissions=Permissions(can_update_user=True))
    for call in CALLS.values():
        me = await call(client)
        assert me == expected
        assert me.raw == body
    [warning] = caplog.records
    assert warning.levelname == "WARNING"
    assert f"{path} " in warning.message
    assert "hunter2" not in warning.message


@pytest.mark.parametrize(
    ("status", "body", "ending"),
    [
        (400, b"", r"HTTP 400\.$"),
        (400, b"It is odd.", r"HTTP 400: It is odd\.$"),
        (502, b"<html>Bad gateway", r"HTTP 502: an HTML page\.$"),
        (200, b"<html>Sign in", r"Check the address"),
        (300, b"", r"redirect to /login, which.*Check the address"),
        (600, b"", "which the API does not use"),
    ],
)
async def test_a_message_holds_what_is_known_and_no_more(details, status, body, ending):
    with pytest.raises(AccountError, match=ending):
        await details(status, body, {"Location": "/login?key=hunter2&next=/?a"})


async def test_a_user_whom_scim_manages_can_be_read_but_not_changed(client, server, ada):
    ada.is_scim_managed = True
    assert (await client.details()).is_scim_managed
    for operation in ("update", "change_password"):
        with pytest.raises(APIError, match=r"HTTP 403.*identity provider") as info:
            await CALLS[operation](client)
        assert type(info.value) is APIError
        assert info.value.status == 403
    assert not any(each.applied for each in server.requests)
    server.inject(Fault(status=403))
    with pytest.raises(APIError) as info:
        await client.details()
    assert "identity provider" not in str(info.value)
    assert "gateway" not in str(info.value)


@pytest.mark.parametrize("operation", CALLS)
@pytest.mark.parametrize(
    "body", [b"<html>Blocked", b'{"message": "Forbidden"}', b"RBAC: access denied", b"[]", b""]
)
async def test_a_403_that_is_not_the_apis_points_to_the_gateway(client, server, operation, body):
    server.inject(Fault(status=403, body=body))
    with pytest.raises(APIError, match=r"HTTP 403.*gateway") as info:
        await CALLS[operation](client)
    assert "identity provider" not in str(info.value)


@pytest.mark.parametrize("operation", CALLS)
@pytest.mark.parametrize(
    "body", [b"404 page not found\n", b"<html>No", b'{"message": "no Route"}', b"", None]
)
async def test_a_404_that_is_not_the_apis_points_to_a_gateway_or_the_address(
    client, server, operation, body
):
    server.inject(Fault(status=404, body=body))
    with pytest.raises(NotFoundError, match="address or base_path") as info:
        await CALLS[operation](client)
    assert ("token may not" in str(info.value)) == (body is None)
    assert ("gateway" in str(info.value)) == (body is not None)
    assert len(server.requests) == 1


@pytest.mark.parametrize(
    ("status", "kind"),
    [
        *[(400, APIError), (403, APIError), (415, APIError)],
        *[(401, UnauthorizedError), (404, NotFoundError), (422, ValidationError)],
        *[(429, RateLimitError), (500, ServerError), (501, ServerError), (599, ServerError)],
    ],
)
@pytest.mark.parametrize("body", [b"", b"<html>no</html>", b'{"errors": [', [1], {"errors": [7]}])
async def test_the_status_decides_the_error_whatever_the_body(details, status, kind, body):
    with pytest.raises(APIError, match=f"details on tfe.example.test: HTTP {status}.*r-1") as info:
        await details(status, body, {"X-Request-Id": "r-1", "Retry-After": "1000"})
    assert type(info.value) is kind
    assert info.value.status == status
    assert info.value.errors == ()
    assert info.value.request_id == "r-1"


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ({"errors": [{"status": "422", "title": "bad"}]}, [("bad", None, None)]),
        ({"errors": [{"status": 422, "detail": "why", "source": None}]}, [(None, "why", None)]),
        (
            {"errors": [{"detail": each, "source": {"pointer": "/p"}} for each in "ab"]},
            [(None, "a", "/p"), (None, "b", "/p")],
        ),
        ({"errors": ["one", {"title": []}, "two"]}, [(None, "one", None), (None, "two", None)]),
        ({"errors": {"email": ["is odd"]}}, [(None, "is odd", "/data/attributes/email")]),
        ({"message": "from another"}, [(None, "from another", None)]),
        ({"errors": ["again"] * 999}, [(None, "again", None)] * 20),
        (b' {"broken": "JSON', []),
        ({"error": "from a gateway"}, [(None, "from a gateway", None)]),
        (b"plain \x1b[31mtext\n", [(None, "plain [31mtext", None)]),
        (b"x" * 1000, [(None, "x" * 300 + "...", None)]),
    ],
    ids=lambda _: "",
)
async def test_each_shape_of_error_body_is_understood(details, body, expected):
    with pytest.raises(ValidationError) as info:
        await details(422, body)
    assert [attrs.astuple(each) for each in info.value.errors] == expected


@pytest.mark.parametrize("status", [301, 302, 303, 307, 308])
async def test_a_redirect_is_never_followed(client, server, status):
    location = f"{server.address}/login?state=private"
    server.inject(Fault(status=status, headers={"Location": location}))
    with pytest.raises(UnexpectedResponseError, match=r"redirect to .*/login, which"):
        await client.change_password(current="old one", new="new one")
    assert len(server.requests) == 1


@pytest.mark.parametrize("compress", [False, True])
async def test_a_body_may_have_1_mib_after_decompression_and_no_more(client, server, compress):
    for size in (2**20, 2**20 + 1):
        body = as_bytes(document()).ljust(size)
        headers = {"Content-Encoding": "gzip"} if compress else {}
        server.inject(
            Fault(status=200, body=gzip.compress(body) if compress else body, headers=headers)
        )
    assert (await client.details()).id == "user-1"
    with pytest.raises(UnexpectedResponseError, match="over 1 MiB"):
        await client.details()


@pytest.mark.parametrize(
    ("reply", "kind", "cause"),
    [
        (b"SSH-2.0-Server\r\n\r\n", UnexpectedResponseError, "not valid HTTP"),
        (
            b"HTTP/1.1 200 OK\r\nContent-Encoding: gzip\r\nContent-Length: 4\r\n\r\nnope",
            UnexpectedResponseError,
            "decompressed",
        ),
        (b"HTTP/1.1 799 Odd\r\nContent-Length: 0\r\n\r\n", UnexpectedResponseError, "799"),
        (b"HTTP/1.1 200 OK\r\nContent-Length: 99\r\n\r\n{", TransportError, "cut off"),
        (b"HTTP/1.1 200 OK\r\nContent-", TransportError, "closed without a reply"),
        (b"HTTP/1.1 401 No\r\nContent-Length: 99\r\n\r\n{", UnauthorizedError, "401"),
    ],
)
async def test_broken_http_is_a_typed_error(reply, kind, cause):
    async with (
        replying(reply) as address,
        AccountClient(TOKEN, address=address, retry=ONCE) as client,
    ):
        with pytest.raises(kind, match=cause):
            await client.details()


@pytest.mark.parametrize(
    "value",
    ["", "soon", "-1", "nan", "inf", "1e999", "1798000000", "9" * 5000, "1 Jan 99999 0:0"],
    ids=lambda value: value[:12],
)
def test_nonsense_in_rate_limit_headers_counts_as_absent(value):
    names = ("X-RateLimit-Limit", "X-RateLimit-Remaining", "X-RateLimit-Reset", "Retry-After")
    headers = dict.fromkeys(names, value)
    assert read_quota(headers) is None
    assert read_throttle(headers) is None
    assert read_quota(headers | {"X-RateLimit-Limit": "30"}) == Quota(30, None, None)


def test_a_retry_date_is_counted_from_the_servers_clock():
    headers = {
        "Date": "Mon, 01 Jan 2024 00:00:00 GMT",
        "Retry-After": "Mon, 01 Jan 2024 00:00:07 GMT",
    }
    assert read_retry_after(headers) == 7
    assert read_throttle({"X-RateLimit-Reset": "2.5", "Retry-After": "1"}) == 2.5


@pytest.mark.parametrize(
    "error",
    [
        *(
            kind("text")
            for kind in (ConfigError, TransportError, DeadlineError, OutcomeUnknownError)
        ),
        ValidationError("text", status=422, errors=[ErrorDetail(title="t")], request_id="r"),
        RateLimitError("text", retry_after=2.5),
    ],
    ids=lambda error: type(error).__name__,
)
def test_errors_survive_pickling(error):
    copy = pickle.loads(pickle.dumps(error))
    assert type(copy) is type(error)
    assert str(copy) == "text"
    assert vars(copy) == vars(error)


@pytest.mark.parametrize(
    ("count", "size", "cause"),
    [(1, 60_000, None), (500, 9, None), (1, 70_000, "over 64 KiB"), (520, 9, "than 512 headers")],
)
async def test_a_gateways_headers_are_accepted_up_to_a_limit(client, server, count, size, cause):
    server.inject(Fault(headers={f"X-{number}": "x" * size for number in range(count)}))
    if cause:
        with pytest.raises(UnexpectedResponseError, match=cause):
            await client.details()
    else:
        assert (await CALLS["change_password"](client)).username == "ada"


@pytest.mark.parametrize("status", [400, 403, 404, 422, 429, 500, 503])
@pytest.mark.parametrize(
    ("body", "is_from_api"),
    [
        (None, True),
        (b'{"errors": ["not found"]}', True),
        (b'{"errors": {"email": ["is taken"]}}', True),
        (b'{"errors": []}', False),
        (b'{"message": "Forbidden"}', False),
        (b"<html>Blocked", False),
        (b"", False),
    ],
)
async def test_an_error_says_whether_the_api_itself_sent_it(
    client, server, status, body, is_from_api
):
    server.inject(Fault(status=status, body=body, headers={"Retry-After": "999"}))
    with pytest.raises(APIError) as info:
        await client.details()
    assert info.value.is_from_api is is_from_api
    assert pickle.loads(pickle.dumps(info.value)).is_from_api is is_from_api
