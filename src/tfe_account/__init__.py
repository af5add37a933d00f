"""An unofficial async SDK for the Account API of HCP Terraform and Terraform Enterprise.

The names below are the public interface, together with `tfe_account.sync`, `tfe_account.redis`
and `tfe_account.testing`.
"""

import attrs as _attrs

from tfe_account import _pickles
from tfe_account._error_kind import ErrorKind
from tfe_account._errors import (
    AccountError,
    APIError,
    ConfigError,
    DeadlineError,
    ErrorDetail,
    NotFoundError,
    OutcomeUnknownError,
    RateLimitError,
    ServerError,
    TransportError,
    UnauthorizedError,
    UnexpectedResponseError,
    ValidationError,
)
from tfe_account._facade.bulk import Result, Results, for_each
from tfe_account._facade.checks import TokenCheck, Verdict, check_tokens
from tfe_account._facade.client import AccountClient
from tfe_account._generated.models import Permissions, TwoFactor
from tfe_account._policy.events import AttemptEvent, CallEvent
from tfe_account._policy.pacing.shared import Limiter
from tfe_account._policy.retry import RetryPolicy
from tfe_account._protocol.account import Account, TokenKind
from tfe_account._text import Echo as _Echo  # noqa: F401 (`_pickles.py` says why.)
from tfe_account._version import __version__

__all__ = [
    "APIError",
    "Account",
    "AccountClient",
    "AccountError",
    "AttemptEvent",
    "CallEvent",
    "ConfigError",
    "DeadlineError",
    "ErrorDetail",
    "ErrorKind",
    "Limiter",
    "NotFoundError",
    "OutcomeUnknownError",
    "Permissions",
    "RateLimitError",
    "Result",
    "Results",
    "RetryPolicy",
    "ServerError",
    "TokenCheck",
    "TokenKind",
    "TransportError",
    "TwoFactor",
    "UnauthorizedError",
    "UnexpectedResponseError",
    "ValidationError",
    "Verdict",
    "__version__",
    "check_tokens",
    "for_each",
]

_pickles.publish(__name__)
# `create_autospec` looks for a value's fields on its class, where only slots put them.
for _cls in filter(_attrs.has, [globals()[name] for name in __all__]):
    for _field in _attrs.fields_dict(_cls).keys() - dir(_cls):
        setattr(_cls, _field, None)
