"""One word for each failure, which a service can act on."""

import enum

from tfe_account._errors import (
    AccountError,
    APIError,
    ConfigError,
    DeadlineError,
    OutcomeUnknownError,
    RateLimitError,
)


class ErrorKind(enum.StrEnum):
    """What a failure means to the caller. Use it to choose an HTTP status, or to label a metric."""

    UNAUTHORIZED = "unauthorized"
    """The API's own 401. Still, only `is_token_rejected` says that a token may be discarded."""
    FORBIDDEN = "forbidden"
    """The API's own 403 or 404."""
    INVALID = "invalid"
    """Any 422, and the API's own 400 or 409."""
    RATE_LIMITED = "rate_limited"
    """Any `RateLimitError`, or a `DeadlineError` whose `is_rate_limited` is true."""
    OUTCOME_UNKNOWN = "outcome_unknown"
    """An `OutcomeUnknownError`."""
    MISCONFIGURED = "misconfigured"
    """A `ConfigError`, which includes a bad argument and a closed client."""
    UNAVAILABLE = "unavailable"
    """Any other, such as a 5xx, no reply, a bad certificate, or a gateway's 401, 403 or 404. It
    does not promise that a retry will help."""

    @staticmethod
    def of(error: AccountError) -> "ErrorKind":
        """Return the kind of an error. Anything but an `AccountError` is a `TypeError`."""
        match error:
            case OutcomeUnknownError():
                return ErrorKind.OUTCOME_UNKNOWN
            case ConfigError():
                return ErrorKind.MISCONFIGURED
            case RateLimitError() | DeadlineError(is_rate_limited=True):
                return ErrorKind.RATE_LIMITED
            case APIError(status=401, is_from_api=True):
                return ErrorKind.UNAUTHORIZED
            case APIError(status=403 | 404, is_from_api=True):
                return ErrorKind.FORBIDDEN
            case APIError(status=422) | APIError(status=400 | 409, is_from_api=True):
                return ErrorKind.INVALID
            case AccountError():
                return ErrorKind.UNAVAILABLE
        raise TypeError(f"ErrorKind.of needs an AccountError, not {type(error).__name__}.")
