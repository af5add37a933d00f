import re

import pytest

from tests.support.values import ROOT
from tfe_account import __version__


def test_the_changelog_begins_with_this_version_or_the_next():
    assert __version__ in re.findall(r"^## (.*)", (ROOT / "CHANGELOG.md").read_text(), re.M)[:2]


@pytest.mark.slow
def test_one_step_sets_the_version_and_records_the_interface(project):
    def release(version):
        return project.run("-m", "tools.release", version)

    def released():
        stub = (project.root / "tools/released/tfe_account.pyi").read_text()
        return "login_count" in stub, project.call("print(tfe_account.__version__)")

    project.attributes["login-count"] = {"type": "integer"}
    sudo = project.attributes.pop("is-sudo")
    project.gaps()
    assert all("later than" in release(each)[1] for each in (__version__, "0.0.9", "99", "v9.0.0"))
    assert "CHANGELOG.md" in release("99.0.0")[1]
    (project.root / "CHANGELOG.md").write_text("## 99.0.0\n")
    assert "breaks the released interface" in release("99.0.0")[1]
    assert released() == (False, __version__)

    project.attributes["is-sudo"] = sudo
    project.gaps()
    assert release("99.0.0")[0] == 0
    assert released() == (True, "99.0.0")
