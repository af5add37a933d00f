"""loguru prints the variables that a line names. Sentry, rich and structlog show every local."""

import asyncio
import base64
import collections
import dataclasses
import logging
import re
import runpy
import traceback

import aiohttp
import pytest
import rich.traceback
import sentry_sdk
import structlog
from loguru import logger
from sentry_sdk.integrations.logging import EventHandler

from tests.support.dns import by_name
from tests.support.sockets import proxy, serving
from tests.support.values import ROOT, shaped, until
from tfe_account import (
    AccountClient,
    AccountError,
    ConfigError,
    RetryPolicy,
    check_tokens,
    for_each,
    sync,
)
from tfe_account.testing import Fault

# Each begins with "hush", which shows wherever a tool cuts it. rich cuts at 80 characters.
TOKEN = shaped("hush")
OLD, NEW, KEY, PROXY_PASSWORD = (f"hush-{each:x<95}" for each in ("old", "new", "key", "proxy"))
PROXY_LOGIN = f"me:{PROXY_PASSWORD}"
OF_THE_TESTS = re.compile(rf'.*File "(?:{re.escape(str(ROOT))}/tests|.*/_pytest)/')
AGENT = """
def wrap(request):
    async def traced(*args, data, **kwargs):
        return await request(*args, data=data, **kwargs)
    return traced
"""
HOOK = """
import aiohttp
async def sign(session, context, params):
    token = params.headers["Authorization"]
    aiohttp.BasicAuth(None, token)
"""
ONCE = RetryPolicy(attempts=1)
CALLS = {
    "details": lambda client, **options: client.details(**options),
    "update": lambda client, **options: client.update(username="grace", **options),
    "change_password": lambda client, **options: client.change_password(
        current=OLD, new=NEW, **options
    ),
}
KINDS = pytest.mark.parametrize("kind", [AccountClient, sync.AccountClient], ids=["async", "sync"])


def logged(error):
    """Log the error as loguru does by default, and return all but the tests' own frames."""
    records = []
    sink = logger.add(records.append)
    logger.opt(exception=error).error("It failed")
    logger.remove(sink)
    assert "└" in records[0] or not error.__traceback__, "loguru showed no values at all"
    frames = re.split(r'(?m)^(?=[ >|]*File ")', records[0])
    return "".join(each for each in frames if not OF_THE_TESTS.match(each))


def sentry_client(events, **options):
    """Sentry with its default capture, which adds its events to a list and sends nothing."""

    class InMemory(sentry_sdk.Transport):
        def capture_envelope(self, envelope):
            events.extend(filter(None, [envelope.get_event()]))

    return sentry_sdk.Client(
        "http://key@127.0.0.1:1/1", transport=InMemory, default_integrations=False, **options
    )


def frames_in(events, package=""):
    """Return the variables of all but the tests' own frames."""
    return str(
        [
            (frame["function"], frame.get("vars"))
            for event in events
            for each in event["exception"]["values"]
            for frame in each.get("stacktrace", {}).get("frames", [])
            if not OF_THE_TESTS.match(f'File "{frame["abs_path"]}')
            and frame.get("module", "").startswith(package)
        ]
    )


def recorded(error):
    events = []
    with sentry_sdk.new_scope() as scope:
        scope.set_client(sentry_client(events))
        sentry_sdk.capture_exception(error)
    assert events, "Sentry recorded nothing"
    return frames_in(events)


def shown_by_rich(error):
    """Return the variables that rich would print, as structlog's console does by default."""
    trace = rich.traceback.Traceback.extract(
        type(error), error, error.__traceback__, show_locals=True
    )
    return str(
        [
            (frame.name, {name: node.render() for name, node in (frame.locals or {}).items()})
            for stack in trace.stacks
            for frame in stack.frames
            if not OF_THE_TESTS.match(f'File "{frame.filename}')
        ]
    )


def logged_as_json(error):
    transform = structlog.tracebacks.ExceptionDictTransformer()
    stacks = transform((type(error), error, error.__traceback__))
    frames = (frame for stack in stacks for frame in stack["frames"])
    return str([each for each in frames if not OF_THE_TESTS.match(f'File "{each["filename"]}')])


def assert_clean(error):
    assert_no_secret(shown_by_rich(error))
    assert_no_secret(logged_as_json(error))
    assert_no_secret(logged(error))
    assert_no_secret(recorded(error))


