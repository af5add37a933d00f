"""Find out which of many tokens the server accepts."""

import asyncio
import copy
import enum
from collections.abc import AsyncIterable, Iterable
from contextlib import AbstractAsyncContextManager

import attrs

from tfe_account._errors import AccountError, ConfigError, UnauthorizedError
from tfe_account._facade.bulk import Result, Results, run_bulk
from tfe_account._facade.client import AccountClient
from tfe_account._policy.brake import Brake, is_outage
from tfe_account._policy.events import AttemptEvent
from tfe_account._protocol.account import Account
from tfe_account._shapes import doubt_about


class Verdict(enum.StrEnum):
    """What a check found out about a token."""

    ACCEPTED = "accepted"
    REJECTED = "rejected"
    """The API refused this very token. That is no proof that it was revoked."""
    MALFORMED = "malformed"
    """It can't be a token, and was never sent."""
    UNKNOWN = "unknown"
    """Anything else. An outage must not make a live token look dead."""


@attrs.frozen(kw_only=True)
class TokenCheck:
    """The result for one token. It does not hold the token."""

    index: int
    """The token's position in the input, from 0."""
    verdict: Verdict
    account: Account | None = None
    """The token's account, if it was accepted."""
    error: AccountError | None = None
    """The reason for any other verdict."""


def check_tokens(
    client: AccountClient,
    tokens: Iterable[str] | AsyncIterable[str],
    *,
    concurrency: int = 50,
    patience: float = 60.0,
) -> AbstractAsyncContextManager[Results[TokenCheck]]:
    """Read the account of each token, and yield one `TokenCheck` for each as it finishes.

    Laziness, back-pressure, patience and leaving early are as in `for_each`. A token that met an
    outage is checked again, and the audit slows itself down when it draws 429s.
    """
    if not isinstance(client, AccountClient):
        raise ConfigError(
            "tfe_account.check_tokens needs the async client."
            " For the blocking client, use tfe_account.sync.check_tokens."
        )
    return run_bulk(tokens, _Audit(client, Brake(patience)).check, concurrency, _judge)


class _Audit:
    def __init__(self, client: AccountClient, brake: Brake) -> None:
        services = client._services
        self._brake, self._health = brake, services.health
        self._client = copy.copy(client)
        self._client._services = attrs.evolve(
            services, reporter=services.reporter.watched_by(self._watch)
        )

    def _watch(self, event: AttemptEvent) -> None:
        # The pacer can't foresee these: dead tokens, and those of one user, share a limit unseen.
        if event.status == 429:
            self._brake.slow_down(event.wait)

    async def check(self, token: str) -> Account | ConfigError:
        try:
            view = self._client.with_token(token)
        except ConfigError as malformed:
            return malformed  # Set apart from the client's own, which say nothing of the token.
        failure: AccountError | None = None
        while True:
            began = asyncio.get_running_loop().time()
            try:
                account = await self._brake.run(view.details)
            except AccountError as error:
                if self._brake.is_over:
                    failure = failure or error  # A token that was tried says what it met.
                    break
                if not is_outage(error) or self._health.down_at < began:
                    raise
                failure = error
                if self._health.is_down:
                    self._brake.hold(error)
            else:
                self._brake.speed_up()
                return account
        raise failure


def _judge(result: Result[str, Account | ConfigError]) -> TokenCheck:
    if isinstance(result.value, Account):
        return TokenCheck(index=result.index, verdict=Verdict.ACCEPTED, account=result.value)
    if isinstance(result.value, ConfigError):
        return TokenCheck(index=result.index, verdict=Verdict.MALFORMED, error=result.value)
    error, verdict = result.error, Verdict.UNKNOWN
    if isinstance(error, UnauthorizedError) and not error._is_from_gateway:
        if doubt := doubt_about(result.item.strip()):
            error.args = (f"HTTP 401, but the token may be live: {doubt}.",)
        else:
            verdict = Verdict.REJECTED
    return TokenCheck(index=result.index, verdict=verdict, error=error)
