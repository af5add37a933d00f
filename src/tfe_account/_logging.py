"""The package's logger, which never raises."""

import contextlib
import logging
import traceback
from typing import Any


class _Guarded(logging.LoggerAdapter[logging.Logger]):
    """Catches what a filter, a handler or a record factory raises.

    That error would otherwise leave a call whose write was applied.
    """

    def log(self, level: int, msg: object, *args: object, **options: Any) -> None:
        try:
            self.logger.log(level, msg, *args, stacklevel=2, **options)
        except Exception:
            if logging.raiseExceptions:  # As `logging` reports a handler's own errors.
                with contextlib.suppress(Exception):
                    traceback.print_exc(chain=False)  # An error being handled may hold a secret.


logger = _Guarded(logging.getLogger("tfe_account"))