def assert_no_secret(text):
    assert "hush" not in text
    assert base64.b64encode(PROXY_LOGIN.encode()).decode()[:12] not in text


async def error_of(kind, call, token=TOKEN, **options):
    def block():
        with sync.AccountClient(token, **options) as client:
            call(client)

    async def wait():
        async with AccountClient(token, **options) as client:
            await call(client)

    options = {"headers": {"X-Key": KEY}, "retry": ONCE} | options
    [error] = await asyncio.gather(
        wait() if kind is AccountClient else asyncio.to_thread(block), return_exceptions=True
    )
    assert isinstance(error, BaseException)
    return error


@pytest.fixture
def ada(server):
    return server.add_user("ada", token=TOKEN, password=OLD)


@pytest.fixture
async def network(server, ada):
    """The options to reach the server by name, through a proxy that takes a password."""
    async with proxy([]) as url:
        yield {"address": by_name(server.address), "proxy": url.replace("//", f"//{PROXY_LOGIN}@")}


@KINDS
@pytest.mark.parametrize("operation", CALLS)
async def test_no_failure_of_a_request_shows_a_secret(server, network, kind, operation):
    echo = f"{TOKEN} {TOKEN}".encode()
    faults = [Fault(status=each, body=echo) for each in (200, 302, 401, 422, 429, 500)]
    for fault in [*faults, Fault(drop=True), Fault(delay=60)]:
        server._faults.clear()
        server.inject(*[fault] * 9)
        error = await error_of(kind, CALLS[operation], timeout=0.3, **network)
        assert isinstance(error, AccountError)
        assert_clean(error)


@pytest.mark.parametrize("operation", CALLS)
@pytest.mark.parametrize("waits_for", ["the proxy", "the reply", "the body"])
async def test_a_cancellation_shows_no_secret(monkeypatch, operation, waits_for):
    limits = []

    async def stall(head, reader, writer):
        if waits_for == "the body":
            writer.write(
                f"HTTP/1.1 200 OK\r\nA: {KEY}\r\nContent-Length: 999\r\n\r\n{KEY}".encode()
            )
            await asyncio.sleep(0.1)
        limits[0].reschedule(0)
        await reader.read()

    async def call(client):
        async with asyncio.timeout(None) as limit:
            limits.append(limit)
            await CALLS[operation](client)

    monkeypatch.setenv("TFE_TOKEN", TOKEN)
    async with serving(stall) as url:
        options = {"address": url}
        if waits_for == "the proxy":
            options = {"address": "127.0.0.1:1", "proxy": url.replace("//", f"//{PROXY_LOGIN}@")}
        monkeypatch.setenv("TFE_ADDRESS", options["address"])
        error = await error_of(AccountClient, call, None, **options)
    assert isinstance(error.__cause__, asyncio.CancelledError)
    assert_clean(error)


async def test_closing_the_blocking_client_during_a_call_shows_no_secret(server, ada):
    server.inject(Fault(delay=60))
    with sync.AccountClient(TOKEN, address=server.address) as client:
        call = asyncio.create_task(asyncio.to_thread(CALLS["change_password"], client))
        await until(lambda: server.requests)
    with pytest.raises(AccountError) as info:
        await call
    assert_clean(info.value)


@pytest.mark.parametrize("hook", ["on_request_start", "on_request_headers_sent", "on_request_end"])
async def test_a_bug_in_a_trace_hook_shows_no_secret(network, hook):
    async def bug(*_):
        raise ZeroDivisionError

    getattr(tracing := aiohttp.TraceConfig(), hook).append(bug)
    async with aiohttp.ClientSession(trace_configs=[tracing]) as session:
        for headers in ({"X-Key": KEY}, {}):
            # Short, so that loguru does not cut the headers off before the secrets.
            headers = dict.fromkeys(["Accept", "Accept-Encoding", "User-Agent"], "") | headers
            options = network | {"session": session, "headers": headers}
            error = await error_of(AccountClient, CALLS["details"], **options)
            assert isinstance(error, ZeroDivisionError)
            assert_clean(error)


