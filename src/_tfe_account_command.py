"""Start the command. This is outside the package, so that it runs before the package's imports."""

import os
import signal


def main() -> None:
    # A KeyboardInterrupt inside an import would print a traceback. Nothing needs cleaning up yet.
    usual = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    ours = [number for number in usual if usual[number] is not signal.SIG_IGN]
    for number in ours:
        signal.signal(number, lambda received, _: os._exit(128 + received))
    from tfe_account import cli

    for number in ours:
        signal.signal(number, usual[number])
    cli.main()
