"""Values and errors travel: as JSON and through pydantic."""

import json
import traceback
from unittest.mock import Mock, create_autospec

import attrs
import pydantic
import pytest
from pydantic.alias_generators import to_camel

import tfe_account
from tests.support.values import run_python
from tfe_account import (
    Account,
    AccountError,
    ConfigError,
    Permissions,
    TokenKind,
    TwoFactor,
)

ERRORS = [
    value
    for value in map(vars(tfe_account).get, tfe_account.__all__)
    if isinstance(value, type) and issubclass(value, AccountError)
]


async def test_an_account_is_plain_json_and_back(client):
    me = await client.details()
    data = me.to_dict()
    assert set(data) == set(attrs.fields_dict(Account)) - {"raw"}
    assert data["two_factor"] == attrs.asdict(me.two_factor)
    assert type(data["token_kind"]) is str
    copy = Account.from_dict(json.loads(json.dumps(data)) | {"newer_field": 1})
    assert copy == me
    assert copy.token_kind is TokenKind.USER
    assert copy.raw == {}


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
        assert set(described["properties"]) == set(me.to_dict())
        assert described["required"] == ["id"]


@pytest.mark.parametrize("mode", ["python", "json"])
async def test_pydantic_leaves_out_what_it_is_told_to(client, mode):
    me = await client.details()
    adapter = pydantic.TypeAdapter(dict[str, list[Account | str]])

    def dump(**options):
        if mode == "json":
            return json.loads(adapter.dump_json({"all": [me, "text"]}, **options))["all"][0]
        return adapter.dump_python({"all": [me, "text"]}, **options)["all"][0]

    fields = {"email": True, "two_factor": {"enabled"}}
    assert dump(include={"all": {0: fields}}) == {
        "email": me.email,
        "two_factor": {"enabled": False},
    }
    rest = me.to_dict() | {"two_factor": {"verified": False}}
    del rest["email"]
    assert dump(exclude={"all": {"__all__": fields}}) == rest
    dense = dump(exclude_none=True)
    assert None not in [*dense.values(), *dense["permissions"].values()]
    assert Account.from_dict(dense) == me


async def test_an_outer_models_aliases_do_not_reach_into_an_account(client):
    class Team(pydantic.BaseModel, alias_generator=to_camel):
        team_lead: Account

    me = await client.details()
    team = Team(teamLead=me.to_dict())
    assert team.team_lead == me
    assert team.model_dump(by_alias=True) == {"teamLead": me.to_dict()}
    for mode in ("validation", "serialization"):
        described = Team.model_json_schema(mode=mode)["$defs"]
        assert set(described["Account"]["properties"]) == set(me.to_dict())
        assert "can_change_email" in described["Permissions"]["properties"]


async def test_pydantic_is_not_imported_until_it_asks():
    program = "import sys, tfe_account; print(any('pydantic' in name for name in sys.modules))"
    assert await run_python("-c", program) == (0, "False\n", "")


@pytest.mark.parametrize("kind", ERRORS)
def test_each_error_can_be_built_from_a_message_alone(kind):
    error = kind("text")
    assert traceback.format_exception_only(error) == [f"tfe_account.{kind.__name__}: text\n"]
    if kind.__doc__[:3].isdigit():
        assert error.status == int(kind.__doc__[:3])
    assert getattr(error, "is_from_api", None) is (isinstance(error, tfe_account.APIError) or None)


@pytest.mark.parametrize("cls", [Account, Permissions, TwoFactor])
@pytest.mark.parametrize(
    "mock_of",
    [
        lambda cls: Mock(spec=cls),
        lambda cls: Mock(spec_set=cls),
        create_autospec,
        lambda cls: create_autospec(cls, spec_set=True, instance=True),
    ],
)
def test_a_mock_of_a_value_has_its_fields(cls, mock_of):
    mock = mock_of(cls)
    for name in attrs.fields_dict(cls):
        assert getattr(mock, name).anything is not None
        setattr(mock, name, "set")
    assert not hasattr(mock, "no_such_field")
