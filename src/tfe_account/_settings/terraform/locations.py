"""Where the Terraform and OpenTofu CLIs keep their files on this machine."""

import os
import platform
import sys
from pathlib import Path

import attrs

_GO_ARCHITECTURES = {"x86_64": "amd64", "aarch64": "arm64", "i686": "386", "armv7l": "arm"}


@attrs.frozen
class Locations:
    """The folders and files to search for a token or a credentials helper."""

    folder: Path | None
    """Holds `*.tfrc` and `*.tfrc.json` files, which outrank `files`."""
    files: list[Path]
    """The main configuration files, highest rank first."""
    plugin_folders: list[Path]
    is_chosen: bool = False
    """Whether a variable names the one file."""


def find_locations() -> Locations:
    folder, files = _windows() if sys.platform == "win32" else _posix()
    bases = [folder] if folder else []
    if folder and sys.platform != "win32":
        folder, files = _with_xdg(folder, files)
        bases += [Path(data, "opentofu")] if (data := os.environ.get("XDG_DATA_HOME")) else []
    machine = platform.machine().lower()
    target = f"{platform.system().lower()}_{_GO_ARCHITECTURES.get(machine, machine)}"
    plugins = [base / "plugins" / inner for base in bases for inner in ("", target)]
    if chosen := os.environ.get("TF_CLI_CONFIG_FILE") or os.environ.get("TERRAFORM_CONFIG"):
        return Locations(None, [Path(chosen)], plugins, is_chosen=True)
    return Locations(folder, files, plugins)


def _windows() -> tuple[Path | None, list[Path]]:
    if not (base := os.environ.get("APPDATA")):
        return None, []
    return Path(base, "terraform.d"), [Path(base, "tofu.rc"), Path(base, "terraform.rc")]


def _posix() -> tuple[Path | None, list[Path]]:
    try:
        home = Path.home()
    except RuntimeError:  # Containers can run as a user that has no home.
        return None, []
    return home / ".terraform.d", [home / ".tofurc", home / ".terraformrc"]


def _with_xdg(folder: Path, files: list[Path]) -> tuple[Path, list[Path]]:
    if xdg := os.environ.get("XDG_CONFIG_HOME"):
        # Unlike Path.exists, this does not raise in a home that we may not enter.
        exists = os.path.lexists
        if not exists(folder):
            folder = Path(xdg, "opentofu")
        if not any(map(exists, files)):
            files = [Path(xdg, "opentofu", "tofurc")]
    return folder, files
