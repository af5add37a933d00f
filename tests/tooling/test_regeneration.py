"""Change the spec in a copy of the project, and see what follows."""

import json

import pytest
import yaml

from codegen import facade, spec
from codegen.supported import unsupported


def test_generating_again_gives_the_committed_bytes(project):
    before = project.generated()
    assert project.run("-m", "codegen.generate") == (0, "")
    assert project.generated() == before


@pytest.mark.parametrize("with_mypy", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_new_attributes_reach_account_typed_with_no_other_edit(project, with_mypy):
    badge = {"type": "object", "properties": {"self": {"type": "number"}}}
    project.attributes |= {
        "login-count": {"type": ["integer", "null"], "description": 'Ends in \\n """ a "quote"'},
        "seen-at": {"type": "string", "format": "date-time"},
        "badges": {"type": "array", "items": badge},
        "plan": {"type": ["string", "null"], "enum": ["free", "paid", None]},
    }
    assert "make generate" in project.run("-m", "codegen.generate", "--check")[1]
    assert project.run("-m", "codegen.generate") == (0, "")

    (project.root / "use.py").write_text("""
import json, pydantic, sys, typing
from tfe_account._protocol.account import read_account
data = {"id": "user-1", "type": "users", "attributes": json.loads(sys.argv[1])}
me = read_account(json.dumps({"data": data}).encode(), (), print)
typing.assert_type(me.login_count, int | None)
typing.assert_type(me.seen_at, str | None)
assert me.seen_at == data["attributes"].get("seen-at")
plain = json.loads(json.dumps(me.to_dict()))
assert me.to_dict() == plain and me.from_dict(plain) == me
assert pydantic.TypeAdapter(type(me)).validate_python(plain) == me
print(me.login_count, me.badges, me.plan)
""")

    def read(attributes):
        return project.run("use.py", json.dumps(attributes))[1]

    assert (
        read({"login-count": 3, "badges": [{"self": 1}], "plan": "paid"})
        == "3 (Badge(self_=1),) paid\n"
    )
    assert read({"seen-at": "2026-01-02T03:04:05Z"}) == "None None None\n"
    assert read({"login-count": True}) == "data.attributes.login-count\nNone None None\n"
    for badges in ("ab", [{"self": "1"}]):
        assert read({"badges": badges}) == "data.attributes.badges\nNone None None\n"
    assert read({"plan": "newer"}) == "data.attributes.plan\nNone None None\n"
    if with_mypy:
        _, output = project.run("-m", "mypy", "use.py", "src/tfe_account/_generated")
        assert output.startswith("Success")


@pytest.mark.parametrize(
    ("schema", "cause"),
    [
        ({"oneOf": [{"type": "string"}]}, "AccountAttributes.new: `oneOf` is not supported"),
        ({"$ref": "#/components/schemas/Missing"}, "Missing"),
        ({"type": "text"}, "text"),
        ({"type": "string", "nullable": True}, 'Write `type: [string, "null"]`'),
    ],
)
@pytest.mark.slow
def test_a_bad_spec_stops_the_generator_and_changes_nothing(project, schema, cause):
    before = project.generated()
    project.attributes["new"] = schema
    status, output = project.run("-m", "codegen.generate")
    assert status == 1
    assert cause in output
    assert "Traceback" not in output
    assert project.generated() == before


@pytest.mark.parametrize(
    ("name", "schema"),
    [
        ("new", {}),
        ("new", True),
        ("new", {"type": "object"}),
        ("new", {"type": "array"}),
        ("new", {"type": ["string", "array"], "items": {"type": "string"}}),
        ("new", {"type": "array", "items": {"allOf": []}}),
        ("new", {"type": "object", "additionalProperties": {"type": "string"}}),
        ("new", {"type": "string", "format": "binary"}),
        ("new", {"type": "string", "default": "x"}),
        ("new", {"type": "integer", "enum": [1]}),
        ("new", {"$ref": "other.yaml#/X"}),
        ("new", {"$ref": "#/components/schemas/User"}),
        ("new", {"anyOf": [{"$ref": "#/components/schemas/User"}, {"type": "null"}]}),
        ("new", {"oneOf": [{"type": "string"}, {"type": "integer"}]}),
        ("new", {"type": "string", "x-python-name": "email"}),
        ("new", {"type": "string", "x-python-name": "class"}),
        ("new", {"type": "string", "x-python-name": "raw"}),
        ("2fa", {"type": "string"}),
        ("attrs", {"type": "string"}),
        ("token-id", {"type": "string"}),
    ],
    ids=str,
)
def test_what_the_template_cannot_express_is_named(name, schema):
    document = spec.load(spec.SPEC)
    document["components"]["schemas"]["AccountAttributes"]["properties"][name] = schema
    assert any("AccountAttributes" in problem for problem in unsupported(document))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("{type: string, enum: [on, off, optional]}", "True"),
        ("{type: string, enum: [v1, 2]}", "2"),
        ("{type: string, enum: [2026-01-01]}", "2026-01-01"),
        ("{type: string, enum: [free, null]}", "None"),
        ("{type: string, const: no}", "False"),
        ("{type: array, items: {type: string, enum: [yes]}}", "True"),
    ],
)
def test_an_enum_whose_value_is_not_of_its_type_is_refused(text, value):
    document = spec.load(spec.SPEC)
    properties = document["components"]["schemas"]["AccountAttributes"]["properties"]
    properties["mode"] = yaml.safe_load(text)
    problem = next(unsupported(document))
    assert problem.startswith("components.schemas.AccountAttributes.mode")
    assert f"{value} is not a string" in problem


