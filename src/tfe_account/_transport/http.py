"""Send one request and read its reply, within a time limit and a size limit."""

import asyncio
import math

import aiohttp

from tfe_account._generated.operations import MEDIA_TYPE, OPERATIONS
from tfe_account._protocol.messages import Breakdown, Exchange, Request
from tfe_account._settings.address import Address
from tfe_account._settings.headers import header_secrets
from tfe_account._settings.proxy import Proxy
from tfe_account._settings.tls import Verify
from tfe_account._transport.breakdowns import NETWORK_ERRORS, explain
from tfe_account._transport.pool import NO_TIMEOUT, Pool

_MAX_BODY = 1024 * 1024


class Transport:
    def __init__(
        self,
        address: Address,
        *,
        headers: dict[str, str],
        proxy: Proxy | None,
        verify: Verify,
        session: aiohttp.ClientSession | None,
    ) -> None:
        https = address.origin.scheme == "https"
        self.address = address
        self.secrets = header_secrets(headers) + (proxy.secrets if proxy else ())
        self._urls = {each.name: address.url_of(each.path) for each in OPERATIONS}
        self._peer = f"the proxy {proxy.url}" if proxy else "the server"
        self._proxy_url = proxy.url if proxy else None
        # The proxy's credentials go on the CONNECT if there is one, and never into its tunnel.
        self._connect_headers = proxy.headers if proxy and https else None
        if proxy and not https:
            headers = headers | proxy.headers
        uses_tls = https or bool(proxy and proxy.url.scheme == "https")
        self.pool = Pool(session, verify, headers, https=uses_tls)

    async def send(self, request: Request, token: str, timeout: float) -> Exchange:
        """Make one attempt. Whatever the network does is returned, not raised."""
        headers = {"Authorization": f"Bearer {token}"}
        if request.is_write:
            headers["Content-Type"] = MEDIA_TYPE
        exchange = Exchange()
        session = None
        try:
            async with asyncio.timeout(timeout) as limit:
                session = await self.pool.session()
                response = await session.request(
                    request.operation.method,
                    self._urls[request.operation.name],
                    data=request.body,
                    headers=headers,
                    # aiohttp would send the body, passwords and all, to wherever it is pointed.
                    allow_redirects=False,
                    timeout=_connect_timeout(limit) if request.is_write else NO_TIMEOUT,
                    ssl=self.pool.trust,
                    proxy=self._proxy_url,
                    proxy_headers=self._connect_headers,
                )
                await _read(response, exchange)
        except NETWORK_ERRORS as error:
            exchange.breakdown, exchange.reason = explain(error, self._peer)
            exchange.timed_out = limit.expired() or isinstance(
                error, aiohttp.ConnectionTimeoutError
            )
            if session is None:
                exchange.breakdown = Breakdown.UNSENT
        return exchange


def _connect_timeout(limit: asyncio.Timeout) -> aiohttp.ClientTimeout:
    """Give up on connecting just before `limit` ends: only that proves a write was not sent."""
    left = (limit.when() or 0.0) - asyncio.get_running_loop().time()
    return aiohttp.ClientTimeout(connect=max(left * 0.9, left - 0.05), ceil_threshold=math.inf)


async def _read(response: aiohttp.ClientResponse, exchange: Exchange) -> None:
    exchange.status, exchange.headers = response.status, response.headers
    content, chunks, size = response.content, [], 0
    try:
        # These are already decompressed. Most bodies are whole by now, and need no await.
        while chunk := content.read_nowait() if content.is_eof() else await content.readany():
            chunks.append(chunk)
            size += len(chunk)
            if size > _MAX_BODY:
                exchange.breakdown, exchange.reason = Breakdown.GARBLED, "the reply is over 1 MiB"
                return
    finally:
        response.release()  # With a body left unread, this closes the connection.
    exchange.body = b"".join(chunks)
