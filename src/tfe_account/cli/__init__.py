"""The `tfe-account` command. It needs the `cli` extra, which only `main` loads."""

import importlib.util
import os
import sys
import traceback
from pathlib import Path

from tfe_account.cli._sigterm import sigterm_interrupts

__all__ = ["main"]

_EXTRA = ["typer", "rich", "chardet", *(["backports.zstd"] if sys.version_info < (3, 14) else [])]


def main() -> None:
    """Run the command with the arguments of this process."""
    if not _has_extra():
        names = " ".join(_EXTRA)
        advice = (
            "Install the package again from where you got it, as tfe-account[cli]. Or add what is"
            f" missing: `pip install {names}`, or `pipx inject tfe-account {names}`."
        )
        print(f"The tfe-account command needs the cli extra.\n{advice}", file=sys.stderr)
        sys.exit(2)

    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # The shell closed it, as with `2>&-`.
            setattr(sys, name, Path(os.devnull).open("w"))  # noqa: SIM115
    with sigterm_interrupts():
        _run()


def _has_extra() -> bool:
    try:
        return all(map(importlib.util.find_spec, _EXTRA))
    except ModuleNotFoundError:  # Not even `backports` is there.
        return False


def _run() -> None:
    # Python's own status for a crash is 1, which a script would take for the server's refusal.
    try:
        from tfe_account.cli._app import app

        app(prog_name="tfe-account")
    except KeyboardInterrupt:
        sys.exit(130)
    except MemoryError:
        print("Error: Out of memory.", file=sys.stderr)
        sys.exit(3)
    except Exception:
        traceback.print_exc()
        sys.exit(3)