def test_the_committed_code_offers_all_of_the_spec():
    assert list(facade.gaps(spec.load(spec.SPEC))) == []


SENDS = "models.UpdateAttributes(username=username, email=email)"


@pytest.mark.parametrize(
    ("file", "old", "new", "edit"),
    [
        ("_facade/client.py", "email=email)", "email=email and None)", "`email`"),
        (
            "_facade/client.py",
            "username=username, email=email)",
            "username=email, email=username)",
            "`username`",
        ),
        ("_facade/client.py", "email=email)", 'email=email or "a@b")', "data.attributes.email"),
        ("_facade/client.py", "confirmation=new", "confirmation=current", "`new`"),
        (
            "_facade/client.py",
            "operations.UPDATE",
            "operations.CHANGE_PASSWORD",
            "operations.UPDATE",
        ),
        ("sync/_client.py", "email=email,", "email=email and None,", "`email`"),
        ("sync/_client.py", "details(timeout=timeout)", "details(timeout=None)", "`timeout`"),
    ],
    ids=range(7),
)
@pytest.mark.slow
def test_a_value_that_is_dropped_or_mixed_up_fails_the_check(project, file, old, new, edit):
    project.edit(file, (old, new))
    status, output = project.run("-m", "codegen.facade")
    gaps = output.splitlines()[1:]
    assert status == 1
    assert all(file in gap for gap in gaps)
    assert edit in gaps[0]


@pytest.mark.slow
def test_a_harmless_refactoring_passes_the_check(project):
    project.edit(
        "_facade/client.py",
        (SENDS, 'models.UpdateAttributes(**{"username": username, "email": email})'),
        ("operations.UPDATE", "operations.OPERATIONS[1]"),
    )
    assert project.run("-m", "codegen.facade") == (0, "")


@pytest.mark.slow
def test_a_new_operation_object_or_server_fails_the_check_with_the_places_to_edit(project):
    details = project.document["paths"]["/account/details"]["get"]
    project.document["paths"]["/account/leave"] = {"post": details | {"operationId": "leave"}}
    project.document["servers"][0]["url"] = "https://{host}/api/v3"
    project.attributes["plan"] = {"type": "object", "properties": {"name": {"type": "string"}}}
    assert [gap.removeprefix("src/tfe_account/").partition(",")[0] for gap in project.gaps()] == [
        "_facade/client.py: add the method `leave`",
        "sync/_client.py: add the method `leave`",
        "__init__.py: export `Plan`",
        "_settings/address.py: make the defaults those of the spec's server",
    ]


HEADER = {"in": "header", "name": "X-Team", "required": True, "schema": {"type": "string"}}


@pytest.mark.parametrize(
    ("on_item", "on_operation", "cause"),
    [
        ({"parameters": [HEADER]}, {}, "parameters are not supported"),
        ({}, {"parameters": [HEADER]}, "parameters are not supported"),
        ({"servers": [{"url": "/other"}]}, {}, "`servers` is not supported"),
        ({}, {"x-read-back": True}, "`x-read-back` needs a body"),
        ({}, {"security": []}, "`security` is not supported"),
        ({}, {"responses": {"204": {"description": "Nothing."}}}, "a success must be"),
    ],
)
def test_what_the_transport_would_ignore_is_refused(on_item, on_operation, cause):
    document = spec.load(spec.SPEC)
    document["paths"]["/account/details"] |= on_item
    document["paths"]["/account/details"]["get"] |= on_operation
    [problem] = unsupported(document)
    assert problem.startswith(f"GET /account/details: {cause}")
