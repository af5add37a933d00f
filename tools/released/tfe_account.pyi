# The released interface of tfe_account, written by `make release`. Do not edit.
__all__ = ['APIError', 'Account', 'AccountClient', 'AccountError', 'AttemptEvent', 'CallEvent', 'ConfigError', 'DeadlineError', 'ErrorDetail', 'ErrorKind', 'Limiter', 'NotFoundError', 'OutcomeUnknownError', 'Permissions', 'RateLimitError', 'Result', 'Results', 'RetryPolicy', 'ServerError', 'TokenCheck', 'TokenKind', 'TransportError', 'TwoFactor', 'UnauthorizedError', 'UnexpectedResponseError', 'ValidationError', 'Verdict', '__version__', 'check_tokens', 'for_each']

class APIError(AccountError, Exception, BaseException):
    status: int
    errors: tuple[ErrorDetail, ...]
    request_id: str | None
    is_from_api: bool
    def __init__(self, message: str, *, status: int | None = None, errors: Iterable[ErrorDetail] = (), request_id: str | None = None, is_from_api: bool = True) -> None: ...

class Account():
    username: str | None
    email: str | None
    unconfirmed_email: str | None
    avatar_url: str | None
    display_name: str | None
    initials: str | None
    avatar_color_index: int | None
    auth_method: str | None
    is_service_account: bool | None
    is_admin: bool | None
    is_site_admin: bool | None
    is_confirmed: bool | None
    is_sso_login: bool | None
    is_sudo: bool | None
    is_unified: bool | None
    has_linked_hcp: bool | None
    has_git_hub_app_token: bool | None
    enterprise_support: bool | None
    v2_only: bool | None
    is_scim_managed: bool | None
    scim_username: str | None
    scim_updated_at: str | None
    two_factor: TwoFactor | None
    permissions: Permissions | None
    id: str
    token_kind: TokenKind
    owner_id: str | None
    token_id: str | None
    raw: dict[str, Any]
    def __init__(self, *, username: str | None = None, email: str | None = None, unconfirmed_email: str | None = None, avatar_url: str | None = None, display_name: str | None = None, initials: str | None = None, avatar_color_index: int | None = None, auth_method: str | None = None, is_service_account: bool | None = None, is_admin: bool | None = None, is_site_admin: bool | None = None, is_confirmed: bool | None = None, is_sso_login: bool | None = None, is_sudo: bool | None = None, is_unified: bool | None = None, has_linked_hcp: bool | None = None, has_git_hub_app_token: bool | None = None, enterprise_support: bool | None = None, v2_only: bool | None = None, is_scim_managed: bool | None = None, scim_username: str | None = None, scim_updated_at: str | None = None, two_factor: TwoFactor | None = None, permissions: Permissions | None = None, id: str, token_kind: TokenKind = TokenKind.UNKNOWN, owner_id: str | None = None, token_id: str | None = None, raw: dict[str, Any] = ...) -> None: ...
    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self: ...
    def to_dict(self) -> dict[str, Any]: ...

class AccountClient():
    async def __aenter__(self) -> Self: ...
    async def __aexit__(self, *exc_info: object) -> None: ...
    def __init__(self, token: str | Callable[[], Awaitable[str]] | None = None, *, address: str | None = None, base_path: str = '/api/v2', timeout: float = 90.0, retry: RetryPolicy = ..., session: ClientSession | None = None, headers: Mapping[str, str] | None = None, proxy: str | None = None, verify: bool | str | PathLike[str] | SSLContext = True, limiter: Limiter | None = None, max_queue: int | None = None, on_attempt: Callable[[AttemptEvent], object] | None = None, on_call: Callable[[CallEvent], object] | None = None) -> None: ...
    async def aclose(self) -> None: ...
    address: str
    async def change_password(self, *, current: str, new: str, confirmation: str | None = None, timeout: float | None = None) -> Account: ...
    async def details(self, *, timeout: float | None = None) -> Account: ...
    async def token_source(self) -> str: ...
    async def update(self, *, username: str | None = None, email: str | None = None, timeout: float | None = None) -> Account: ...
    def with_token(self, token: str | Callable[[], Awaitable[str]]) -> Self: ...

class AccountError(Exception, BaseException):
    ...

class AttemptEvent():
    operation: str
    attempt: int
    status: int | None
    duration: float
    wait: float
    request_id: str | None
    error: str | None
    def __init__(self, *, operation: str, attempt: int, status: int | None, duration: float, wait: float, request_id: str | None, error: str | None) -> None: ...

class CallEvent():
    operation: str
    error_type: str | None
    attempts: int
    duration: float
    queued: float
    error_kind: ErrorKind | None
    def __init__(self, *, operation: str, error_type: str | None, attempts: int, duration: float, queued: float, error_kind: ErrorKind | None = None) -> None: ...

class ConfigError(AccountError, ValueError, Exception, BaseException):
    ...

class DeadlineError(AccountError, TimeoutError, OSError, Exception, BaseException):
    ...

class ErrorDetail():
    title: str | None
    detail: str | None
    pointer: str | None
    def __init__(self, *, title: str | None = None, detail: str | None = None, pointer: str | None = None) -> None: ...

class ErrorKind(StrEnum, str, ReprEnum, Enum):
    UNAUTHORIZED = 'unauthorized'
    FORBIDDEN = 'forbidden'
    INVALID = 'invalid'
    RATE_LIMITED = 'rate_limited'
    OUTCOME_UNKNOWN = 'outcome_unknown'
    MISCONFIGURED = 'misconfigured'
    UNAVAILABLE = 'unavailable'

