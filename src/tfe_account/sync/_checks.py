"""`check_tokens`, for blocking code."""

import asyncio
import contextlib
import itertools
from collections.abc import AsyncIterator, Iterable, Iterator

import tfe_account
from tfe_account import ConfigError, TokenCheck
from tfe_account._arguments import LEFT_EARLY, check_items
from tfe_account._tracebacks import HiddenFrames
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
    with HiddenFrames():
        check_items(tokens, Iterable)
    source = iter(tokens)  # Unlike a list, it shows no token in a traceback.
    return _Audit(client, source, concurrency, patience)


class _Audit(Iterator[TokenCheck]):
    """One blocking run of `check_tokens`. It passes tokens and results between the two threads."""

    def __init__(
        self, client: AccountClient, tokens: Iterator[str], concurrency: int, patience: float
    ) -> None:
        self._client, self._tokens, self._concurrency = client, tokens, concurrency
        self._handed_over: asyncio.Queue[str] = asyncio.Queue()
        self._run = tfe_account.check_tokens(
            client._client, self._source(), concurrency=concurrency, patience=patience
        )
        self._under_way = 0
        self._failure: Exception | None = None
        self._is_exhausted = self._is_left = False

    def __enter__(self) -> Iterator[TokenCheck]:
        self._results = self._client._run(self._run.__aenter__)
        return self

    def __exit__(self, *exc_info: object) -> None:
        self._is_left = True
        with contextlib.suppress(ConfigError):  # Closing the client has ended the run already.
            self._client._run(lambda: self._run.__aexit__(None, None, None))

    def __next__(self) -> TokenCheck:
        async def exchange() -> TokenCheck:
            for token in fresh:
                self._handed_over.put_nowait(token)
            return await anext(self._results)

        if self._is_left and (self._under_way or not self._is_exhausted):
            raise ConfigError(LEFT_EARLY)
        fresh = self._read_tokens()
        if not self._under_way:
            failure, self._failure = self._failure, None
            raise failure or StopIteration
        self._under_way -= 1
        return self._client._run(exchange)

    def _read_tokens(self) -> list[str]:
        fresh, room = [], self._concurrency - self._under_way
        try:
            # One at a time, so that a source that fails loses none that it gave.
            for token in itertools.islice(self._tokens, room):
                fresh.append(token)
                del token  # Or a traceback from the source would show it.
        except Exception as error:
            self._tokens, self._failure = iter(()), error
        self._under_way += len(fresh)
        self._is_exhausted = len(fresh) < room
        return fresh

    async def _source(self) -> AsyncIterator[str]:
        while True:
            yield await self._handed_over.get()
