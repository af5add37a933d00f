"""The fake's socket: it listens, records, and injects faults around the true answers."""

import asyncio
import time
from collections.abc import Callable
from ssl import SSLContext
from typing import Any, Self

from aiohttp import web

from tfe_account._concurrency.cleanup import run_uncancelled
from tfe_account._concurrency.loop_thread import LoopThread
from tfe_account.testing._accounts import Accounts, FakeUser
from tfe_account.testing._api import ROUTES, Api, respond
from tfe_account.testing._connections import DroppingServer, shut_down
from tfe_account.testing._documents import error_document
from tfe_account.testing._limits import RateLimit
from tfe_account.testing._traffic import Fault, RecordedRequest

_NO_FAULT = Fault()


class FakeServer:
    """A stateful Account API on 127.0.0.1. Use it with `async with`, or `with` in blocking tests.

    Args:
        port: The port to listen on, or 0 for a free one.
        ssl: A server context, to serve TLS.
        rate_limit: Requests a second for each user, and for all bad tokens together.
        write_limit: Writes a minute for each user.
        sliding_window: Count those limits over sliding windows, not fixed ones.
        confirm_email: Hold a new address in `unconfirmed_email`, as HCP Terraform does.
        latency: Returns seconds to wait. It is called for the way in, and again for the way out.
        record: Keep each request in `requests`.
    """

    port: int
    """The port. Once the server has started, the real one."""
    requests: list[RecordedRequest]
    """The requests so far, in order of arrival."""

    def __init__(
        self,
        *,
        port: int = 0,
        ssl: SSLContext | None = None,
        rate_limit: int | None = None,
        write_limit: int | None = None,
        sliding_window: bool = False,
        confirm_email: bool = True,
        latency: Callable[[], float] | None = None,
        record: bool = True,
    ) -> None:
        def limit(count: int | None, period: float) -> RateLimit | None:
            if count is not None and count < 1:
                raise ValueError("A limit must be 1 or more, or None for no limit.")
            return None if count is None else RateLimit(count, period, sliding=sliding_window)

        self.port = port
        self.requests = []
        self._ssl = ssl
        self._latency = latency
        self._record = record
        self._accounts = Accounts(confirm_email=confirm_email)
        self._api = Api(self._accounts, limit(rate_limit, 1.0), limit(write_limit, 60.0))
        self._faults: list[tuple[str | None, Fault]] = []
        self._handlers: set[asyncio.Task[Any]] = set()
        self._runner: web.ServerRunner | None = None
        self._thread: LoopThread | None = None

    @property
    def address(self) -> str:
        """The address to give a client."""
        return f"{'https' if self._ssl else 'http'}://127.0.0.1:{self.port}"

    def add_user(
        self,
        username: str,
        *,
        email: str | None = None,
        password: str | None = "correct horse battery",
        token: str | None = None,
        two_factor: bool = False,
        is_admin: bool = False,
        is_scim_managed: bool = False,
    ) -> FakeUser:
        """Add a person. A token and an email address are made up unless given."""
        user = self._accounts.add("user", username, token, email, password)
        user.two_factor, user.is_admin = two_factor, is_admin
        user.is_scim_managed = is_scim_managed
        return user

    def add_team(self, name: str, *, token: str | None = None) -> FakeUser:
        """Add a team's token, and return the service user that it acts as."""
        return self._accounts.add("team", name, token)

    def add_organization(self, name: str, *, token: str | None = None) -> FakeUser:
        """Add an organization's token, and return the service user that it acts as."""
        return self._accounts.add("organization", name, token)

    def add_token(self, user: FakeUser, *, token: str | None = None) -> str:
        """Issue one more token for an account."""
        return self._accounts.issue(user, token)

    def revoke(self, token: str) -> None:
        """Answer a token with 401 from now on."""
        self._accounts.issued.pop(token, None)

    def inject(self, *faults: Fault, operation: str | None = None) -> None:
        """Queue faults, one for each coming request, or for each of one operation."""
        if operation is not None and operation not in ROUTES.values():
            raise ValueError(f"operation must be one of: {', '.join(ROUTES.values())}.")
        self._faults += [(operation, fault) for fault in faults]

    async def start(self) -> None:
        """Listen. After `stop`, this comes back on the same port with the same accounts.

        In a blocking test, call this and `stop` through `asyncio.run`.
        """
        if self._thread and not self._thread.is_current():
            await asyncio.wrap_future(self._thread.submit(self.start))
            return
        if self._runner is not None:
            raise RuntimeError("The fake server is already running.")
        runner = web.ServerRunner(DroppingServer(self._handle, access_log=None))
        await runner.setup()
        site = web.TCPSite(runner, "127.0.0.1", self.port, ssl_context=self._ssl, backlog=1024)
        try:
            await site.start()
        except BaseException:
            await runner.cleanup()
            raise
        self._runner, self.port = runner, runner.addresses[0][1]

    async def stop(self) -> None:
        """Stop listening, and drop every connection and unfinished request."""
        if self._thread and not self._thread.is_current():
            await asyncio.wrap_future(self._thread.submit(self.stop))
            return
        runner, self._runner = self._runner, None
        if runner is not None:
            # aiohttp would wait for stalled requests, and logs errors if it is told to hurry.
            for handler in self._handlers:
                handler.cancel()
            await run_uncancelled(shut_down(runner))

    def __enter__(self) -> Self:
        """Serve from a thread of its own."""
        if self._thread or self._runner:
            raise RuntimeError("The fake server is already running.")
        self._thread = LoopThread(self.stop)
        try:
            self._thread.run(self.start)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exc_info: object) -> None:
        if self._thread:
            self._thread.run(self.stop)
            self._thread.close()
            self._thread = None

    async def __aenter__(self) -> Self:
        await self.start()
        return self

    async def __aexit__(self, *exc_info: object) -> None:
        await self.stop()

    async def _handle(self, request: web.BaseRequest) -> web.StreamResponse:
        handler = asyncio.current_task()
        if handler is None or self._runner is None:
            return _hang_up(request)
        self._handlers.add(handler)
        try:
            return await self._serve(request)
        except ConnectionError:  # The client has gone.
            return _hang_up(request)
        finally:
            self._handlers.discard(handler)

    async def _serve(self, request: web.BaseRequest) -> web.StreamResponse:
        record = await _receive(request)
        if self._record:
            self.requests.append(record)
        fault = self._next_fault(record.operation)

        await self._travel()
        response = self._api.answer(record, time.monotonic()) if fault.after_write else None
        if fault.delay:
            await asyncio.sleep(fault.delay)
        if fault.drop:
            return _hang_up(request)
        if fault.status is not None:
            body = error_document(fault.status) if fault.body is None else fault.body
            response = respond(fault.status, body, {})
        elif response is None:
            response = self._api.answer(record, time.monotonic())
        response.headers.update(fault.headers)
        record.status = response.status
        await self._travel()
        return await _send_half(request, response) if fault.truncate else response

    def _next_fault(self, operation: str | None) -> Fault:
        for index, (wanted, _) in enumerate(self._faults):
            if wanted in (None, operation):
                return self._faults.pop(index)[1]
        return _NO_FAULT

    async def _travel(self) -> None:
        if self._latency:
            await asyncio.sleep(self._latency())


async def _receive(request: web.BaseRequest) -> RecordedRequest:
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    return RecordedRequest(
        operation=ROUTES.get((request.method, request.path)),
        method=request.method,
        path=request.path,
        headers=request.headers.copy(),  # aiohttp's read-only view can't be pickled.
        body=await request.read(),
        token=token if scheme.lower() == "bearer" else None,
    )


def _hang_up(request: web.BaseRequest) -> web.StreamResponse:
    if request.transport is not None:
        request.transport.close()
    return web.Response()


async def _send_half(request: web.BaseRequest, whole: web.Response) -> web.StreamResponse:
    assert isinstance(whole.body, bytes)
    half = web.StreamResponse(status=whole.status, headers=whole.headers)
    half.content_length = len(whole.body)
    await half.prepare(request)
    await half.write(whole.body[: len(whole.body) // 2])
    _hang_up(request)
    return half
