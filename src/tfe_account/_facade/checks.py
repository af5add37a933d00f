"""Find out which of many tokens the server accepts."""

import enum
from collections.abc import AsyncIterable, Iterable
from contextlib import AbstractAsyncContextManager

import attrs

from tfe_account._errors import AccountError, ConfigError, DeadlineError, UnauthorizedError
from tfe_account._facade.bulk import Result, Results, run_bulk
from tfe_account._facade.client import AccountClient
from tfe_account._policy.batch import Batch
from tfe_account._policy.pacing.spacing import Spacing
from tfe_account._protocol.account import Account
from tfe_account._shapes import MARKER, is_foreign, is_hashicorps
from tfe_account._tracebacks import HiddenFrames


class Verdict(enum.StrEnum):
    """What a check found out about a token."""

    ACCEPTED = "accepted"
    """The server sent the token's account."""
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
    """What the check found out."""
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

    Laziness, back-pressure, patience and stopping are as in `for_each`. A token that met an
    outage is checked again, and the audit slows itself down when it draws 429s.

    Another service's secret, such as `ghp_...`, is never sent, and HashiCorp's own hosts get only
    what contains `.atlasv1.`. Any other server gets every word that could be a token.
    """
    if not isinstance(client, AccountClient):
        raise ConfigError(
            "tfe_account.check_tokens needs the async client."
            " For the blocking client, use tfe_account.sync.check_tokens."
        )
    needs_marker = is_hashicorps(str(client.address))
    spacing = Spacing()
    batch = Batch(patience, on_throttle=spacing.slow_down)

    async def check(token: str) -> Account | ConfigError:
        # What is withheld may be live elsewhere, so its verdict is unknown, and not malformed.
        if isinstance(token, str) and is_foreign(token.strip()):
            raise AccountError("Not sent: it is of a kind that this API does not take.")
        try:
            with HiddenFrames():
                view = client.with_token(token)
        except ConfigError as malformed:
            return malformed  # Returned, to tell it from a ConfigError that is about the client.
        if needs_marker and MARKER not in token:
            raise AccountError(
                f"Not sent: HashiCorp's hosts take only tokens with {MARKER} inside."
            )
        await spacing.wait()
        try:
            account = await batch.run(view.details)
        except DeadlineError:
            spacing.speed_up()  # Tokens for a host that is given up on are never sent.
            raise
        spacing.speed_up()
        return account

    return run_bulk(tokens, check, concurrency, batch, _judge)


def _judge(result: Result[str, Account | ConfigError]) -> TokenCheck:
    if isinstance(result.value, Account):
        return TokenCheck(index=result.index, verdict=Verdict.ACCEPTED, account=result.value)
    if isinstance(result.value, ConfigError):
        return TokenCheck(index=result.index, verdict=Verdict.MALFORMED, error=result.value)
    is_rejected = isinstance(result.error, UnauthorizedError) and result.error.is_token_rejected
    verdict = Verdict.REJECTED if is_rejected else Verdict.UNKNOWN
    return TokenCheck(index=result.index, verdict=verdict, error=result.error)
