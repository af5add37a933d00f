"""Change the spec in a copy of the project, and see what follows."""

import json
import os
import shutil
import subprocess
import sys

import pytest
import yaml

from codegen import spec
from codegen.supported import unsupported


class Project:
    def __init__(self, root):
        self.root = root
        for name in ("codegen", "openapi", "src"):
            shutil.copytree(spec.ROOT / name, root / name)
        shutil.copy(spec.ROOT / "pyproject.toml", root)
        self.document = spec.load(spec.SPEC)
        self.attributes = self.document["components"]["schemas"]["AccountAttributes"]["properties"]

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
        ("attrs", {"type": "string"}),
        ("token-id", {"type": "string"}),
    ],
    ids=str,
)
def test_what_the_template_cannot_express_is_named(name, schema):
    document = spec.load(spec.SPEC)
    document["components"]["schemas"]["AccountAttributes"]["properties"][name] = schema
    assert any("AccountAttributes" in problem for problem in unsupported(document))
