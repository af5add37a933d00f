"""Values and errors travel: as JSON, through pydantic, and in pickles old and new."""

import importlib
import json
import pickle
import traceback
from pathlib import Path

import attrs
import pydantic
import pytest

import tfe_account
from codegen.stubs import MODULES
from tests.support.values import run_python
from tfe_account import Account, AccountError, ConfigError, ErrorDetail, RetryPolicy, TokenKind

ERRORS = [
    value
    for value in map(vars(tfe_account).get, tfe_account.__all__)
    if isinstance(value, type) and issubclass(value, AccountError)
]


@pytest.fixture
def released():
    """One of each public value, pickled by commit a9937c5. Never write this file again."""
    return pickle.loads(Path(__file__).with_name("released-format-1.pickle").read_bytes())


async def test_an_account_is_plain_json_and_back(client):
    me = await client.details()
    data = me.to_dict()
    assert set(data) == set(attrs.fields_dict(Account)) - {"raw"}
    assert (data["two_factor"], type(data["token_kind"])) == (attrs.asdict(me.two_factor), str)
    copy = Account.from_dict(json.loads(json.dumps(data)) | {"newer_field": 1})
    assert (copy, copy.token_kind is TokenKind.USER, copy.raw) == (me, True, {})


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("hunter2", "the document should be an object, not a string"),
        ({}, "id is missing"),
        ({"id": "u", "token_kind": "hunter2"}, 'token_kind should be "user" or'),
        ({"id": "u", "two_factor": {"enabled": "hunter2"}}, "two_factor.enabled should be a bool"),
        ({"id": b"hunter2"}, "id should be a string, not of type bytes"),
    ],
)
def test_bad_data_is_named_and_not_quoted(data, cause):
    with pytest.raises(ConfigError, match=cause) as info:
        Account.from_dict(data)
    assert "hunter2" not in "".join(traceback.format_exception(info.value, limit=0))


async def test_pydantic_validates_serializes_and_describes_an_account(client):
    class Team(pydantic.BaseModel):
        lead: Account
        others: list[Account | None]

    me = await client.details()
    team = Team(lead=me, others=[me.to_dict(), None])
    assert team.lead is me
    assert team.model_dump() == {"lead": me.to_dict(), "others": [me.to_dict(), None]}
    assert Team.model_validate_json(team.model_dump_json(), strict=True) == team
    with pytest.raises(pydantic.ValidationError, match=r"lead\.is_admin"):
        Team(lead={"id": "u", "is_admin": []}, others=[])
    for mode in ("validation", "serialization"):
        described = Team.model_json_schema(mode=mode)["$defs"]["Account"]
        assert (set(described["properties"]), described["required"]) == (set(me.to_dict()), ["id"])


async def test_pydantic_is_not_imported_until_it_asks():
    program = "import sys, tfe_account; print(any('pydantic' in name for name in sys.modules))"
    assert await run_python("-c", program) == (0, "False\n", "")


@pytest.mark.parametrize("kind", ERRORS)
def test_each_error_can_be_built_from_a_message_alone(kind):
    error = kind("text")
    assert traceback.format_exception_only(error) == [f"tfe_account.{kind.__name__}: text\n"]
    if kind.__doc__[:3].isdigit():
        assert error.status == int(kind.__doc__[:3])


@pytest.mark.parametrize("name", MODULES)
def test_public_classes_name_their_public_module(name):
    module = importlib.import_module(name)
    values = map(vars(module).get, module.__all__)
    assert {each.__module__ for each in values if isinstance(each, type)} == {name}


def test_pickles_of_the_first_release_load_whole(released):
    me = released["account"]
    assert (me.username, me.token_kind, me.permissions.can_change_email) == ("ada", "user", True)
    assert me.raw["data"]["id"] == me.id
    assert (released["check"].account, released["policy"]) == (me, RetryPolicy(attempts=3))
    assert (released["event"].duration, released["result"].item) == (0.5, "x")
    assert (released["fault"].status, released["request"].method) == (503, "GET")
    assert released["echo"].username == "made-up-token"
    assert "made-up-token" not in repr(released["echo"])
    errors = {type(each): each for each in released["errors"]}
    assert (set(errors), set(map(str, errors.values()))) == (set(ERRORS), {"text"})
    failure = errors[tfe_account.ServerError]
    assert (failure.status, failure.request_id, failure.retry_after) == (503, "r", None)
    assert failure.errors == (ErrorDetail(title="t", detail="d", pointer="/p"),)
    assert errors[tfe_account.RateLimitError].retry_after == 2.5


def test_a_field_added_since_a_pickle_reads_as_its_default(released):
    assert (released["user"].username, released["user"].is_admin) == ("ada", False)
    older = Account.__new__(Account)
    older.__setstate__({"id": "user-1"})
    assert (older, older.raw) == (Account(id="user-1"), {})


def test_new_pickles_hold_no_private_path(released):
    assert b"._" not in pickle.dumps(released)
