"""A blocking wrapper that hands each call to the async client."""

import asyncio
import copy
import inspect
import weakref
from collections.abc import Awaitable, Callable, Coroutine, Mapping
from concurrent.futures import CancelledError
from os import PathLike
from ssl import SSLContext
from typing import Any, Self, TypeVar

import tfe_account
from tfe_account import (
    Account,
    AttemptEvent,
    CallEvent,
    ConfigError,
    Limiter,
    OutcomeUnknownError,
    RetryPolicy,
)
from tfe_account._arguments import mask_passwords
from tfe_account._concurrency.loop_thread import LoopThread
from tfe_account._tracebacks import HiddenFrames

T = TypeVar("T")
Token = str | Callable[[], Awaitable[str]] | Callable[[], str]


class AccountClient:
    """Like `tfe_account.AccountClient`, but its operations block. Threads can share one.

    It runs its own event loop in a background thread, where the hooks run too. That is why it
    can't borrow a `session`. A token can also be a plain function, which is run off that loop.
    Use the client with `with`, or call `close()` when done.
    """

    def __init__(
        self,
        token: Token | None = None,
        *,
        address: str | None = None,
        base_path: str = "/api/v2",
        timeout: float = 90.0,
        retry: RetryPolicy = RetryPolicy(),
        headers: Mapping[str, str] | None = None,
        proxy: str | None = None,
        verify: bool | str | PathLike[str] | SSLContext = True,
        limiter: Limiter | None = None,
        max_queue: int | None = None,
        on_attempt: Callable[[AttemptEvent], object] | None = None,
        on_call: Callable[[CallEvent], object] | None = None,
    ) -> None:
        with HiddenFrames():
            self._client = tfe_account.AccountClient(
                None if token is None else _awaitable(token),
                address=address,
                base_path=base_path,
                timeout=timeout,
                retry=retry,
                headers=headers,
                proxy=proxy,
                verify=verify,
                limiter=limiter,
                max_queue=max_queue,
                on_attempt=on_attempt,
                on_call=on_call,
            )
        self._thread = LoopThread(self._client.aclose)
        self._parent: Self | None = None
        # This also runs at exit, so a client that nobody closes leaves no thread or socket behind.
        weakref.finalize(self, self._thread.close)

    @property
    def address(self) -> str:
        """The server that calls go to."""
        return self._client.address

    def with_token(self, token: Token) -> Self:
        """Return a cheap view that acts as another identity. It needs no closing."""
        view = copy.copy(self)
        with HiddenFrames():
            view._client = self._client.with_token(_awaitable(token))
        view._parent = self._parent or self
        return view

    def token_source(self) -> str:
        """Say where the token comes from. This sends no request."""
        return self._run(self._client.token_source)

    def details(self, *, timeout: float | None = None) -> Account:
        """Read the account that the token acts as."""
        return self._run(lambda: self._client.details(timeout=timeout))

    def update(
        self,
        *,
        username: str | None = None,
        email: str | None = None,
        timeout: float | None = None,
    ) -> Account:
        """Change the username, the email address, or both."""
        return self._run(
            lambda: self._client.update(username=username, email=email, timeout=timeout),
            is_write=True,
        )

    def change_password(
        self,
        *,
        current: str,
        new: str,
        confirmation: str | None = None,
        timeout: float | None = None,
    ) -> Account:
        """Replace the password. After Ctrl-C or an `OutcomeUnknownError`, either may apply."""
        with HiddenFrames():
            current, new, confirmation = mask_passwords(current, new, confirmation)
        return self._run(
            lambda: self._client.change_password(
                current=current, new=new, confirmation=confirmation, timeout=timeout
            ),
            is_write=True,
        )

    def close(self) -> None:
        """End running calls, the connections and the thread. On a view, this does nothing."""
        if self._parent is None:
            self._thread.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc_info: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"sync.{self._client!r}"

    def _run(self, start: Callable[[], Coroutine[Any, Any, T]], *, is_write: bool = False) -> T:
        try:
            return self._thread.run(start)
        except CancelledError:
            if is_write:
                message = "The client was closed during a write, which may or may not be applied."
                raise OutcomeUnknownError(message) from None
            raise ConfigError("The client was closed during the call.") from None


def _awaitable(token: Any) -> str | Callable[[], Awaitable[str]]:
    if not callable(token) or inspect.iscoroutinefunction(token):
        return token  # type: ignore[no-any-return]

    async def fetch() -> Any:
        answer = await asyncio.to_thread(token)
        return await answer if inspect.isawaitable(answer) else answer

    return fetch
