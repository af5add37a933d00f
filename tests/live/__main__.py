"""`make test-live`: run `facts.py` against a real server, and say how the account was left.

No file here is named as pytest expects, so no other run collects them.
"""

import os
import signal
import sys
from pathlib import Path

import pytest

from tests.live.report import Report
from tests.live.trial import Trial
from tfe_account import ConfigError

USAGE = """Nothing was sent. Set these in the environment:
  LIVE_ADDRESS, LIVE_TOKEN              to read an account
  LIVE_PASSWORD, LIVE_SPARE_PASSWORD    both, to also change a scratch account and change it back"""
# Not the usual conftest, which allows only loopback, nor pytest's own output, which shows values.
OPTIONS = "--noconftest -p no:terminal -p no:cacheprovider --capture=no --assert=plain"


def main():
    try:
        trial = Trial(os.environ)
    except ConfigError as error:
        sys.exit(f"{error}\n{USAGE}")
    os.environ |= {
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
        "PYTEST_ADDOPTS": "",
        "PYTEST_PLUGINS": "",
    }
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    report, here = Report(trial), Path(__file__).parent
    places = [f"--config-file={os.devnull}", f"--rootdir={here}", f"--confcutdir={here}"]
    try:
        status = pytest.main([*OPTIONS.split(), *places, str(here / "facts.py")], plugins=[report])
    finally:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
        trial.client.close()
        report.conclude()
    sys.exit(status != pytest.ExitCode.OK)


if __name__ == "__main__":
    main()
