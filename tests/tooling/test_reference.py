"""docs/reference.md follows the spec and the docstrings, with no edit by hand."""

import importlib
import re

import attrs
import pytest

import tfe_account
from tfe_account import Account
from tools.reference import MODULES, PAGE


def test_it_has_each_public_name_and_each_field_of_an_account():
    page = PAGE.read_text(encoding="utf-8")
    for module in MODULES:
        for name in importlib.import_module(module).__all__:
            assert f"### `{f'{module}.{name}'.removeprefix('tfe_account.')}`\n" in page
    assert all(f"\n- `{name}: " in page for name in attrs.fields_dict(Account))
    assert "\nasync def details(self, *, timeout: float | None = None) -> Account\n" in page
    assert "\ndef details(self, *, timeout: float | None = None) -> Account\n" in page


def test_the_errors_are_together_and_each_follows_its_base():
    page = PAGE.read_text(encoding="utf-8")
    section = page.partition("\n## Errors\n")[2].partition("\n## ")[0]
    names = re.findall(r"(?m)^### `(\w+)`", section)
    assert names[:3] == ["AccountError", "APIError", "NotFoundError"]
    assert {name for name in tfe_account.__all__ if "Error" in name} == set(names)
    assert "\n  - [`APIError`](#apierror)\n    - [`NotFoundError`](#notfounderror)\n" in section


def test_the_index_lists_each_modules_names_in_alphabetical_order():
    index = PAGE.read_text(encoding="utf-8").partition("\n## Index\n")[2]
    for module in MODULES:
        section = index.partition(f"\n### {module}\n")[2].partition("\n#")[0]
        names = re.findall(r"\[`(\w+)`\]", section)
        assert set(names) == set(importlib.import_module(module).__all__)
        words = [name for name in names if not name.startswith("_")]
        assert words == sorted(words, key=str.lower)


@pytest.mark.slow
def test_a_public_name_in_no_group_is_named_and_so_is_one_that_is_not_public(project):
    project.edit("__init__.py", ('    "Verdict",\n', '    "Judgement",\n'))
    project.edit("__init__.py", ("_pickles.publish", "Judgement = Verdict\n_pickles.publish"))
    for arguments in ([], ["--check"]):
        status, output = project.run("-m", "tools.reference", *arguments)
        assert status == 1
        assert output.splitlines()[1:] == [
            "  tools/groups.py: add `Judgement` to a group",
            "  tools/groups.py: take out `Verdict`, which is not public",
        ]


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
