"""Where the Terraform and OpenTofu CLIs keep their files on this machine."""

import os
import platform
import sys
from pathlib import Path

import attrs

_GO_ARCHITECTURES = {"x86_64": "amd64", "aarch64": "arm64", "i686": "386", "armv7l": "arm"}


@attrs.frozen
class Locations:
    folder: Path | None
    """Holds `*.tfrc` and `*.tfrc.json` files, which outrank `files`."""
    files: list[Path]
    """The main configuration files, highest rank first."""
    plugin_folders: list[Path]


def find_locations() -> Locations:
    folder, files = _windows() if sys.platform == "win32" else _posix()
    machine = platform.machine().lower()
    target = f"{platform.system().lower()}_{_GO_ARCHITECTURES.get(machine, machine)}"
    plugins = [folder / "plugins", folder / "plugins" / target] if folder else []
    if chosen := os.environ.get("TF_CLI_CONFIG_FILE") or os.environ.get("TERRAFORM_CONFIG"):
        return Locations(None, [Path(chosen)], plugins)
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
    folder, files = home / ".terraform.d", [home / ".tofurc", home / ".terraformrc"]
    if xdg := os.environ.get("XDG_CONFIG_HOME"):
        # Unlike Path.exists, this does not raise in a home that we may not enter.
        exists = os.path.exists
        if not exists(folder):
            folder = Path(xdg, "opentofu")
        if not any(map(exists, files)):
            files.append(Path(xdg, "opentofu", "tofurc"))
    return folder, files