@pytest.fixture
def agent(monkeypatch, tmp_path):
    """A monitoring agent's wrapper. Its file is not among the tests', so its frame is judged."""
    (path := tmp_path / "agent.py").write_text(AGENT)
    monkeypatch.setattr(
        aiohttp.ClientSession,
        "_request",
        runpy.run_path(path)["wrap"](aiohttp.ClientSession._request),
    )


@pytest.mark.parametrize("ending", ["a hook's bug", "a cancellation"])
@pytest.mark.usefixtures("agent")
async def test_a_wrapper_around_aiohttp_shows_no_secret(network, ending):
    async def hook(*_):
        if ending == "a hook's bug":
            raise ZeroDivisionError
        limits[0].reschedule(0)
        await asyncio.Event().wait()

    async def call(client):
        async with asyncio.timeout(None) as limit:
            limits.append(limit)
            await CALLS["change_password"](client)

    limits, tracing = [], aiohttp.TraceConfig()
    tracing.on_request_start.append(hook)
    async with aiohttp.ClientSession(trace_configs=[tracing]) as session:
        error = await error_of(AccountClient, call, session=session, **network)
    assert isinstance(error, ZeroDivisionError | TimeoutError)
    assert_clean(error)


@pytest.mark.usefixtures("agent")
async def test_the_error_that_a_hook_was_handling_shows_no_secret():
    async def bug(*_):
        raise ZeroDivisionError

    (tracing := aiohttp.TraceConfig()).on_request_exception.append(bug)
    async with aiohttp.ClientSession(trace_configs=[tracing]) as session:
        error = await error_of(AccountClient, CALLS["details"], session=session)
    assert isinstance(error.__context__, aiohttp.ClientConnectorError)
    assert_clean(error)


async def test_an_exit_in_the_middle_of_a_request_shows_no_secret(network):
    class Exit(BaseException):
        """As a signal handler's `SystemExit`, which would end the tests' own loop."""

    async def leave(*_):
        raise Exit

    (tracing := aiohttp.TraceConfig()).on_request_start.append(leave)
    async with aiohttp.ClientSession(trace_configs=[tracing]) as session:
        error = await error_of(AccountClient, CALLS["change_password"], session=session, **network)
    assert isinstance(error, Exit)
    assert_clean(error)


def functions_in(error):
    return [frame.name for frame in traceback.extract_tb(error.__traceback__)]


@KINDS
async def test_a_bug_in_the_callers_headers_keeps_its_frame(kind):
    @dataclasses.dataclass(frozen=True)
    class FrozenError(Exception):
        pass

    class Headers(collections.UserDict):
        def items(self):
            raise FrozenError

    error = await error_of(kind, CALLS["details"], headers=Headers())
    assert type(error) is FrozenError
    assert functions_in(error)[-1] == "items"


async def test_a_bug_in_the_callers_hook_keeps_its_frame_and_so_does_what_they_were_handling():
    async def bug(*_):
        raise ZeroDivisionError

    (tracing := aiohttp.TraceConfig()).on_request_start.append(bug)
    async with aiohttp.ClientSession(trace_configs=[tracing]) as session:
        try:
            await AccountClient().update()
        except ConfigError as handled:
            before = functions_in(handled)
            async with AccountClient(TOKEN, session=session) as client:
                with pytest.raises(ZeroDivisionError) as info:
                    await client.details()
            assert functions_in(handled) == before  # noqa: PT017
    assert functions_in(info.value)[-1] == "bug"


async def test_a_hook_whose_bug_shows_inside_aiohttp_keeps_its_frame_but_no_variable(
    network, tmp_path
):
    (path := tmp_path / "hooks.py").write_text(HOOK)  # Not among the tests, so it is judged.
    (tracing := aiohttp.TraceConfig()).on_request_start.append(runpy.run_path(path)["sign"])
    async with aiohttp.ClientSession(trace_configs=[tracing]) as session:
        error = await error_of(AccountClient, CALLS["change_password"], session=session, **network)
    assert functions_in(error)[-1] == "sign"
    assert_clean(error)


