"""The token for a call: given, fetched from a callable, or looked up once."""

import asyncio
import inspect
import os
from collections.abc import Awaitable, Callable

from tfe_account._errors import ConfigError
from tfe_account._settings.address import address_variables, refuse_other_host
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

    def __init__(self, host: str, *, is_host_given: bool) -> None:
        self.known: Credential | None = None
        self._host = host
        self._address_variables = None if is_host_given else address_variables()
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
        try:
            if token := os.environ.get("TFE_TOKEN"):
                # It is the one source that names no host, and may have come with a new address.
                if self._address_variables is not None:
                    refuse_other_host(self._host, self._address_variables)
                self.known = make_credential(token, "TFE_TOKEN")
            else:
                self.known = await find_credential(self._host)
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
