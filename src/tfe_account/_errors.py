"""Every error that the SDK raises.

AccountError
├── ConfigError
├── APIError
│   ├── UnauthorizedError, NotFoundError, ValidationError
│   └── RateLimitError, ServerError
├── TransportError
├── DeadlineError
├── UnexpectedResponseError
└── OutcomeUnknownError
"""

import functools
from collections.abc import Iterable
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


class APIError(AccountError):
    """The server answered with a 4xx or 5xx status."""

    status: int
    """The HTTP status. In an error made from a message alone, that of its class, or 0."""
    errors: tuple[ErrorDetail, ...]
    """Each problem that the server names."""
    request_id: str | None
    """The server's name for the request, to quote to its support."""
    is_from_api: bool = True
    """Whether the answer is the API's own, and not that of a gateway in front of it."""
    _usual_status = 0

    def __init__(
        self,
        message: str,
        *,
        status: int | None = None,
        errors: Iterable[ErrorDetail] = (),
        request_id: str | None = None,
        is_from_api: bool = True,
    ) -> None:
        super().__init__(message)
        self.status = self._usual_status if status is None else status
        self.errors = tuple(errors)
        self.request_id = request_id
        if not is_from_api:  # `UnauthorizedError` works its own out, and it can't be set.
            self.is_from_api = False

    def __reduce__(self) -> tuple[Any, ...]:
        # A subclass of the caller's own may require the status.
        return functools.partial(type(self), status=self.status), self.args, self.__dict__


class UnauthorizedError(APIError):
    """401: the server does not accept the token."""

    is_token_rejected: bool = True
    """Whether the API refused this very token. If not, keep the token: a gateway may have answered
    for the API, or what was sent is not a whole token of this API."""
    is_token_defective: bool = False
    """Whether the API refused what was sent, but that is not a whole token of this API."""
    _usual_status = 401

    def __init__(
        self,
        message: str,
        *,
        status: int | None = None,
        errors: Iterable[ErrorDetail] = (),
        request_id: str | None = None,
        is_token_rejected: bool = True,
        is_token_defective: bool = False,
    ) -> None:
        super().__init__(message, status=status, errors=errors, request_id=request_id)
        self.is_token_rejected = is_token_rejected
        self.is_token_defective = is_token_defective

    @property
    def is_from_api(self) -> bool:  # type: ignore[override]
        """Whether the answer is the API's own, and not that of a gateway in front of it."""
        return self.is_token_rejected or self.is_token_defective

    def __setstate__(self, state: dict[str, Any] | None) -> None:
        vars(self).update(state or {})
        if vars(self).pop("_is_from_gateway", False):  # As pickles of 0.1.0 say it.
            self.is_token_rejected = False


class NotFoundError(APIError):
    """404: there is no such route, or the token may not use it."""

    _usual_status = 404


class ValidationError(APIError):
    """422: the server refused a value and changed nothing."""

    _usual_status = 422


class RateLimitError(APIError):
    """429: the rate limit needs a wait that would pass the call's deadline.

    The client also makes one itself, with no request, if it knows that the limit is used up, or
    if `max_queue` calls are waiting for it.
    """

    retry_after: float | None
    """Seconds until the server takes requests again, if that is known."""

    def __init__(
        self,
        message: str,
        *,
        status: int = 429,
        errors: Iterable[ErrorDetail] = (),
        request_id: str | None = None,
        retry_after: float | None = None,
        is_from_api: bool = True,
    ) -> None:
        super().__init__(message, status=status, errors=errors, request_id=request_id)
        self.retry_after = retry_after
        if not is_from_api:  # Not passed on, since a caller's own base class may not take it.
            self.is_from_api = False


class ServerError(APIError):
    """5xx: the server or its front end failed."""

    retry_after: float | None
    """Seconds that the server asks to be left alone for, if it said."""

    def __init__(
        self,
        message: str,
        *,
        status: int = 500,
        errors: Iterable[ErrorDetail] = (),
        request_id: str | None = None,
        retry_after: float | None = None,
        is_from_api: bool = True,
    ) -> None:
        super().__init__(message, status=status, errors=errors, request_id=request_id)
        self.retry_after = retry_after
        if not is_from_api:  # Not passed on, since a caller's own base class may not take it.
            self.is_from_api = False


class TransportError(AccountError):
    """No reply came: DNS, the connection, TLS or the proxy failed."""


class DeadlineError(AccountError, TimeoutError):
    """The call's timeout ran out, or left no room for another attempt.

    Its `__cause__` is a `RateLimitError` if queueing for the rate limit used the time up, while the
    server was not failing.
    """


class UnexpectedResponseError(AccountError):
    """The reply is a redirect, a login page, too large, or not of the documented shape."""


class OutcomeUnknownError(AccountError):
    """A write may or may not have been applied. No other error leaves that open."""
