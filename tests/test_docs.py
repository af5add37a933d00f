"""The manual's samples run, its links lead somewhere, and it names all that is public."""

import asyncio
import importlib
import re
import runpy

import attrs
import pytest

from tests.support.processes import free_port
from tests.support.values import run_python
from tfe_account import Account
from tfe_account.cli._check.token_file import TokenFile
from tools import manual
from tools.stubs import MODULES

PAGES = {path: path.read_text(encoding="utf-8") for path in manual.PAGES}


def samples(language):
    return [
        pytest.param(code, id=f"{page.name}-{above + 1}")
        for page, above, code in manual.samples(language)
    ]


@pytest.mark.parametrize("code", samples("python"))
async def test_each_python_sample_runs(code, server, tmp_path, monkeypatch):
    monkeypatch.setenv("TFE_ADDRESS", server.address)
    monkeypatch.setenv("TFE_TOKEN", server.add_user("ada").token)
    monkeypatch.setenv("REDIS_URL", f"redis://127.0.0.1:{free_port()}")
    (tmp_path / "sample.py").write_text(code)
    if "import signal" in code:  # It needs a main thread.
        assert (await run_python(tmp_path / "sample.py"))[0] == 0
    else:
        await asyncio.to_thread(runpy.run_path, str(tmp_path / "sample.py"))
    uses_this_server = "with AccountClient" in code and not re.search(
        "FakeServer|aioresponses", code
    )
    assert any(request.status == 200 for request in server.requests) == uses_this_server


@pytest.mark.parametrize("table", samples("csv"))
def test_the_sample_list_is_read(table):
    assert all(entry.label and entry.token for entry in TokenFile(table.encode()))


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", PAGES[page]):
        path = (page.parent / target).resolve() if target else page
        assert path.exists()
        if anchor:
            assert f"# {anchor.replace('-', ' ')}\n" in PAGES[path].lower()


def test_every_public_name_is_in_the_manual():
    names = {name for module in MODULES for name in importlib.import_module(module).__all__}
    names |= set(attrs.fields_dict(Account))
    assert names - set(re.findall(r"\w+", " ".join(PAGES.values()))) == {"__version__"}
