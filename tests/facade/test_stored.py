"""What users stored with a released version opens whole.

Each fixture was written by the version in its name, and formats 1 and 2 by two builds of 0.1.0.
Never write them again.
"""

import json
import pickle
from pathlib import Path

import attrs
import pytest

from tfe_account import (
    Account,
    AccountError,
    APIError,
    AttemptEvent,
    CallEvent,
    ConfigError,
    DeadlineError,
    ErrorDetail,
    ErrorKind,
    NotFoundError,
    OutcomeUnknownError,
    Permissions,
    RateLimitError,
    Result,
    RetryPolicy,
    ServerError,
    TokenCheck,
    TokenKind,
    TransportError,
    TwoFactor,
    UnauthorizedError,
    UnexpectedResponseError,
    ValidationError,
    Verdict,
)
from tfe_account.testing import Fault, RecordedRequest

DETAIL = ErrorDetail(title="t", detail="d", pointer="/p")
TWO_FACTOR = TwoFactor(enabled=True, verified=False)
PERMISSIONS = Permissions(
    can_change_email=True,
    can_change_password=False,
    can_change_username=True,
    can_create_organizations=False,
    can_manage_hcp_account=True,
    can_manage_sessions=False,
    can_manage_sso_identities=True,
    can_manage_user_tokens=False,
    can_reenable_2fa_by_unlinking=True,
    can_update_user=False,
    can_view_profile=True,
    can_view_settings=False,
    can_view2fa_settings=True,
)
ACCOUNT = Account(
    username="ada",
    email="ada@example.com",
    unconfirmed_email="new@example.com",
    avatar_url="https://example.com/ada.png",
    display_name="Ada",
    initials="AD",
    avatar_color_index=3,
    auth_method="tfc",
    is_service_account=False,
    is_admin=True,
    is_site_admin=True,
    is_confirmed=True,
    is_sso_login=False,
    is_sudo=False,
    is_unified=True,
    has_linked_hcp=True,
    has_git_hub_app_token=False,
    enterprise_support=True,
    v2_only=False,
    is_scim_managed=True,
    scim_username="ada@idp",
    scim_updated_at="2026-01-02T03:04:05Z",
    two_factor=TWO_FACTOR,
    permissions=PERMISSIONS,
    id="user-1",
    token_kind=TokenKind.USER,
    owner_id="user-1",
    token_id="at-1",
)
VALUES = {
    "account": ACCOUNT,
    "two_factor": TWO_FACTOR,
    "permissions": PERMISSIONS,
    "detail": DETAIL,
    "attempt": AttemptEvent(
        operation="update",
        attempt=2,
        status=503,
        duration=0.5,
        wait=1.5,
        request_id="r",
        error="text",
    ),
    "call": CallEvent(
        operation="update",
        error_type="RateLimitError",
        attempts=2,
        duration=2.5,
        queued=0.25,
        error_kind=ErrorKind.RATE_LIMITED,
    ),
    "success": CallEvent(
        operation="details", error_type=None, attempts=1, duration=0.5, queued=0.0, error_kind=None
    ),
    "policy": RetryPolicy(attempts=3, attempt_timeout=4.0, backoff=0.25, max_backoff=2.0),
    "result": Result(index=1, item="x", value=ACCOUNT),
    "check": TokenCheck(index=3, verdict=Verdict.ACCEPTED, account=ACCOUNT),
    "fault": Fault(
        status=503,
        body=b"b",
        headers={"A": "b"},
        delay=0.5,
        drop=True,
        truncate=True,
        after_write=True,
    ),
    "request": RecordedRequest(
        operation="update",
        method="PATCH",
        path="/p",
        headers={"A": "b"},
        body=b"b",
        token="made-up-token",
        status=200,
        applied=True,
    ),
}

