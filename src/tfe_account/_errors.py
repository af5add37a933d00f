"""Every error that the SDK raises.

Celery and taskiq send an error's `args` as JSON, and rebuild it as `cls(*args)`. So an error whose
attributes differ from its class's has them as a second item there, which comes back as `facts`.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import attrs


@attrs.frozen(kw_only=True)
class ErrorDetail:
    """One problem, in the server's words."""

    title: str | None = None
    """A short name for the problem."""
    detail: str | None = None
    """What is wrong, such as `Email is invalid`."""
    pointer: str | None = None
    """The part of the request at fault, such as `/data/attributes/email`."""


class AccountError(Exception):
    """The base of all errors. None of them holds a token or a password."""


class ConfigError(AccountError, ValueError):
    """An argument, address or token is unusable, no token was found, or the client is closed."""


def _get_args(error: AccountError) -> tuple[Any, ...]:
    usual = type(error)
    facts = {
        name: [*map(attrs.asdict, value)] if name == "errors" else value
        for name, value in vars(error).items()
        if value != getattr(usual, name, value)
    }
    args: tuple[Any, ...] = _OWN_ARGS.__get__(error)
    return (*args, facts) if facts else args


def _set_args(error: AccountError, args: Iterable[Any]) -> None:
    _OWN_ARGS.__set__(error, [each for each in args if not isinstance(each, dict)])


_OWN_ARGS = vars(BaseException)["args"]  # What `str`, `repr` and pickles use: the message alone.
_ARGS_WITH_FACTS: Any = property(_get_args, _set_args)


class APIError(AccountError):
    """The server answered with a 4xx or 5xx status."""

    args = _ARGS_WITH_FACTS
    status: int = 0
    """The HTTP status. In an error made from a message alone, that of its class, or 0."""
    errors: tuple[ErrorDetail, ...] = ()
    """Each problem that the server names."""
    request_id: str | None = None
    """The server's name for the request, to quote to its support."""
    is_from_api: bool = True
    """Whether the answer is the API's own, and not that of a gateway in front of it."""

    def __init__(
        self,
        message: str,
        facts: Mapping[str, Any] | None = None,
        *,
        status: int | None = None,
        errors: Iterable[ErrorDetail] = (),
        request_id: str | None = None,
        is_from_api: bool = True,
    ) -> None:
        super().__init__(message)
        self.status = self.status if status is None else status
        self.errors, self.request_id = tuple(errors), request_id
        if not is_from_api:  # `UnauthorizedError` works its own out, and it can't be set.
            self.is_from_api = False
        vars(self).update(facts or {})
        if facts and "errors" in facts:
            self.errors = tuple(ErrorDetail(**each) for each in facts["errors"])


class UnauthorizedError(APIError):
    """401: the server does not accept the token."""

    status = 401
    is_token_rejected: bool = True
    """Whether the API refused this very token. If not, keep the token: a gateway may have answered
    for the API, or what was sent is not a whole token of this API."""
    is_token_defective: bool = False
    """Whether the API refused what was sent, but that is not a whole token of this API."""

    def __init__(
        self,
        message: str,
        facts: Mapping[str, Any] | None = None,
        *,
        status: int | None = None,
        errors: Iterable[ErrorDetail] = (),
        request_id: str | None = None,
        is_token_rejected: bool = True,
        is_token_defective: bool = False,
    ) -> None:
        self.is_token_rejected, self.is_token_defective = is_token_rejected, is_token_defective
        super().__init__(message, facts, status=status, errors=errors, request_id=request_id)

    @property
    def is_from_api(self) -> bool:  # type: ignore[override]
        """Whether the answer is the API's own, and not that of a gateway in front of it."""
        return self.is_token_rejected or self.is_token_defective


class NotFoundError(APIError):
    """404: there is no such route, or the token may not use it."""

    status = 404


class ValidationError(APIError):
    """422: the server refused a value and changed nothing."""

    status = 422


class _WithRetryAfter(APIError):
    """An error whose reply can ask for a wait."""

    retry_after: float | None = None
    """Seconds until the server takes requests again, if that is known."""

    def __init__(
        self,
        message: str,
        facts: Mapping[str, Any] | None = None,
        *,
        status: int | None = None,
        errors: Iterable[ErrorDetail] = (),
        request_id: str | None = None,
        retry_after: float | None = None,
        is_from_api: bool = True,
    ) -> None:
        self.retry_after, self.is_from_api = retry_after, is_from_api
        super().__init__(message, facts, status=status, errors=errors, request_id=request_id)


class RateLimitError(_WithRetryAfter):
    """429: the rate limit needs a wait that would pass the call's deadline.

    The client also makes one itself, with no request, if it knows that the limit is used up, or
    if `max_queue` calls are waiting for it.
    """

    status = 429


class ServerError(_WithRetryAfter):
    """5xx: the server or its front end failed."""

    status = 500


class TransportError(AccountError):
    """No reply came: DNS, the connection, TLS or the proxy failed."""


class DeadlineError(AccountError, TimeoutError):
    """The call's timeout ran out, or left no room for another attempt."""

    args = _ARGS_WITH_FACTS
    is_rate_limited: bool = False
    """Whether waiting for the rate limit used the time up, while the server was not failing. The
    client then raises it with a `RateLimitError` as its `__cause__`."""

    def __init__(
        self,
        message: str = "",
        facts: Mapping[str, Any] | None = None,
        *,
        is_rate_limited: bool = False,
    ) -> None:
        super().__init__(message)
        self.is_rate_limited = is_rate_limited
        vars(self).update(facts or {})


class UnexpectedResponseError(AccountError):
    """The reply is a redirect, a login page, too large, or not of the documented shape."""


class OutcomeUnknownError(AccountError):
    """A write may or may not have been applied. No other error leaves that open."""
