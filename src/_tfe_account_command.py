"""Start the command. This is outside the package, so that it runs before the package's imports."""

import os
import signal


def main() -> None:
    # A KeyboardInterrupt inside an import would print a traceback. Nothing needs cleaning up yet.
    usual = signal.getsignal(signal.SIGINT)
    if usual is signal.default_int_handler:
        signal.signal(signal.SIGINT, lambda *_: os._exit(130))
    from tfe_account import cli

    signal.signal(signal.SIGINT, usual)
    cli.main()