API = {"errors": (DETAIL,), "request_id": "r", "is_from_api": True}
GATEWAY = {"errors": (), "request_id": "r", "is_from_api": False}
BARE = {"errors": (), "request_id": None, "is_from_api": True}
REJECTED = {"status": 401, "is_token_rejected": True, "is_token_defective": False}
DEFECTIVE = {"status": 401, "is_token_rejected": False, "is_token_defective": True}
UNJUDGED = {"status": 401, "is_token_rejected": False, "is_token_defective": False}
ERRORS = {
    "api 400": (APIError, "invalid", API | {"status": 400}),
    "api 401": (UnauthorizedError, "unauthorized", API | REJECTED),
    "api 403": (APIError, "forbidden", API | {"status": 403}),
    "api 404": (NotFoundError, "forbidden", API | {"status": 404}),
    "api 409": (APIError, "invalid", API | {"status": 409}),
    "api 422": (ValidationError, "invalid", API | {"status": 422}),
    "api 429": (RateLimitError, "rate_limited", API | {"status": 429, "retry_after": 120}),
    "api 503": (ServerError, "unavailable", API | {"status": 503, "retry_after": 120}),
    "gateway 400": (APIError, "unavailable", GATEWAY | {"status": 400}),
    "gateway 401": (UnauthorizedError, "unavailable", GATEWAY | UNJUDGED),
    "gateway 403": (APIError, "unavailable", GATEWAY | {"status": 403}),
    "gateway 404": (NotFoundError, "unavailable", GATEWAY | {"status": 404}),
    "gateway 409": (APIError, "unavailable", GATEWAY | {"status": 409}),
    "gateway 422": (ValidationError, "invalid", GATEWAY | {"status": 422}),
    "gateway 429": (RateLimitError, "rate_limited", GATEWAY | {"status": 429, "retry_after": 120}),
    "gateway 503": (ServerError, "unavailable", GATEWAY | {"status": 503, "retry_after": 120}),
    "defective 401": (UnauthorizedError, "unauthorized", API | DEFECTIVE),
    "bare 401": (UnauthorizedError, "unauthorized", BARE | REJECTED),
    "bare api": (APIError, "unavailable", BARE | {"status": 0}),
    "base": (AccountError, "unavailable", {}),
    "config": (ConfigError, "misconfigured", {}),
    "transport": (TransportError, "unavailable", {}),
    "deadline": (DeadlineError, "unavailable", {}),
    "queued deadline": (DeadlineError, "unavailable", {}),  # 0.8.0 did not store its cause.
    "unexpected": (UnexpectedResponseError, "unavailable", {}),
    "unknown": (OutcomeUnknownError, "outcome_unknown", {}),
}


def load(name):
    return pickle.loads(Path(__file__).with_name(f"released-{name}.pickle").read_bytes())


@pytest.fixture(params=["as stored", "stored again"])
def stored(request):
    """Each public value and error of 0.8.0. Most errors are from real calls to the fake."""
    values = load("0.8.0")
    return values if request.param == "as stored" else pickle.loads(pickle.dumps(values))


@pytest.fixture(params=["format-1", "format-2"])
def oldest(request):
    return load(request.param)


@pytest.mark.parametrize("name", VALUES)
def test_a_value_opens_whole(stored, name):
    assert stored[name] == VALUES[name]
    assert repr(stored[name]) == repr(VALUES[name])


@pytest.mark.parametrize("name", ERRORS)
def test_an_error_opens_whole(stored, name):
    error, (cls, kind, attributes) = stored["errors"][name], ERRORS[name]
    assert type(error) is cls
    assert str(error) == stored["messages"][name]
    assert ErrorKind.of(error) == kind
    assert {each: getattr(error, each) for each in attributes} == attributes


def test_a_failed_item_keeps_its_error(stored):
    errors = stored["errors"]
    assert stored["failed_result"] == Result(index=2, item="y", error=errors["api 503"])
    rejected = TokenCheck(index=4, verdict=Verdict.REJECTED, error=errors["api 401"])
    assert stored["failed_check"] == rejected


def test_each_member_of_an_enum_opens(stored):
    assert len(stored["enums"]) == 16
    assert {type(each) for each in stored["enums"]} == {ErrorKind, TokenKind, Verdict}


