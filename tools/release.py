"""Make a release: record the public interface, and set the version, by which pip upgrades."""

import argparse
import re
import sys

from codegen.spec import ROOT
from tfe_account import __version__
from tools import interface, names


def _numbers(version: str) -> list[int]:
    return [int(part) for part in version.split(".")]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("version", help="such as 1.2.3")
    version = parser.parse_args().version
    if not re.fullmatch(r"\d+\.\d+\.\d+", version) or _numbers(version) <= _numbers(__version__):
        sys.exit(f"The version must be three numbers, and later than {__version__}.")
    if f"## {version}" not in (ROOT / "CHANGELOG.md").read_text(encoding="utf-8").splitlines():
        sys.exit(f"First say in CHANGELOG.md, under `## {version}`, what users must know.")
    interface.check(record=True)
    names.record()
    path = ROOT / "src/tfe_account/_version.py"
    path.write_text(path.read_text().replace(__version__, version))
    print(f"This is now {version}. Commit it to the main branch.")


if __name__ == "__main__":
    main()
