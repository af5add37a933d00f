"""The `tfe-account` command. It needs the `cli` extra, which only `main` loads."""

import importlib.util
import sys

__all__ = ["main"]


def main() -> None:
    """Run the command with the arguments of this process."""
    if not all(map(importlib.util.find_spec, ("typer", "rich"))):
        advice = "In a clone of the project, run: pip install '.[cli]'"
        print(f"The tfe-account command needs the cli extra.\n{advice}", file=sys.stderr)
        sys.exit(2)

    from tfe_account.cli._app import app

    app(prog_name="tfe-account")
