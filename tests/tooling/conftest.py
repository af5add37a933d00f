"""A copy of the project, whose spec and code a test can change."""

import os
import shutil
import subprocess
import sys

import pytest
import yaml

from codegen import spec
from tests.support.values import as_bytes
from tfe_account.testing import Fault

CALL = """
import tfe_account
from tfe_account.sync import AccountClient
from tfe_account.testing import FakeServer, Fault

def failure(call, **arguments):
    try:
        call(**arguments)
    except tfe_account.AccountError as error:
        return repr(error)

quick = tfe_account.RetryPolicy(backoff=0)
with FakeServer() as server:
    with AccountClient(server.add_user("ada").token, address=server.address, retry=quick) as c:
        server.inject(*{faults})
        {code}
"""


class Project:
    def __init__(self, root):
        self.root = root
        for name in ("codegen", "openapi", "src", "tools"):
            shutil.copytree(spec.ROOT / name, root / name)
        (root / "docs").mkdir()
        for name in ("pyproject.toml", "CHANGELOG.md"):
            shutil.copy(spec.ROOT / name, root)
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

    def assert_passes(self):
        """As `make check` would, apart from style and types."""
        assert self.gaps() == []

    def call(self, code, *replies):
        """Run `code` with a blocking client `c`. The fake `server` first gives these replies."""
        faults = [
            each if isinstance(each, Fault) else Fault(status=200, body=as_bytes(each))
            for each in replies
        ]
        status, output = self.run("-c", CALL.format(faults=faults, code=code))
        assert status == 0, output
        return output.strip()

    def generated(self):
        return {
            path.name: path.read_bytes()
            for path in (self.root / "src/tfe_account/_generated").glob("*.py")
        }


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)
