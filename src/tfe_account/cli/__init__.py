"""The `tfe-account` command. It needs the `cli` extra, which only `main` loads."""

import os
import sys
import traceback
from pathlib import Path

from tfe_account.cli._sigterm import sigterm_interrupts

__all__ = ["main"]


def main() -> None:
    """Run the command with the arguments of this process."""
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # The shell closed it, as with `2>&-`.
            setattr(sys, name, Path(os.devnull).open("w"))  # noqa: SIM115
    with sigterm_interrupts():
        _run()


def _run() -> None:
    # Python's own status for a crash is 1, which a script would take for the server's refusal.
    try:
        from tfe_account.cli._app import app

        app(prog_name="tfe-account")
    except ModuleNotFoundError as error:
        advice = "Install the package again from where you got it, as tfe-account[cli]."
        print(f"The tfe-account command needs the cli extra: {error}.\n{advice}", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
    except MemoryError:
        print("Error: Out of memory.", file=sys.stderr)
        sys.exit(3)
    except Exception:
        traceback.print_exc()
        sys.exit(3)
