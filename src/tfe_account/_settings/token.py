"""The token for a call: given, fetched from a callable, or looked up once."""

import asyncio
import inspect
import os
from collections.abc import Awaitable, Callable

from tfe_account._errors import ConfigError
from tfe_account._settings.address import HostGuard
from tfe_account._settings.credential import Credential, make_credential
from tfe_account._settings.terraform.lookup import find_credential
from tfe_account._tracebacks import HiddenFrames

Token = str | Callable[[], Awaitable[str]]


class GivenToken:
    """The caller's own token. It never falls back to anything else."""

    def __init__(self, token: Token) -> None:
        self._token = token if callable(token) else make_credential(token, "the argument")
        self.known = self._token if isinstance(self._token, Credential) else None

    async def get(self) -> Credential:
        if isinstance(self._token, Credential):
            return self._token
        if not inspect.isawaitable(pending := self._token()):
            del pending  # It is the token, and a traceback would show it.
            raise ConfigError("A token callable must be async, so that it can't block the loop.")
        token = await pending  # Outside the block, so that its own errors keep all their frames.
        with HiddenFrames():
            return make_credential(token, "the callable")


class FoundToken:
    """The token that this machine has for a host. A failed lookup is not remembered."""

    def __init__(self, host: str, guard: HostGuard) -> None:
        self.known: Credential | None = None
        self._host, self._guard = host, guard
        self._lookup: asyncio.Task[Credential | str] | None = None

    async def get(self) -> Credential:
        if self.known:
            return self.known
        lookup = self._lookup = self._running_lookup() or asyncio.create_task(self._look_up())
        # Unlike a plain await, this leaves the lookup running for the others if we are cancelled.
        await asyncio.wait([lookup])
        found = "The client is closed." if lookup.cancelled() else lookup.result()
        if isinstance(found, str):
            raise ConfigError(found)
        return found

    async def _look_up(self) -> Credential | str:
        """Return the credential or why there is none, so that each caller raises its own error."""
        token = os.environ.get("TFE_TOKEN")
        if token == "":
            return "TFE_TOKEN is empty. Set it to a token, or unset it to use a saved login."
        try:
            if token or not self._guard.is_settled:
                self._guard.check()
            self.known = (
                make_credential(token, "TFE_TOKEN") if token else await find_credential(self._host)
            )
        except ConfigError as error:
            return str(error)
        return self.known

    async def aclose(self) -> None:
        if (lookup := self._running_lookup()) and lookup.cancel():
            await asyncio.wait([lookup])

    def _running_lookup(self) -> asyncio.Task[Credential | str] | None:
        lookup = self._lookup
        is_ours = lookup and not lookup.done() and lookup.get_loop() is asyncio.get_running_loop()
        return lookup if is_ours else None
