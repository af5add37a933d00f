"""The first `make`, on a machine with the wrong Python or an environment left over."""

import shutil
import subprocess
import sys

import pytest

from tests.support.values import ROOT

pytestmark = pytest.mark.skipif(not shutil.which("make"), reason="make is not on PATH")


def make(venv, *arguments):
    command = ["make", "--no-print-directory", "demo", f"VENV={venv}", *arguments]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    return done.returncode, done.stdout + done.stderr


def test_an_old_python_is_named_before_anything_is_made(tmp_path):
    status, output = make(tmp_path / "venv", "PYTHON=false")
    assert status == 2
    assert "needs Python 3.11" in output
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("python", "checkout", "is_stale"),
    [
        (sys.executable, ROOT, False),
        (sys.executable, "/moved", True),
        (shutil.which("false"), ROOT, True),
        ("/gone", ROOT, True),
    ],
    ids=["good", "moved", "too old", "gone"],
)
def test_a_stale_environment_is_made_anew(tmp_path, python, checkout, is_stale):
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/python").symlink_to(python)
    (tmp_path / "pyvenv.cfg").touch()
    (tmp_path / ".core").write_text(f"{checkout}\n")
    assert ("venv --clear" in make(tmp_path, "--dry-run")[1]) == is_stale
