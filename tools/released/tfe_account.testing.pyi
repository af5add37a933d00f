# The released interface of tfe_account.testing, written by `make release`. Do not edit.
__all__ = ['FakeServer', 'FakeUser', 'Fault', 'RecordedRequest']

class FakeServer():
    port: int
    requests: list[RecordedRequest]
    async def __aenter__(self) -> Self: ...
    async def __aexit__(self, *exc_info: object) -> None: ...
    def __enter__(self) -> Self: ...
    def __exit__(self, *exc_info: object) -> None: ...
    def __init__(self, *, port: int = 0, ssl: SSLContext | None = None, rate_limit: int | None = None, write_limit: int | None = None, sliding_window: bool = False, confirm_email: bool = True, latency: Callable[[], float] | None = None, record: bool = True) -> None: ...
    def add_organization(self, name: str, *, token: str | None = None) -> FakeUser: ...
    def add_team(self, name: str, *, token: str | None = None) -> FakeUser: ...
    def add_token(self, user: FakeUser, *, token: str | None = None) -> str: ...
    def add_user(self, username: str, *, email: str | None = None, password: str | None = 'correct horse battery', token: str | None = None, two_factor: bool = False, is_admin: bool = False, is_scim_managed: bool = False) -> FakeUser: ...
    address: str
    def inject(self, *faults: Fault, operation: str | None = None) -> None: ...
    def revoke(self, token: str) -> None: ...
    async def start(self) -> None: ...
    async def stop(self) -> None: ...

class FakeUser():
    id: str
    username: str
    email: str
    unconfirmed_email: str | None
    password: str | None
    token: str
    kind: Literal['user', 'team', 'organization']
    owner_id: str
    two_factor: bool
    is_admin: bool
    is_scim_managed: bool
    def __init__(self, *, id: str, username: str, email: str, unconfirmed_email: str | None = None, password: str | None, token: str, kind: Literal['user', 'team', 'organization'], owner_id: str, two_factor: bool = False, is_admin: bool = False, is_scim_managed: bool = False) -> None: ...

class Fault():
    status: int | None
    body: bytes | None
    headers: Mapping[str, str]
    delay: float
    drop: bool
    truncate: bool
    after_write: bool
    def __init__(self, *, status: int | None = None, body: bytes | None = None, headers: Mapping[str, str] = ..., delay: float = 0.0, drop: bool = False, truncate: bool = False, after_write: bool = False) -> None: ...

class RecordedRequest():
    operation: str | None
    method: str
    path: str
    headers: Mapping[str, str]
    body: bytes
    token: str | None
    status: int | None
    applied: bool
    def __init__(self, *, operation: str | None, method: str, path: str, headers: Mapping[str, str], body: bytes, token: str | None, status: int | None = None, applied: bool = False) -> None: ...
