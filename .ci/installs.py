"""Install the package in every way that users will, each in a clean environment, and try it.

The README's commands install the last commit, not the working tree.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
EXTRAS = "[cli,redis]"


def run(*command: str | Path, cwd: Path = ROOT) -> None:
    subprocess.run(command, cwd=cwd, check=True)


def install(title: str, folder: Path, python: str | Path, *requirements: str) -> Path:
    print(f"== {title}", flush=True)
    run(python, "-m", "venv", "--clear", folder)
    inner = folder / "bin" / "python"
    run(inner, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", *requirements)
    return inner


def follow_readme(scratch: Path, smoke: str | Path) -> None:
    """Run each block of the README's Install section: on an older version, then to upgrade."""
    section = (ROOT / "README.md").read_text().partition("## Install")[2].partition("\n## ")[0]
    blocks = re.findall(r"```sh\n(.*?)```", section, re.DOTALL)
    assert blocks, "the README has no commands to install with"
    for number, block in enumerate(blocks):
        home, version_file = scratch / f"readme-{number}", "src/tfe_account/_version.py"
        repo, venv = home / "origin", home / "venv"
        git = ("git", "-C", repo, "-c", "user.name=CI", "-c", "user.email=ci@example.com")
        print(f"== The README's words\n{block}", end="", flush=True)
        run("git", "clone", "--quiet", ROOT, repo)
        run(*git, "checkout", "--quiet", "-B", "main")
        run(sys.executable, "-m", "venv", venv)
        variables = {"REPO": repo.as_uri(), "PATH": f"{venv / 'bin'}:{os.environ['PATH']}"}
        versions = {False: '__version__ = "0.0.1"\n', True: (repo / version_file).read_text()}
        for is_upgrade, version in versions.items():
            (repo / version_file).write_text(version)
            run(*git, "commit", "--quiet", "--all", "--message", version)
            lines = [line for line in block.splitlines() if ("--upgrade" in line) == is_upgrade]
            environment = os.environ | variables | {"PIP_QUIET": "1"}
            subprocess.run(["sh", "-ec", "\n".join(lines)], cwd=home, env=environment, check=True)
            [installed] = venv.glob("lib/*/site-packages/tfe_account/_version.py")
            assert installed.read_text() == version, f"{lines} left {installed.read_text()}"
        run(venv / "bin" / "python", smoke, "extras" if EXTRAS in block else "bare", cwd=scratch)


def lowest_versions() -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    groups = [project["dependencies"], *project["optional-dependencies"].values()]
    return [each.partition(",")[0].replace(">=", "==") for group in groups for each in group]


def other_pythons() -> dict[str, Path]:
    """Find one interpreter for each other version from 3.11 up, on PATH or under pyenv."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    found: dict[str, Path] = {}
    for folder in [*sorted(pyenv.glob("versions/*/bin")), *map(Path, os.get_exec_path())]:
        for path in sorted(folder.glob("python3.*")):
            match = re.fullmatch(r"python3\.(\d+)", path.name)
            if match and 11 <= int(match[1]) != sys.version_info.minor and _can_make_venvs(path):
                found.setdefault(path.name, path)
    return found


def _can_make_venvs(python: Path) -> bool:
    probe = subprocess.run([python, "-c", "import ensurepip"], capture_output=True, check=False)
    return probe.returncode == 0


def try_archives(sources: dict[str, str], smoke: str | Path, scratch: Path) -> None:
    for name, url in sources.items():
        for extras in ("", EXTRAS):
            requirement = f"tfe-account{extras} @ {url}"
            python = install(f"{name} {extras}", scratch / "venv", sys.executable, requirement)
            run(python, smoke, "extras" if extras else "bare", cwd=scratch)


def other_setups() -> dict[str, tuple[str | Path, list[str]]]:
    """Return each Python to test on, with its pins. The first also has the lowest versions."""
    pythons: dict[str, str | Path] = {**other_pythons()} or {"this Python": sys.executable}
    first = min(pythons)
    setups = {f"{first} and the lowest versions": (pythons.pop(first), lowest_versions())}
    return setups | {name: (path, []) for name, path in pythons.items()}


def main(scratch: Path) -> None:
    run(sys.executable, "-m", "build", "--quiet", "--outdir", scratch)
    sources = {
        "wheel": next(scratch.glob("*.whl")).as_uri(),
        "sdist": next(scratch.glob("*.tar.gz")).as_uri(),
    }
    smoke = shutil.copy(ROOT / ".ci" / "smoke.py", scratch)
    package = [f"tfe-account{EXTRAS} @ {sources['wheel']}", "--requirement=requirements/dev.txt"]
    # pip keeps only one core busy, so the installs go side by side. The tests then use them all.
    with ThreadPoolExecutor() as pool:
        trials = [
            pool.submit(try_archives, sources, smoke, scratch),
            pool.submit(follow_readme, scratch, smoke),
        ]
        installs = {
            title: pool.submit(
                install, title, scratch / f"tests-{number}", base, "--no-compile", *package, *pins
            )
            for number, (title, (base, pins)) in enumerate(other_setups().items())
        }
    for trial in trials:
        trial.result()
    for title, python in installs.items():
        print(f"== The tests with {title}", flush=True)
        options = ["-q", "--numprocesses=4", "--dist=worksteal", "-m", "not slow or soak"]
        run(python.result(), "-m", "pytest", *options)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
