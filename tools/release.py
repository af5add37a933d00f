"""Make a release: list what breaks the last one, and set the version, by which pip upgrades."""

import argparse
import contextlib
import re
import subprocess
import sys

import griffe

from codegen.spec import ROOT
from tfe_account import __version__

VERSION_FILE = ROOT / "src/tfe_account/_version.py"


def _numbers(version: str) -> list[int]:
    return [int(part) for part in version.split(".")]


def _git(*arguments: str) -> str:
    command = ["git", *arguments]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"Can't find the last release in git's history: {done.stderr.strip()}")
    return done.stdout.strip()


def _last_release() -> str:
    """Return the commit that last set the version."""
    # The oldest commit of a shallow clone seems to have set every line.
    if _git("rev-parse", "--is-shallow-repository") == "true":
        sys.exit("This clone may lack the last release. Run `git fetch --unshallow`.")
    return _git("log", "-1", "--format=%h", "-G^__version__", "--", str(VERSION_FILE))


def _list_breaks(commit: str) -> None:
    print(f"Comparing the public interface with the last release, {commit}.", flush=True)
    with contextlib.chdir(ROOT):
        has_breaks = griffe.check("tfe_account", against=commit, search_paths=["src"])
    print("Give each break its upgrade step in CHANGELOG.md." if has_breaks else "No break found.")
    print(f"For types and constructors, read: git diff {commit} docs/reference.md")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("version", help="such as 1.2.3")
    version = parser.parse_args().version
    if not re.fullmatch(r"\d+\.\d+\.\d+", version) or _numbers(version) <= _numbers(__version__):
        sys.exit(f"The version must be three numbers, and later than {__version__}.")
    if f"## {version}" not in (ROOT / "CHANGELOG.md").read_text(encoding="utf-8").splitlines():
        sys.exit(f"First say in CHANGELOG.md, under `## {version}`, what users must know.")
    _list_breaks(_last_release())
    VERSION_FILE.write_text(VERSION_FILE.read_text().replace(__version__, version))
    print(f"This is now {version}. Commit it to the main branch.")


if __name__ == "__main__":
    main()