@KINDS
async def test_sentry_sees_no_secret_when_a_hook_that_fails_is_logged(network, kind):
    def bug(event):
        raise ZeroDivisionError

    events = []
    with sentry_sdk.new_scope() as scope:
        scope.set_client(sentry_client(events, attach_stacktrace=True, add_full_stack=True))
        handler = EventHandler()
        logging.getLogger("tfe_account").addHandler(handler)
        try:
            call = lambda client: client.change_password(current=NEW, new=OLD)  # noqa: E731
            await error_of(kind, call, on_attempt=bug, **network)
        finally:
            logging.getLogger("tfe_account").removeHandler(handler)
    assert "change_password" in frames_in(events, "tfe_account")
    assert_no_secret(frames_in(events, "tfe_account"))


@KINDS
@pytest.mark.parametrize(
    "options",
    [
        {"token": f'"{TOKEN}"'},
        {"token": TOKEN.encode()},
        {"address": f"https://{PROXY_LOGIN}@localhost"},
        {"headers": {"X-Key": KEY, "Cookie": KEY}},
        {"headers": {"X-Key": KEY.encode()}},
        {"headers": [("X-Key", KEY)]},
        {"proxy": f"http://{PROXY_LOGIN}/@localhost"},
        {"proxy": f"http://{PROXY_LOGIN}@localhost".encode()},
        *({name: "bad"} for name in ("timeout", "retry", "limiter", "on_attempt")),
        {"verify": None},
        {"verify": "no such file"},
    ],
    ids=lambda options: next(iter(options)),
)
async def test_a_bad_option_shows_no_secret(kind, options):
    usual = {"proxy": f"http://{PROXY_LOGIN}@127.0.0.1:1"}
    error = await error_of(kind, CALLS["change_password"], **usual | options)
    assert isinstance(error, ConfigError)
    assert_clean(error)


@KINDS
@pytest.mark.parametrize(
    "call",
    [
        lambda client: client.with_token(f"Bearer {TOKEN}"),
        lambda client: client.with_token(lambda: asyncio.sleep(0, f"Bearer {TOKEN}")).details(),
        lambda client: client.change_password(current=OLD, new=None),
        lambda client: client.change_password(current=OLD.encode(), new=NEW),
        lambda client: client.change_password(current=OLD, new=NEW, confirmation=OLD),
        lambda client: client.change_password(current=OLD, new=NEW, timeout=-1),
        lambda client: client.change_password(current=OLD, new=NEW, confirmation=NEW, timeout=0),
        lambda client: client.change_password(current=OLD, new=NEW, confirmation=NEW.encode()),
        lambda client: client.with_token(lambda: f"Bearer {TOKEN}").details(),
    ],
    ids=range(9),
)
async def test_a_bad_argument_shows_no_secret(kind, call):
    error = await error_of(kind, call)
    assert isinstance(error, ConfigError)
    assert_clean(error)


def failing_source():
    yield TOKEN
    raise ZeroDivisionError


async def test_the_errors_of_a_batch_show_no_item(server):
    async def log_inside(item):
        try:
            raise ZeroDivisionError
        except ZeroDivisionError as error:
            assert_no_secret(logged(error))

    tokens = [TOKEN, f"{TOKEN} with a space", f"ghp_{TOKEN}", TOKEN.encode()]
    async with AccountClient(address=server.address) as client:
        async with for_each(tokens, lambda token: client.with_token(token).details()) as results:
            errors = [each.error async for each in results]
        async with check_tokens(client, tokens) as checks:
            errors += [each.error async for each in checks]
        for run in (
            lambda: for_each([(TOKEN, OLD)], lambda item: 1 / 0),
            lambda: for_each([TOKEN], lambda item: None),
            lambda: for_each(failing_source(), log_inside),
            lambda: for_each([TOKEN], log_inside, concurrency=0),
            lambda: check_tokens(client, TOKEN),
        ):
            with pytest.raises((ZeroDivisionError, TypeError, ConfigError)) as info:
                async with run() as results:
                    [each async for each in results]
            errors.append(info.value)
    for error in errors:
        assert_no_secret(logged(error))


@pytest.mark.parametrize(
    ("source", "options"),
    [
        (failing_source, {}),
        (lambda: TOKEN, {}),
        (lambda: [TOKEN], {"patience": -1}),
        (lambda: [TOKEN], {"concurrency": 0}),
    ],
)
async def test_the_errors_of_a_blocking_batch_show_no_token(server, source, options):
    def audit(client):
        with sync.check_tokens(client, source(), **options) as checks:
            list(checks)

    assert_no_secret(logged(await error_of(sync.AccountClient, audit, address=server.address)))
