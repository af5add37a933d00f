"""The client and its three operations."""

import copy
from collections.abc import Awaitable, Mapping
from typing import Self

import aiohttp
import attrs

from tfe_account._arguments import check_count, check_seconds, check_strings, mask_passwords
from tfe_account._concurrency.cleanup import run_uncancelled
from tfe_account._concurrency.loops import PerLoop
from tfe_account._errors import ConfigError
from tfe_account._generated import models, operations
from tfe_account._policy.call import Call
from tfe_account._policy.circuit_breaker import CircuitBreaker
from tfe_account._policy.events import AttemptEvent, CallEvent, Hook, Reporter
from tfe_account._policy.pacing.pacer import Pacer
from tfe_account._policy.pacing.shared import Limiter, SharedLimit
from tfe_account._policy.retry import RetryPolicy
from tfe_account._policy.sender import READ, ClientState
from tfe_account._protocol.account import Account
from tfe_account._protocol.messages import Request
from tfe_account._protocol.requests import make_request
from tfe_account._settings.address import DEFAULT_BASE_PATH, HostGuard, resolve_address
from tfe_account._settings.headers import resolve_headers
from tfe_account._settings.proxy import resolve_proxy
from tfe_account._settings.tls import Verify
from tfe_account._settings.token import FoundToken, GivenToken, Token
from tfe_account._tracebacks import HiddenFrames
from tfe_account._transport.http import Transport


