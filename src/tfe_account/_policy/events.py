"""One event for each attempt and one for each call, given to the caller's hooks."""

import inspect
import logging
from collections.abc import Callable
from typing import TypeVar

import attrs

from tfe_account._error_kind import ErrorKind
from tfe_account._errors import ConfigError
from tfe_account._logging import logger

E = TypeVar("E")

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
    """What went wrong, or `None` after a success. It is a sentence, so no label for a metric."""


@attrs.frozen(kw_only=True)
class CallEvent:
    """What one call came to. It holds no secrets, and its strings are fit for metric labels."""

    operation: str
    """`details`, `update` or `change_password`."""
    error_type: str | None
    """The name of the class that the call raised, or `None` after a success. It is
    `CancelledError` for a cancelled call, and for a blocking one that Ctrl-C or `close()` ended."""
    attempts: int
    """The requests that it tried to send, read-backs included. It can be 0."""
    duration: float
    """Seconds for the whole call."""
    queued: float
    """The seconds of that spent waiting for a free connection or for the rate limit, which
    includes the wait after a 429."""
    error_kind: ErrorKind | None = None
    """The kind of its error, or `None` if it raised no `AccountError`, as when it is cancelled."""


Hook = Callable[[E], object]


class Reporter:
    """Gives each event to the caller's hook, and logs the attempts. A client has one."""

    def __init__(
        self, on_attempt: Hook[AttemptEvent] | None, on_call: Hook[CallEvent] | None
    ) -> None:
        for name, hook in (("on_attempt", on_attempt), ("on_call", on_call)):
            if hook is not None and (not callable(hook) or inspect.iscoroutinefunction(hook)):
                raise ConfigError(f"{name} must be a plain function, not an async one.")
        self._on_attempt, self._on_call = on_attempt, on_call
        self.wants_calls = on_call is not None
        self._unreadable: set[str] = set()

    def is_enabled(self, *, failed: bool) -> bool:
        """Tell whether the hook or the logger would take an attempt's event."""
        return self._on_attempt is not None or logger.isEnabledFor(_LEVELS[failed])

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
        _run_hook("on_attempt", self._on_attempt, event)

    def report_call(self, event: CallEvent) -> None:
        _run_hook("on_call", self._on_call, event)


def _run_hook(name: str, hook: Hook[E] | None, event: E) -> None:
    if hook is not None:
        try:
            hook(event)
        except Exception:
            logger.exception(f"The {name} hook raised. The call goes on.")
