"""Send one request and read its reply, within a time limit and a size limit."""

import asyncio
import sys

import aiohttp

from tfe_account._concurrency.loops import PerLoop
from tfe_account._errors import ConfigError
from tfe_account._generated.operations import MEDIA_TYPE, OPERATIONS
from tfe_account._protocol.messages import Exchange, NetworkFailure, Request
from tfe_account._settings.address import Address
from tfe_account._settings.headers import header_secrets
from tfe_account._settings.proxy import Proxy
from tfe_account._settings.tls import Verify, check_verify
from tfe_account._tracebacks import hide_frames
from tfe_account._transport.network_failures import NETWORK_ERRORS, explain_sent, explain_unsent
from tfe_account._transport.pool import Pool
from tfe_account._transport.reply_times import ReplyTimes
from tfe_account._transport.send_tracker import SendTracker
from tfe_account._transport.trust import Trust

_MAX_BODY = 1024 * 1024


class Transport:
    """Makes single HTTP attempts to one server. It never retries.

    A client has one for its whole life. It holds the URLs, headers and proxy, and owns a `Pool` for
    each event loop that the client is used on.
    """

    def __init__(
        self,
        address: Address,
        *,
        headers: dict[str, str],
        proxy: Proxy | None,
        verify: Verify,
        session: aiohttp.ClientSession | None,
    ) -> None:
        if session is not None and not isinstance(session, aiohttp.ClientSession):
            raise ConfigError("session must be an aiohttp.ClientSession.")
        https = address.origin.scheme == "https"
        self.address = address
        self.secrets = header_secrets(headers) + (proxy.secrets if proxy else ())
        self.reply_times = ReplyTimes()
        self._urls = {each.name: address.url_of(each.path) for each in OPERATIONS}
        self._proxy_url = proxy.url if proxy else None
        # The proxy's credentials go on the CONNECT if there is one, and never into its tunnel.
        self._connect_headers = proxy.headers if proxy and https else None
        # These go with each request. aiohttp would show a session's own to the proxy, on CONNECT.
        self._headers = headers | proxy.headers if proxy and not https else headers
        uses_tls = https or bool(proxy and proxy.url.scheme == "https")
        check_verify(verify)
        trust = self._trust = Trust(verify, session) if uses_tls else None
        first_hop = self._proxy_url or address.origin
        self._pools = PerLoop(lambda: Pool(first_hop, session, trust), Pool.drain)
        self._borrowed = session
        self._borrowed_loop: asyncio.AbstractEventLoop | None = None
        self._is_closed = False

    def pool(self) -> Pool:
        """Return this event loop's connections, or say why there can be none."""
        if self._is_closed:
            raise ConfigError("The client is closed.")
        if self._borrowed is not None:
            if self._borrowed.closed:
                raise ConfigError("The session that the client borrows is closed.")
            self._borrowed_loop = self._borrowed_loop or asyncio.get_running_loop()
            if self._borrowed_loop is not asyncio.get_running_loop():
                raise ConfigError("The client borrows a session of another event loop.")
        return self._pools.get()

    async def aclose(self) -> None:
        self._is_closed = True
        await self._pools.aclose(Pool.aclose)

    async def send(
        self, pool: Pool, request: Request, token: str, timeout: float, exchange: Exchange
    ) -> None:
        """Make one attempt. Whatever the network does goes into `exchange`, and is not raised."""
        began, is_write = pool.loop.time(), request.is_write
        limit, being_handled = asyncio.timeout_at(began + timeout), sys.exception()
        try:
            async with limit:
                session = await pool.begin(limit, exchange, is_write=is_write)
                tls = self._trust.argument() if self._trust else True
                tracker = SendTracker(exchange)
                try:
                    # Plain `str` and `bytes` only: recorders refuse their subclasses.
                    response = await session.request(
                        request.operation.method,
                        self._urls[request.operation.name],
                        data=request.body,
                        headers=self._headers_for(request, token),
                        # aiohttp would send the body, passwords and all, wherever it is pointed.
                        allow_redirects=False,
                        ssl=tls,
                        proxy=self._proxy_url,
                        proxy_headers=self._connect_headers,
                        middlewares=(tracker,),
                    )
                except BaseException as error:
                    tracker.note_failure(error, session)
                    raise
                await _read(response, exchange, session)
        except BaseException as error:
            if not _is_network_failure(error, is_sent_write=is_write and exchange.is_sent):
                hide_frames(error, being_handled)
                if isinstance(error, asyncio.CancelledError):
                    self._note_cancellation(pool, began, is_write=is_write)
                    error.__traceback__ = None  # Not even a hook's frame, since it has no bug.
                raise
            exchange.network_failure, exchange.reason = (
                explain_sent(error) if exchange.is_sent else explain_unsent(error, self._proxy_url)
            )
            if pool.is_closed and self._borrowed is None:  # Borrowed connections stay open.
                exchange.reason = "the client was closed before the whole reply had come"
        finally:
            pool.end(limit)
            if pool.is_draining:
                await pool.drain()
        if exchange.is_wasted:  # A time-out would eject the address, which may be healthy.
            self._note_cancellation(pool, began, is_write=is_write)
        else:
            pool.selector.note_outcome(exchange, is_write=is_write)
        if exchange.network_failure and not exchange.is_sent:
            self.pool()  # If closing the client caused the failure, this raises the clearer error.

    def _note_cancellation(self, pool: Pool, began: float, *, is_write: bool) -> None:
        # Twice the median would be too long, since that can exceed the caller's own time limit.
        is_late = pool.loop.time() - began > self.reply_times.median(is_write=is_write)
        pool.selector.note_cancellation(is_write=is_write, is_late=is_late)

    def _headers_for(self, request: Request, token: str) -> dict[str, str]:
        headers = dict(self._headers)
        if token:
            headers["Authorization"] = f"Bearer {token}"
        if request.is_write:
            headers["Content-Type"] = MEDIA_TYPE
        return headers


def _is_network_failure(error: BaseException, *, is_sent_write: bool) -> bool:
    if isinstance(error, asyncio.CancelledError):
        # A connector that closes cancels what its requests wait for, but not their tasks.
        task = asyncio.current_task()
        return task is not None and not task.cancelling()
    # A bug in a trace hook propagates, but not once a write is sent: the caller would then take
    # the write as not applied.
    return isinstance(error, Exception if is_sent_write else NETWORK_ERRORS)


async def _read(
    response: aiohttp.ClientResponse, exchange: Exchange, session: aiohttp.ClientSession
) -> None:
    exchange.status, exchange.headers = response.status, response.headers
    exchange.is_reading_body = True
    chunks, size = [], 0
    try:
        async for chunk in response.content.iter_any():  # These are already decompressed.
            chunks.append(chunk)
            size += len(chunk)
            if size > _MAX_BODY:
                exchange.network_failure, exchange.reason = (
                    NetworkFailure.BAD_REPLY,
                    "the reply is over 1 MiB",
                )
                return
    except RuntimeError:
        if not session.closed:
            raise
        raise aiohttp.ClientPayloadError from None  # It closed before the read could begin.
    finally:
        response.release()  # With a body left unread, this closes the connection.
    exchange.body = b"".join(chunks)