class AccountClient:
    """A client for the Account API. Make one, and share it among tasks, event loops and forks.

    Building it does no I/O. Use it with `async with`, or call `aclose()` when done.

    Args:
        token: A token, or an async callable that is asked for one at each call. Left out, it is
            looked up at the first call: in `TFE_TOKEN`, then wherever Terraform keeps it.
        address: The server. Left out: `TFE_ADDRESS`, else `TFE_HOSTNAME`, else HCP Terraform.
        base_path: The path that the API is under.
        timeout: Seconds for a whole call: queueing, every attempt and every wait.
        retry: How often and how patiently to try.
        session: A session to borrow. Only its connector and tracing are used. It is never closed.
        headers: Extra headers for every request, such as an access gateway's.
        proxy: A proxy's URL, or `""` for none. Left out, the proxy variables decide.
        verify: A CA file or an `SSLContext` to trust. `False` exposes the token to the network.
        limiter: Shares the rate limit with other processes.
        max_queue: The most new calls of one user that may wait for the rate limit. A further one
            raises `RateLimitError` at once, unless the host is failing. Retries and a batch's
            calls are neither counted nor refused.
        on_attempt: Called on the event loop after each attempt, so it must be quick.
        on_call: The same, once for each call that starts, however it ends.
    """

    def __init__(
        self,
        token: Token | None = None,
        *,
        address: str | None = None,
        base_path: str = DEFAULT_BASE_PATH,
        timeout: float = 90.0,
        retry: RetryPolicy = RetryPolicy(),
        session: aiohttp.ClientSession | None = None,
        headers: Mapping[str, str] | None = None,
        proxy: str | None = None,
        verify: Verify = True,
        limiter: Limiter | None = None,
        max_queue: int | None = None,
        on_attempt: Hook[AttemptEvent] | None = None,
        on_call: Hook[CallEvent] | None = None,
    ) -> None:
        with HiddenFrames():
            if not isinstance(retry, RetryPolicy):
                raise ConfigError("retry must be a RetryPolicy, such as RetryPolicy(attempts=3).")
            if max_queue is not None:
                check_count("max_queue", max_queue)
            server = resolve_address(address, base_path)
            transport = Transport(
                server,
                headers=resolve_headers({} if headers is None else headers),
                proxy=resolve_proxy(proxy, server.origin),
                verify=verify,
                session=session,
            )
            guard = HostGuard(server.host, is_host_given=address is not None)
            self._token = FoundToken(server.host, guard) if token is None else GivenToken(token)
            shared = self._shared = None if limiter is None else SharedLimit(limiter, server.host)
            pacers = PerLoop(lambda: Pacer(shared, max_queue))
            reporter, health = Reporter(on_attempt, on_call), CircuitBreaker(server.host)
            self._state = ClientState(transport, guard, pacers, retry, reporter, health)
            self._timeout = check_seconds("timeout", timeout)
        self._is_view = False

    @property
    def address(self) -> str:
        """The server that calls go to, such as `https://app.terraform.io`."""
        return str(self._state.transport.address.origin)

    def with_token(self, token: Token) -> Self:
        """Return a cheap view that acts as another identity, over the same pool and budgets.

        A missing or blank token is a `ConfigError`, never a fallback to this client's own.
        A view needs no closing, and stops working when this client closes.
        """
        view = copy.copy(self)
        with HiddenFrames():
            view._token, view._is_view = GivenToken(token), True
        return view

    async def token_source(self) -> str:
        """Say where the token comes from, such as a variable or a file. This sends no request."""
        self._state.transport.pool()  # This fails on a closed client.
        return (await self._token.get()).source

    async def details(self, *, timeout: float | None = None) -> Account:
        """Read the account that the token acts as. Each call's `timeout` replaces the client's."""
        return await self._call(READ, timeout)

    async def update(
        self,
        *,
        username: str | None = None,
        email: str | None = None,
        timeout: float | None = None,
    ) -> Account:
        """Change the username, the email address, or both.

        A new address may wait in `unconfirmed_email` until its owner confirms it. If the reply
        is lost, the account is read back. After a time-out, the change is never sent again.

        Raises:
            OutcomeUnknownError: The change may or may not have been applied.
        """
        change = models.UpdateAttributes(username=username, email=email)
        _check_update(change)
        document = models.UpdateDocument(
            data=models.UpdateResource(type="users", attributes=change)
        )
        return await self._call(make_request(operations.UPDATE, document), timeout)

    async def change_password(
        self,
        *,
        current: str,
        new: str,
        confirmation: str | None = None,
        timeout: float | None = None,
    ) -> Account:
        """Replace the password. Passwords are sent exactly as given, and the server judges them.

        A request that may have been applied is never sent again. One that never left, or got a 429,
        was not applied, and is retried. A `confirmation` is first compared with `new`.

        Raises:
            OutcomeUnknownError: Either password may now be the right one. Keep both.
        """
        with HiddenFrames():
            current, new, confirmation = mask_passwords(current, new, confirmation)
        if confirmation is not None and confirmation != new:
            raise ConfigError("The confirmation does not match the new password.")
        change = models.PasswordAttributes(
            current_password=current, password=new, password_confirmation=new
        )
        document = models.PasswordDocument(
            data=models.PasswordResource(type="users", attributes=change)
        )
        return await self._call(make_request(operations.CHANGE_PASSWORD, document), timeout)

    async def aclose(self) -> None:
        """Close the client's own connections, without waiting for calls. A view ignores this."""
        if not self._is_view:
            await run_uncancelled(self._close())

    async def _close(self) -> None:
        await self._state.pacers.aclose(Pacer.aclose)
        await self._state.transport.aclose()
        if self._shared:
            await self._shared.aclose()
        if isinstance(self._token, FoundToken):
            await self._token.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exc_info: object) -> None:
        await self.aclose()

    def __repr__(self) -> str:
        return f"{type(self).__name__}(address={self.address!r})"

    def _call(self, request: Request, timeout: float | None) -> Awaitable[Account]:
        seconds = self._timeout if timeout is None else check_seconds("timeout", timeout)
        return Call(self._state, request, seconds).run(self._token)


def _check_update(change: models.UpdateAttributes) -> None:
    fields = attrs.fields_dict(models.UpdateAttributes)
    given = {name: value for name, value in vars(change).items() if value is not None}
    if not given:
        raise ConfigError(f"update needs a {' or '.join(fields)}.")
    with HiddenFrames():
        check_strings(**{name: given[name] for name in given if fields[name].type == str | None})
