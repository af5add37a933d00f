"""The package's logger, which never raises."""

import contextlib
import logging
import traceback
from collections.abc import Callable

_LOGGER = logging.getLogger("tfe_account")


def _guarded(method: str) -> Callable[..., None]:
    def log(*args: object, **options: object) -> None:
        try:
            getattr(_LOGGER, method)(*args, stacklevel=2, **options)
        except Exception:
            if logging.raiseExceptions:  # As `logging` reports a handler's own errors.
                with contextlib.suppress(Exception):
                    traceback.print_exc(chain=False)  # An error being handled may hold a secret.

    return log


class _Logger:
    """A logger that catches what a filter, a handler or a record factory raises.

    That error would otherwise leave a call whose write was applied.
    """

    def __init__(self) -> None:
        self.log, self.info = _guarded("log"), _guarded("info")
        self.warning, self.exception = _guarded("warning"), _guarded("exception")

    def is_enabled_for(self, level: int) -> bool:
        return _LOGGER.isEnabledFor(level)


logger = _Logger()
