import re
import shutil
import subprocess

import pytest

from tests.support.values import ROOT
from tfe_account import __version__


def test_the_changelog_begins_with_this_version_or_the_next():
    assert __version__ in re.findall(r"^## (.*)", (ROOT / "CHANGELOG.md").read_text(), re.M)[:2]


def git(project, *arguments):
    author = ["-c", "user.name=Ada", "-c", "user.email=ada@example.com"]
    subprocess.run(["git", *author, *arguments], cwd=project.root, check=True, capture_output=True)


def commit(project):
    git(project, "add", ".")
    git(project, "commit", "--message=A change")


def release(project, version="99.0.0"):
    return project.run("-m", "tools.release", version)


def version_of(project):
    return project.run("-c", "import tfe_account; print(tfe_account.__version__)")[1].strip()


@pytest.fixture
def released(project):
    """A project whose history has an older release, and then that of this version."""
    if not shutil.which("git"):
        pytest.skip("git is not on PATH")
    git(project, "init")
    project.edit("_version.py", (__version__, "0.0.1"))
    project.edit("_policy/retry.py", ("    attempts: int", "    gone: int = 0\n    attempts: int"))
    commit(project)
    project.edit("_version.py", ("0.0.1", __version__))
    project.edit("_policy/retry.py", ("    gone: int = 0\n", ""))
    commit(project)
    (project.root / "CHANGELOG.md").write_text("## 99.0.0\n")
    return project


@pytest.mark.slow
def test_a_release_needs_a_later_version_a_changelog_and_the_history(project):
    for version in (__version__, "0.0.9", "99", "v9.0.0"):
        assert "later than" in release(project, version)[1]
    assert "CHANGELOG.md" in release(project)[1]
    (project.root / "CHANGELOG.md").write_text("## 99.0.0\n")
    assert "Can't find the last release" in release(project)[1]
    assert version_of(project) == __version__


@pytest.mark.slow
def test_a_release_that_only_adds_has_no_break(released):
    released.attributes["login-count"] = {"type": "integer"}
    released.assert_passes()
    status, output = release(released)
    assert (status, version_of(released)) == (0, "99.0.0")
    assert "No break found" in output


@pytest.mark.slow
def test_a_release_lists_each_break_since_the_last_and_goes_on(released):
    del released.attributes["is-sudo"]
    released.gaps()
    released.edit("_version.py", ("The version", "This version"))
    commit(released)
    released.edit("sync/_client.py", ("def close(", "def shut("))
    released.edit("_facade/client.py", ("email: str | None = None,", "email: str | None,"))
    status, output = release(released)
    assert (status, version_of(released)) == (0, "99.0.0")
    assert "is_sudo: Public object was removed" in output
    assert "close: Public object was removed" in output
    assert "update(email): Parameter is now required" in output
    assert "gone" not in output
    assert "upgrade step" in output


@pytest.mark.slow
def test_a_shallow_clone_is_told_to_fetch_the_last_release(released):
    commit(released)
    git(released, "clone", "--depth=1", released.root.as_uri(), "shallow")
    released.root /= "shallow"
    assert "git fetch --unshallow" in release(released)[1]
    assert version_of(released) == __version__
    git(released, "fetch", "--unshallow")
    assert release(released)[0] == 0
