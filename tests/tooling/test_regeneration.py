"""Change the spec in a copy of the project, and see what follows."""

import json
import os
import shutil
import subprocess
import sys

import pytest
import yaml

from codegen import facade, spec
from codegen.supported import unsupported


class Project:
    def __init__(self, root):
        self.root = root
        for name in ("codegen", "openapi", "src"):
            shutil.copytree(spec.ROOT / name, root / name)
        shutil.copy(spec.ROOT / "pyproject.toml", root)
        self.document = spec.load(spec.SPEC)
        self.schemas = self.document["components"]["schemas"]
        self.attributes = self.schemas["AccountAttributes"]["properties"]

    def run(self, *arguments):
        (self.root / "openapi/account.yaml").write_text(
            yaml.safe_dump(self.document, sort_keys=False)
        )
        variables = os.environ | {
            "PYTHONPATH": str(self.root / "src"),
            "PYTHONDONTWRITEBYTECODE": "1",
        }
        done = subprocess.run(
            [sys.executable, *arguments],
            cwd=self.root,
            env=variables,
            capture_output=True,
            text=True,
            check=False,
        )
        return done.returncode, done.stdout + done.stderr

    def edit(self, name, *pairs):
        path = self.root / "src/tfe_account" / name
        text = path.read_text()
        for old, new in pairs:
            assert old in text
            text = text.replace(old, new, 1)
        path.write_text(text)

    def gaps(self):
        assert self.run("-m", "codegen.generate") == (0, "")
        return [line.strip() for line in self.run("-m", "codegen.facade")[1].splitlines()[1:]]

    def generated(self):
        return {
            path.name: path.read_bytes()
            for path in (self.root / "src/tfe_account/_generated").glob("*.py")
        }


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


def test_generating_again_gives_the_committed_bytes(project):
    before = project.generated()
    assert project.run("-m", "codegen.generate") == (0, "")
    assert project.generated() == before


def test_new_attributes_reach_account_typed_with_no_other_edit(project):
    badge = {"type": "object", "properties": {"self": {"type": "number"}}}
    project.attributes |= {
        "login-count": {"type": ["integer", "null"], "description": 'Ends in \\n """ a "quote"'},
        "badges": {"type": "array", "items": badge},
        "plan": {"type": ["string", "null"], "enum": ["free", "paid", None]},
    }
    assert "make generate" in project.run("-m", "codegen.generate", "--check")[1]
    assert project.run("-m", "codegen.generate") == (0, "")

    (project.root / "use.py").write_text("""
import json, pydantic, sys, typing
from tfe_account._protocol.account import read_account
data = {"id": "user-1", "type": "users", "attributes": json.loads(sys.argv[1])}
me = read_account(json.dumps({"data": data}).encode(), ())
typing.assert_type(me.login_count, int | None)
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
    assert read({}) == "None None None\n"
    assert "login-count should be an integer or null, not a boolean" in read({"login-count": True})
    assert "badges should be an array, not a string" in read({"badges": "ab"})
    assert "badges[].self should be a number" in read({"badges": [{"self": "1"}]})
    assert project.run("-m", "mypy", "use.py", "src/tfe_account/_generated")[1].startswith(
        "Success"
    )
    assert project.run("-m", "codegen.interface") == (0, "")


def test_removing_or_retyping_an_attribute_trips_the_interface_check(project):
    del project.attributes["is-sudo"]
    project.attributes["is-admin"]["type"] = ["string", "null"]
    assert project.run("-m", "codegen.generate") == (0, "")
    for arguments in ([], ["--release"]):
        status, output = project.run("-m", "codegen.interface", *arguments)
        assert status == 1
        assert "tfe_account.Account.is_sudo: Public object was removed" in output
        assert "tfe_account.Account.is_admin: Type changed from bool | None to str | None" in output


@pytest.mark.parametrize(
    ("schema", "cause"),
    [
        ({"oneOf": [{"type": "string"}]}, "AccountAttributes.new: `oneOf` is not supported"),
        ({"$ref": "#/components/schemas/Missing"}, "Missing"),
        ({"type": "text"}, "text"),
        ({"type": "string", "nullable": True}, 'Write `type: [string, "null"]`'),
    ],
)
def test_a_bad_spec_stops_the_generator_and_changes_nothing(project, schema, cause):
    before = project.generated()
    project.attributes["new"] = schema
    status, output = project.run("-m", "codegen.generate")
    assert (status, cause in output, "Traceback" in output) == (1, True, False)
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


USE = """
from tfe_account.sync import AccountClient
from tfe_account.testing import FakeServer, Fault
with FakeServer() as server, AccountClient(server.add_user("a").token, address=server.address) as c:
    server.inject(Fault(status=200, body=b'{"data":{"id":"u","type":"users","attributes":%s}}'))
    print(%s)
"""


def test_the_committed_code_offers_all_of_the_spec():
    assert list(facade.gaps(spec.load(spec.SPEC))) == []


def test_a_new_field_of_an_update_fails_the_check_until_both_clients_send_it(project):
    project.schemas["UpdateAttributes"]["properties"]["time-zone"] = {"type": "string"}
    first, second = project.gaps()
    assert "_facade/client.py: have `update` take `time_zone`" in first
    assert "sync/_client.py: have `update` take `time_zone`" in second

    takes = ("email: str | None = None,", "email: str | None = None, time_zone=None,")
    project.edit("_facade/client.py", takes, ("email=email)", "email=email, time_zone=time_zone)"))
    project.edit("sync/_client.py", takes)
    assert project.gaps() == [second]
    project.edit("sync/_client.py", ("email=email,", "email=email, time_zone=time_zone,"))
    assert project.gaps() == []
    use = USE % ("{}", 'c.update(time_zone="UTC").id, server.requests[0].body')
    assert '"attributes":{"time-zone":"UTC"}' in project.run("-c", use)[1]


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


def test_what_is_deprecated_says_so(project):
    project.attributes["two-factor"]["deprecated"] = project.schemas["Permissions"][
        "deprecated"
    ] = True
    project.document["paths"]["/account/update"]["patch"]["deprecated"] = True
    assert ["docstring of `update` that it is deprecated" in gap for gap in project.gaps()] == [
        True
    ] * 2
    models = project.generated()["models.py"].decode()
    assert '"wire_name": "two-factor"})\n    """Deprecated.' in models
    assert 'class Permissions:\n    """Deprecated. What' in models


@pytest.mark.parametrize("keyword", ["oneOf", "anyOf"])
def test_a_nullable_reference_and_a_renamed_key_keep_the_interface(project, keyword):
    reference = {"$ref": "#/components/schemas/TwoFactor"}
    project.attributes["two-factor"] = {keyword: [reference, {"type": "null"}]}
    project.attributes["mfa"] = project.attributes.pop("two-factor") | {
        "x-python-name": "two_factor"
    }
    assert project.gaps() == []
    assert project.run("-m", "codegen.interface") == (0, "")
    for value, expected in (("null", "None"), ('{"enabled":true}', "TwoFactor(enabled=True")):
        use = USE % (f'{{"mfa":{value}}}', "c.details().two_factor")
        assert project.run("-c", use)[1].startswith(expected)


HEADER = {"in": "header", "name": "X-Team", "required": True, "schema": {"type": "string"}}


@pytest.mark.parametrize(
    ("on_item", "on_operation", "cause"),
    [
        ({"parameters": [HEADER]}, {}, "parameters are not supported"),
        ({}, {"parameters": [HEADER]}, "parameters are not supported"),
        ({"servers": [{"url": "/other"}]}, {}, "`servers` is not supported"),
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
