"""The manual's samples run, are safe to paste, and its links lead somewhere."""

import re

import pytest

from examples.fastapi_service.app import ANSWERS
from tests.support.processes import free_port
from tests.support.values import ROOT, run_python
from tfe_account import ErrorKind
from tfe_account.cli._check.token_file import TokenFile
from tools import manual

PAGES = {path: path.read_text(encoding="utf-8") for path in manual.PAGES}


def samples(language):
    return [
        pytest.param(code, id=f"{page.name}-{above + 1}")
        for page, above, code in manual.samples(language)
    ]


def is_named(sample):
    return manual.file_name(*sample.values) is not None


@pytest.fixture
def reader(server, tmp_path, monkeypatch):
    """A reader's folder and account, for which `server` stands in for the real one."""
    token = server.add_user("ada").token
    monkeypatch.setenv("TFE_ADDRESS", server.address)
    monkeypatch.setenv("TFE_TOKEN", token)
    monkeypatch.setenv("REDIS_URL", f"redis://127.0.0.1:{free_port()}")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tokens.txt").write_text(f"{token}\na-revoked-token\n")


@pytest.mark.usefixtures("reader")
@pytest.mark.parametrize("code", [each for each in samples("python") if not is_named(each)])
async def test_each_sample_runs_and_changes_only_what_the_reader_types(code, server, tmp_path):
    (tmp_path / "sample.py").write_text(code)
    status, _, err = await run_python("-W", "error", "sample.py", stdin=b"typed-name\n")
    assert status == 0, err
    uses_this_server = "with AccountClient" in code and not re.search(
        "FakeServer|aioresponses", code
    )
    assert any(request.status == 200 for request in server.requests) == uses_this_server
    assert all(b"typed-name" in each.body for each in server.requests if each.method != "GET")


@pytest.mark.usefixtures("reader")
async def test_the_sample_service_passes_the_sample_test(server, tmp_path):
    for [code] in (each.values for each in samples("python") if is_named(each)):
        (tmp_path / manual.file_name(code)).write_text(code)
    _, out, _ = await run_python("-m", "pytest", "-q", "--disable-plugin-autoload")
    assert "1 passed" in out, out
    assert server.requests == []


def test_the_sample_service_and_the_example_give_each_kind_the_status_that_the_table_does():
    page = PAGES[ROOT / "docs/services.md"]
    table = {kind: int(status) for kind, status in re.findall(r"\| `(\w+)` \| (\d+) \|", page)}
    code = {
        ErrorKind[name]: int(status) for name, status in re.findall(r"ErrorKind.(\w+): (\d+)", page)
    }
    assert set(table) == set(ErrorKind)
    assert table == code == {kind: status for kind, (status, _) in ANSWERS.items()}


@pytest.mark.parametrize("table", samples("csv"))
def test_the_sample_list_is_read(table):
    assert all(entry.label and entry.token for entry in TokenFile(table.encode()))


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", PAGES[page]):
        path = (page.parent / target).resolve() if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", PAGES[path].lower())
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


def test_the_code_names_only_pages_that_exist():
    folders = ("src", "examples", "tools", "codegen", "openapi", "benchmarks")
    files = (
        each
        for name in folders
        for each in (ROOT / name).rglob("*.*")
        if each.suffix in (".py", ".yaml")
    )
    named = {
        page for each in files for page in re.findall(r"docs/[\w-]+\.md", each.read_text("utf-8"))
    }
    assert named
    assert {ROOT / page for page in named} <= set(PAGES)
