"""The command, as a process of its own."""

import os
import sys

import pexpect

from tests.support.forks import run_main

MAIN = ["-c", "from tfe_account.cli import main; main()"]


def run_command(*arguments, **options):
    return run_main("tfe_account.cli", *arguments, **options)


def in_terminal(server, *arguments, columns=80):
    command = [*MAIN, *arguments, "--address", server.address]
    env = {name: value for name, value in os.environ.items() if name != "COLUMNS"} | {
        "TERM": "xterm"
    }
    return pexpect.spawn(
        sys.executable, command, dimensions=(24, columns), encoding="utf-8", env=env
    )
