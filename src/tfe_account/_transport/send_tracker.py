"""Find out whether a request was sent. It counts as sent unless there is proof that it was not.

So where the tracker can see nothing, as under a mock, a failed write raises `OutcomeUnknownError`.
It is never falsely reported as not applied.

This is why aiohttp must be below 4. Its master branch renames `request.response`, without which
every failed write would count as sent. It also caches middlewares, and each tracker holds its
request, so passwords would stay alive in memory.
"""

import asyncio
import traceback
from typing import Any

import aiohttp

from tfe_account._protocol.messages import Exchange

_CONNECT_ERRORS = (
    aiohttp.ClientConnectorError,
    aiohttp.ClientHttpProxyError,
    aiohttp.ConnectionTimeoutError,
    aiohttp.InvalidURL,
    aiohttp.ServerFingerprintMismatch,
)


class SendTracker:
    """An aiohttp middleware that records, in an `Exchange`, whether its request was sent.

    It lives for one attempt. It does not see the requests that a trace hook may make meanwhile.
    """

    def __init__(self, exchange: Exchange) -> None:
        self._exchange = exchange
        self._request: aiohttp.ClientRequest | None = None
        exchange.is_presumed_sent = True

    async def __call__(
        self, request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
    ) -> aiohttp.ClientResponse:
        exchange, response_class = self._exchange, request.response_class

        # aiohttp makes the response in the same step that hands the request to its connection.
        def make_response(*args: Any, **kwargs: Any) -> aiohttp.ClientResponse:
            exchange.sent_at = asyncio.get_running_loop().time()
            return response_class(*args, **kwargs)

        self._request, request.response_class = request, make_response  # type: ignore[assignment]
        response = await send(request)
        # A hook that raises after this must not hide the reply's status.
        exchange.status, exchange.headers = response.status, response.headers
        return response

    def note_failure(self, error: BaseException, session: aiohttp.ClientSession) -> None:
        """Mark the exchange as unsent, if the request or the error proves that."""
        if self._request is not None:
            is_unsent = getattr(self._request, "response", "unseen") is None
        elif session.trace_configs:
            # A hook can raise any error at any time, so only the place where it arose is proof.
            frames = (frame.f_code.co_name for frame, _ in traceback.walk_tb(error.__traceback__))
            hooks = (name for name in frames if name.startswith("send_request_"))
            is_unsent = next(hooks, None) == "send_request_start"
        else:
            is_unsent = isinstance(error, _CONNECT_ERRORS)
        if is_unsent:
            self._exchange.is_presumed_sent = False