class Limiter():
    async def aclose(self) -> None: ...
    async def reserve(self, key: str, limit: int, period: float) -> float: ...

class NotFoundError(APIError, AccountError, Exception, BaseException):
    status: int
    errors: tuple[ErrorDetail, ...]
    request_id: str | None
    is_from_api: bool
    def __init__(self, message: str, *, status: int | None = None, errors: Iterable[ErrorDetail] = (), request_id: str | None = None, is_from_api: bool = True) -> None: ...

class OutcomeUnknownError(AccountError, Exception, BaseException):
    ...

class Permissions():
    can_change_email: bool | None
    can_change_password: bool | None
    can_change_username: bool | None
    can_create_organizations: bool | None
    can_manage_hcp_account: bool | None
    can_manage_sessions: bool | None
    can_manage_sso_identities: bool | None
    can_manage_user_tokens: bool | None
    can_reenable_2fa_by_unlinking: bool | None
    can_update_user: bool | None
    can_view_profile: bool | None
    can_view_settings: bool | None
    can_view2fa_settings: bool | None
    def __init__(self, *, can_change_email: bool | None = None, can_change_password: bool | None = None, can_change_username: bool | None = None, can_create_organizations: bool | None = None, can_manage_hcp_account: bool | None = None, can_manage_sessions: bool | None = None, can_manage_sso_identities: bool | None = None, can_manage_user_tokens: bool | None = None, can_reenable_2fa_by_unlinking: bool | None = None, can_update_user: bool | None = None, can_view_profile: bool | None = None, can_view_settings: bool | None = None, can_view2fa_settings: bool | None = None) -> None: ...

class RateLimitError(APIError, AccountError, Exception, BaseException):
    status: int
    errors: tuple[ErrorDetail, ...]
    request_id: str | None
    is_from_api: bool
    retry_after: float | None
    def __init__(self, message: str, *, status: int = 429, errors: Iterable[ErrorDetail] = (), request_id: str | None = None, retry_after: float | None = None, is_from_api: bool = True) -> None: ...

class Result():
    index: int
    item: T
    value: V | None
    error: AccountError | None
    def __init__(self, *, index: int, item: T, value: V | None = None, error: AccountError | None = None) -> None: ...

class Results():
    unreported: tuple[R, ...]
    def __aiter__(self) -> Self: ...
    def __anext__(self) -> Awaitable[R]: ...
    def stop(self) -> None: ...

class RetryPolicy():
    attempts: int
    attempt_timeout: float
    backoff: float
    max_backoff: float
    def __init__(self, *, attempts: int = 5, attempt_timeout: float = 30.0, backoff: float = 0.5, max_backoff: float = 8.0) -> None: ...

class ServerError(APIError, AccountError, Exception, BaseException):
    status: int
    errors: tuple[ErrorDetail, ...]
    request_id: str | None
    is_from_api: bool
    retry_after: float | None
    def __init__(self, message: str, *, status: int = 500, errors: Iterable[ErrorDetail] = (), request_id: str | None = None, retry_after: float | None = None, is_from_api: bool = True) -> None: ...

class TokenCheck():
    index: int
    verdict: Verdict
    account: Account | None
    error: AccountError | None
    def __init__(self, *, index: int, verdict: Verdict, account: Account | None = None, error: AccountError | None = None) -> None: ...

class TokenKind(StrEnum, str, ReprEnum, Enum):
    USER = 'user'
    TEAM = 'team'
    ORGANIZATION = 'organization'
    RUN = 'run'
    UNKNOWN = 'unknown'

class TransportError(AccountError, Exception, BaseException):
    ...

class TwoFactor():
    enabled: bool | None
    verified: bool | None
    def __init__(self, *, enabled: bool | None = None, verified: bool | None = None) -> None: ...

class UnauthorizedError(APIError, AccountError, Exception, BaseException):
    status: int
    errors: tuple[ErrorDetail, ...]
    request_id: str | None
    is_from_api: bool
    is_token_rejected: bool
    is_token_defective: bool
    def __init__(self, message: str, *, status: int | None = None, errors: Iterable[ErrorDetail] = (), request_id: str | None = None, is_token_rejected: bool = True, is_token_defective: bool = False) -> None: ...
    is_from_api: bool

class UnexpectedResponseError(AccountError, Exception, BaseException):
    ...

class ValidationError(APIError, AccountError, Exception, BaseException):
    status: int
    errors: tuple[ErrorDetail, ...]
    request_id: str | None
    is_from_api: bool
    def __init__(self, message: str, *, status: int | None = None, errors: Iterable[ErrorDetail] = (), request_id: str | None = None, is_from_api: bool = True) -> None: ...

class Verdict(StrEnum, str, ReprEnum, Enum):
    ACCEPTED = 'accepted'
    REJECTED = 'rejected'
    MALFORMED = 'malformed'
    UNKNOWN = 'unknown'

__version__: str

def check_tokens(client: AccountClient, tokens: Iterable[str] | AsyncIterable[str], *, concurrency: int = 50, patience: float = 60.0) -> AbstractAsyncContextManager[Results[TokenCheck]]: ...

def for_each(items: Iterable[T] | AsyncIterable[T], operation: Callable[[T], Awaitable[V]], *, concurrency: int = 50, patience: float = 60.0) -> AbstractAsyncContextManager[Results[Result[T, V]]]: ...
