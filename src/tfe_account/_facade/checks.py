"""Find out which of many tokens the server accepts."""

import enum
from collections.abc import AsyncIterable, Iterable
from contextlib import AbstractAsyncContextManager

import attrs

from tfe_account._errors import AccountError, ConfigError, UnauthorizedError
from tfe_account._facade.bulk import Result, Results, run_bulk
from tfe_account._facade.client import AccountClient
from tfe_account._protocol.account import Account


class Verdict(enum.StrEnum):
    """What a check found out about a token."""

    ACCEPTED = "accepted"
    REJECTED = "rejected"
    """The server answered 401."""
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
) -> AbstractAsyncContextManager[Results[TokenCheck]]:
    """Read the account of each token, and yield one `TokenCheck` for each as it finishes.

    Laziness, back-pressure and leaving early are as in `for_each`.
    """

    async def check(token: str) -> Account | ConfigError:
        try:
            view = client.with_token(token)
        except ConfigError as malformed:
            return malformed  # Set apart from the client's own, which say nothing of the token.
        return await view.details()

    return run_bulk(tokens, check, concurrency, _judge)


def _judge(result: Result[str, Account | ConfigError]) -> TokenCheck:
    if isinstance(result.value, Account):
        return TokenCheck(index=result.index, verdict=Verdict.ACCEPTED, account=result.value)
    if isinstance(result.value, ConfigError):
        return TokenCheck(index=result.index, verdict=Verdict.MALFORMED, error=result.value)
    verdict = Verdict.REJECTED if isinstance(result.error, UnauthorizedError) else Verdict.UNKNOWN
    return TokenCheck(index=result.index, verdict=verdict, error=result.error)
