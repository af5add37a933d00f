"""The facts of docs/service-facts.md that a few harmless requests can settle. They run in order."""

import asyncio
import secrets

import aiohttp
import jsonschema
import pytest

from codegen import spec
from tests.live.trial import OWN, SPARE
from tests.support.values import shaped
from tfe_account import AccountClient, TokenKind, UnauthorizedError, ValidationError
from tfe_account._settings.tls import load_trust

DOCUMENT = spec.load(spec.SPEC)
SCHEMAS = DOCUMENT["components"]["schemas"]
MADE_UP = shaped("MadeUp")


def reply_to(trial, operation):
    return trial.replies.get(operation) or pytest.skip(f"there is no reply to {operation}")


@pytest.fixture
def me(trial):
    return reply_to(trial, "details")


@pytest.fixture
def scratch(trial, me):
    if not trial.passwords:
        pytest.skip(f"it needs {OWN} and {SPARE}")
    if me.is_service_account or me.is_scim_managed or not me.username:
        pytest.skip("it needs a person's token, and an account that SCIM does not manage")
    return trial


def assert_fits_the_spec(account):
    schema = SCHEMAS["AccountDocument"] | {"components": DOCUMENT["components"]}
    misfits = [
        f"{each.json_path} is of type {type(each.instance).__name__}, and the spec has"
        f" {each.validator}: {each.validator_value}"
        for each in jsonschema.Draft202012Validator(schema).iter_errors(account.raw)
    ]
    assert not misfits, "\n".join(misfits)


def unknown_names(value, schema):
    known = spec.resolve(DOCUMENT, schema).get("properties", {})
    for name, inner in value.items():
        if name not in known:
            yield name
        elif isinstance(inner, dict):
            yield from (f"{name}.{each}" for each in unknown_names(inner, known[name]))


def read_with_hook(trial, token, signal, hook):
    """The client hides headers, but shows them to a borrowed session's trace hooks."""

    async def call_hook(_session, _context, event):
        hook(event)

    async def read():
        getattr(tracing := aiohttp.TraceConfig(), signal).append(call_hook)
        async with (
            aiohttp.ClientSession(trace_configs=[tracing]) as session,
            AccountClient(
                token, session=session, verify=load_trust(True), **trial.options
            ) as client,
        ):
            return await client.details()

    return asyncio.run(read())


def assert_gets_the_apis_401(read):
    try:
        read()
    except UnauthorizedError as error:
        if not error.is_token_rejected:
            pytest.fail(str(error))
    else:
        pytest.fail("an account came back")


def test_the_client_reads_the_account(trial):
    me = trial.replies["details"] = trial.client.details()
    trial.usernames = {me.username}


def test_the_account_fits_the_spec(me, request):
    for name in unknown_names(me.raw["data"]["attributes"], SCHEMAS["AccountAttributes"]):
        if name != "password":  # The spec leaves it out on purpose.
            request.node.user_properties.append(("not in the spec", name))
    assert_fits_the_spec(me)


def test_the_reply_shows_the_kind_of_the_token(me, request):
    if me.token_kind is TokenKind.UNKNOWN and me.owner_id is None:
        pytest.skip("the reply names no owner, as on older servers")
    request.node.user_properties.append(("kind", me.token_kind.value))
    if me.token_kind is TokenKind.UNKNOWN:
        owner = me.raw["data"]["relationships"]["authenticated-resource"]["data"]
        pytest.fail(f"the owner is of a new type: {owner['type']}")
    is_person = me.token_kind is TokenKind.USER
    assert me.is_service_account is not is_person, f"is-service-account is {is_person}"


@pytest.mark.usefixtures("me")
def test_a_made_up_token_gets_the_apis_401(trial):
    assert_gets_the_apis_401(trial.client.with_token(MADE_UP).details)


@pytest.mark.usefixtures("me")
def test_a_request_with_no_token_gets_the_apis_401(trial):
    def drop_token(event):
        del event.headers["Authorization"]

    assert_gets_the_apis_401(lambda: read_with_hook(trial, MADE_UP, "on_request_start", drop_token))


@pytest.mark.usefixtures("me")
def test_rate_limit_headers_count_the_request_and_reset_in_seconds(trial, request):
    events = []
    read_with_hook(trial, trial.token, "on_request_end", events.append)
    headers = events[-1].response.headers
    values = [headers.get(f"X-RateLimit-{name}") for name in ("Limit", "Remaining", "Reset")]
    if not any(values):
        pytest.skip("the server sends none")
    request.node.user_properties.append(("limit, remaining, reset", values))
    try:
        limit, remaining, reset = map(float, values)
    except (TypeError, ValueError):
        pytest.fail("one is missing, or is not a number")
    assert 0 <= remaining < limit, "Remaining does not count the request"
    assert 0 <= reset <= 1, "Reset is not the rest of a second"


def test_the_username_changes(scratch, me):
    wanted = f"{me.username[:30]}-{secrets.token_hex(3)}".lower()
    shown = scratch.rename(wanted).username
    assert shown == wanted, f"the reply shows {shown}, not {wanted}"
    assert scratch.usernames == {wanted}, f"a later read shows {scratch.usernames}"


def test_the_reply_to_an_update_fits_the_spec(scratch):
    assert_fits_the_spec(reply_to(scratch, "update"))


def test_the_username_changes_back(scratch, me):
    if scratch.usernames == {me.username}:
        pytest.skip("it did not change")
    scratch.rename(me.username)
    assert scratch.usernames == {me.username}, f"a later read shows {scratch.usernames}"


@pytest.fixture
def has_password(scratch, me):
    if me.permissions and me.permissions.can_change_password is False:
        pytest.skip("this account can't change its password")


@pytest.mark.usefixtures("has_password")
def test_a_wrong_current_password_gets_422(scratch):
    try:
        scratch.change_password(None, SPARE)
    except ValidationError:
        return
    pytest.fail("it was accepted")


@pytest.mark.usefixtures("has_password")
def test_the_password_changes_with_underscores_in_its_keys(scratch):
    if scratch.live != {OWN}:
        pytest.skip("the password may have changed already")
    try:
        scratch.change_password(OWN, SPARE)
    except ValidationError as error:
        pytest.fail(f"{error}\nOr else {OWN} is wrong, or {SPARE} is too weak.")


def test_the_reply_to_a_password_change_fits_the_spec(scratch):
    assert_fits_the_spec(reply_to(scratch, "change_password"))


def test_the_token_survives_a_password_change(scratch):
    reply_to(scratch, "change_password")
    try:
        scratch.client.details()
    except UnauthorizedError as error:
        pytest.fail(str(error))


def test_the_password_changes_back(scratch):
    if scratch.live == {OWN}:
        pytest.skip("it did not change")
    try:
        scratch.change_password(SPARE, OWN)
    except ValidationError:
        scratch.live.add(OWN)  # Either it may not be used again, or the spare never took.
        raise
