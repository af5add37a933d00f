"""docs/reference.md follows the spec and the docstrings, with no edit by hand."""

import importlib

import attrs
import pytest

from tfe_account import Account
from tools.reference import PAGE
from tools.stubs import MODULES


def test_it_has_each_public_name_and_each_field_of_an_account():
    page = PAGE.read_text(encoding="utf-8")
    for module in MODULES:
        for name in importlib.import_module(module).__all__:
            assert f"### `{f'{module}.{name}'.removeprefix('tfe_account.')}`\n" in page
    assert all(f"\n- `{name}: " in page for name in attrs.fields_dict(Account))
    assert "\nasync def details(self, *, timeout: float | None = None) -> Account\n" in page
    assert "\ndef details(self, *, timeout: float | None = None) -> Account\n" in page


@pytest.mark.slow
def test_a_new_attribute_needs_only_a_description_in_the_spec(project):
    def generate():
        assert project.run("-m", "codegen.generate") == (0, "")
        before = project.run("-m", "tools.reference", "--check")
        assert project.run("-m", "tools.reference") == (0, "")
        return before, project.run("-m", "tools.reference", "--check")

    project.attributes["login-count"] = {"type": "integer"}
    _, (status, output) = generate()
    assert status == 1
    assert "no description:\n  tfe_account.Account.login_count\n" in output

    project.attributes["login-count"]["description"] = "How often the user has signed in."
    (status, output), after = generate()
    assert (status, after) == (1, (0, ""))
    assert "Run `make generate`" in output
    page = (project.root / "docs/reference.md").read_text(encoding="utf-8")
    assert "- `login_count: int | None = None`: How often the user has signed in.\n" in page
