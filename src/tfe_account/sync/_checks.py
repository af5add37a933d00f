"""`check_tokens`, for blocking code."""

import asyncio
import contextlib
import itertools
from collections.abc import AsyncIterator, Generator, Iterable, Iterator

import tfe_account
from tfe_account import ConfigError, Results, TokenCheck
from tfe_account.sync._client import AccountClient


def check_tokens(
    client: AccountClient,
    tokens: Iterable[str],
    *,
    concurrency: int = 50,
    patience: float = 60.0,
) -> contextlib.AbstractContextManager[Iterator[TokenCheck]]:
    """Like `tfe_account.check_tokens`, used with `with` and `for`.

    `tokens` is read in the caller's thread, at most `concurrency` ahead, so it may be a query.
    """
    if not isinstance(client, AccountClient):
        raise ConfigError(
            "tfe_account.sync.check_tokens needs the blocking client of tfe_account.sync."
            " For the async client, use tfe_account.check_tokens."
        )
    if isinstance(tokens, str | bytes) or not isinstance(tokens, Iterable):
        kind = type(tokens).__name__
        raise ConfigError(f"Expected a list or another iterable, not {kind}.")
    source = iter(tokens)  # Unlike a list, it shows no token in a traceback.
    return _Audit(client, source, concurrency, patience)


class _Audit:
    """One blocking run of `check_tokens`. It passes tokens and results between the two threads."""

    def __init__(
        self, client: AccountClient, tokens: Iterator[str], concurrency: int, patience: float
    ) -> None:
        self._client, self._tokens, self._concurrency = client, tokens, concurrency
        self._handed_over: asyncio.Queue[str] = asyncio.Queue()
        self._run = tfe_account.check_tokens(
            client._client, self._source(), concurrency=concurrency, patience=patience
        )

    def __enter__(self) -> Iterator[TokenCheck]:
        self._checks = self._each(self._client._run(self._run.__aenter__))
        return self._checks

    def __exit__(self, *exc_info: object) -> None:
        self._checks.close()
        with contextlib.suppress(ConfigError):  # Closing the client has ended the run already.
            self._client._run(lambda: self._run.__aexit__(None, None, None))

    def _each(self, results: Results[TokenCheck]) -> Generator[TokenCheck]:
        async def exchange() -> TokenCheck:
            for token in fresh:
                self._handed_over.put_nowait(token)
            return await anext(results)

        under_way, failure = 0, None
        while True:
            fresh: list[str] = []
            try:
                # One at a time, so that a source that fails loses none that it gave.
                for token in itertools.islice(self._tokens, self._concurrency - under_way):
                    fresh.append(token)
                    del token  # Or a traceback from the source would show it.
            except Exception as error:
                self._tokens, failure = iter(()), error
            if not (under_way := under_way + len(fresh)):
                break
            yield self._client._run(exchange)
            under_way -= 1
        if failure:
            raise failure

    async def _source(self) -> AsyncIterator[str]:
        while True:
            yield await self._handed_over.get()
