"""One event for each attempt, given to both the logger and the caller's hook."""

import inspect
import logging
from collections.abc import Callable

import attrs

from tfe_account._errors import ConfigError

logger = logging.getLogger("tfe_account")
_LEVELS = {True: logging.INFO, False: logging.DEBUG}  # By whether the attempt failed.


@attrs.frozen(kw_only=True)
class AttemptEvent:
    """What one HTTP attempt came to. It holds no secrets."""

    operation: str
    """`details`, `update` or `change_password`. An update's read-back is a `details`."""
    attempt: int
    """Counts the requests of one call, from 1."""
    status: int | None
    """The HTTP status, or `None` if none came."""
    duration: float
    """Seconds from sending to the end of the reply. Queueing is not included."""
    wait: float
    """Seconds that the call now waits before its next request, or 0.0."""
    request_id: str | None
    """The server's name for the request."""
    error: str | None
    """What went wrong, or `None` after a success."""


Hook = Callable[[AttemptEvent], object]


class Reporter:
    """Gives each event to the logger and the caller's hook. A client has one for its whole life."""

    def __init__(self, hook: Hook | None) -> None:
        if hook is not None and (not callable(hook) or inspect.iscoroutinefunction(hook)):
            raise ConfigError("on_attempt must be a plain function, not an async one.")
        self._hook = hook
        self._unreadable: set[str] = set()

    def is_enabled(self, *, failed: bool) -> bool:
        """Tell whether the hook or the logger would take an event."""
        return self._hook is not None or logger.isEnabledFor(_LEVELS[failed])

    def warn_unreadable(self, path: str) -> None:
        if path not in self._unreadable:
            self._unreadable.add(path)
            logger.warning(
                "The server sends %s with a type that this version does not expect. It reads as"
                " None, and its value is in Account.raw.",
                path,
            )

    def report(self, event: AttemptEvent) -> None:
        logger.log(_LEVELS[event.error is not None], "%r", event, extra={"attempt_event": event})
        if self._hook is not None:
            try:
                self._hook(event)
            except Exception:
                logger.exception("The on_attempt hook raised. The call goes on.")