def test_a_fake_user_opens_whole(stored):
    assert attrs.asdict(stored["user"]) == {
        "id": "user-0000000000000001",
        "username": "ada",
        "email": "ada@example.com",
        "unconfirmed_email": None,
        "password": "made-up password",
        "token": "made-up-token",
        "kind": "user",
        "owner_id": "user-0000000000000001",
        "two_factor": True,
        "is_admin": True,
        "is_scim_managed": True,
    }


def test_an_account_keeps_its_document_and_is_like_a_new_one(stored):
    me = stored["account"]
    assert me.raw["data"]["attributes"]["preferred-language"] == "en"
    assert {me, attrs.evolve(me), Account.from_dict(me.to_dict())} == {ACCOUNT}


def test_the_data_of_an_account_opens_whole(stored):
    assert Account.from_dict(json.loads(stored["data"])) == ACCOUNT


def test_an_account_opens_as_it_was_read_then(stored):
    assert stored["account"].preferred_language is None
    assert Account.from_dict(json.loads(stored["data"])).preferred_language is None
    assert (stored["old_admin"].is_admin, stored["old_admin"].is_site_admin) == (None, True)


@pytest.mark.parametrize("name", ["format-1", "format-2", "0.8.0"])
def test_an_echoed_secret_is_still_masked(name):
    me = load(name)["echo"]
    assert me.username == "made-up-token"
    assert "made-up-token" not in repr(me) + repr(me.raw) + repr(pickle.loads(pickle.dumps(me)))


@pytest.mark.parametrize("name", ["format-1", "format-2", "0.8.0"])
def test_new_pickles_hold_no_private_path(name):
    assert b"tfe_account._" not in (again := pickle.dumps(load(name)))
    assert b"testing._" not in again


def test_the_oldest_values_open_whole(oldest):
    me = oldest["account"]
    assert me.username == "ada"
    assert me.token_kind is TokenKind.USER
    assert me.permissions.can_change_email is True
    assert me.raw["data"]["id"] == me.id
    assert oldest["check"].account == me
    assert oldest["policy"] == RetryPolicy(attempts=3)
    assert oldest["event"].duration == 0.5
    assert oldest["result"].item == "x"
    assert oldest["fault"] == Fault(status=503)
    assert oldest["request"].method == "GET"


def test_the_oldest_errors_open_whole(oldest):
    errors = {type(each): each for each in oldest["errors"]}
    assert set(errors) == {cls for cls, _, _ in ERRORS.values()}
    assert set(map(str, errors.values())) == {"text"}
    for cls, attributes in {
        APIError: API | {"status": 403},
        UnauthorizedError: API | REJECTED,
        NotFoundError: API | {"status": 404},
        ValidationError: API | {"status": 422},
        RateLimitError: BARE | {"status": 429, "retry_after": 2.5},
        ServerError: API | {"status": 503, "retry_after": None},
    }.items():
        assert {each: getattr(errors[cls], each) for each in attributes} == attributes


def test_an_old_401_still_says_whether_a_gateway_sent_it():
    refusals = load("format-2")["refusals"]
    api, gateway = refusals["api"], refusals["gateway"]
    assert {each: getattr(api, each) for each in REJECTED} == REJECTED
    assert {each: getattr(gateway, each) for each in UNJUDGED} == UNJUDGED
    assert (api.is_from_api, gateway.is_from_api) == (True, False)
    assert (ErrorKind.of(api), ErrorKind.of(gateway)) == ("unauthorized", "unavailable")


def test_a_field_added_since_a_pickle_reads_as_its_default(oldest):
    assert (oldest["user"].username, oldest["user"].is_admin) == ("ada", False)
    me = oldest["account"]
    added = dict.fromkeys(["display_name", "initials", "avatar_color_index"])
    assert me.to_dict().items() >= added.items()
    data = {name: value for name, value in me.to_dict().items() if name not in added}
    assert {me, Account.from_dict(data), attrs.evolve(me)} == {me}
    assert "display_name=None" in repr(me)
