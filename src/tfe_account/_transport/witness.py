"""Find out whether one request left. It counts as sent unless something proves that it did not.

So where this sees nothing, as under a mock, a write ends unknown and is never falsely reported.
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


class Witness:
    """A middleware for one request. Whatever requests a trace hook makes, it sees none of them."""

    def __init__(self, exchange: Exchange) -> None:
        self._exchange = exchange
        self._request: aiohttp.ClientRequest | None = None
        exchange.may_have_left = True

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
        # A hook that raises after this must not hide the answer.
        exchange.status, exchange.headers = response.status, response.headers
        return response

    def note_failure(self, error: BaseException, session: aiohttp.ClientSession) -> None:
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
            self._exchange.may_have_left = False
