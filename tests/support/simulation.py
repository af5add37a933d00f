"""Run the real client against the fake's rules, on a virtual clock and with no sockets."""

import asyncio
import functools
import math
import random
import selectors

from tfe_account import AccountClient
from tfe_account._protocol.messages import Exchange, NetworkFailure
from tfe_account.testing import FakeServer, RecordedRequest


class VirtualLoop(asyncio.SelectorEventLoop):
    """Jumps to the next timer when it has nothing else to do."""

    def __init__(self):
        self._now = 1000.37
        selector = selectors.DefaultSelector()
        selector.select = self._skip
        super().__init__(selector)
        self._clock_resolution = 1e-6  # After some months, a float can't hold a nanosecond.

    def _skip(self, timeout):
        assert timeout is not None, "every task is waiting for ever"
        self._now += timeout
        return []

    def time(self):
        return self._now


def virtual(test):
    @functools.wraps(test)
    def run(*args, **kwargs):
        random.seed(7)
        with asyncio.Runner(loop_factory=VirtualLoop) as runner:
            runner.run(test(*args, **kwargs))

    return run


class World:
    """A server 50 ms away, with jitter. `log` has the time, token and status of each request."""

    def __init__(self, rate_limit=30, *, one_way=(0.02, 0.03), **options):
        self.server = FakeServer(rate_limit=rate_limit, **options)
        self.log = []
        self.operations = []
        self.writers = []
        self.overrides = []
        self.outage, self.is_silent = (0, 0), False
        self.trouble = lambda request, token: None  # Can return an exchange in place of the answer.
        # Further delays, before and after the server counts a request.
        self.way_in = self.service = lambda: 0
        self._one_way = one_way
        self._start = asyncio.get_running_loop().time()

    @property
    def now(self):
        return asyncio.get_running_loop().time() - self._start

    def user(self, name):
        return self.server.add_user(name, token=name)

    def client(self, token=None, **options):
        client = AccountClient(token, **{"address": "http://127.0.0.1:1"} | options)
        client._state.transport.send = self._send
        return client

    def count(self, status):
        return sum(each == status for _, _, each in self.log)

    def times(self, token=None):
        return sorted(time for time, each, _ in self.log if token in (None, each))

    async def _send(self, pool, request, token, timeout, exchange):
        sent, exchange.sent_at = self.now, asyncio.get_running_loop().time()
        try:
            async with asyncio.timeout(timeout):
                await asyncio.sleep(random.uniform(*self._one_way) + self.way_in())
                reply = await self._answer(request, token)
                self.operations.append(request.operation.name)
                self.writers += [token] * request.is_write
                self.log.append((sent, token, reply.status))
                await asyncio.sleep(random.uniform(*self._one_way) + self.service())
        except TimeoutError:
            reply = Exchange(network_failure=NetworkFailure.TIMEOUT, reason="timed out")
        for name in ("status", "headers", "body", "network_failure", "reason"):
            setattr(exchange, name, getattr(reply, name))

    async def _answer(self, request, token):
        if self.overrides:
            return self.overrides.pop(0)
        if reply := self.trouble(request, token):
            return reply
        if self.outage[0] <= self.now < self.outage[1]:
            return Exchange(502) if not self.is_silent else await asyncio.Event().wait()
        record = RecordedRequest(
            operation=request.operation.name,
            method=request.operation.method,
            path=request.operation.path,
            headers={"Content-Type": "application/vnd.api+json"},
            body=request.body,
            token=token,
        )
        response = self.server._api.answer(record, asyncio.get_running_loop().time())
        return Exchange(response.status, response.headers, response.body)


def long_tail(median, p99):
    return lambda: random.lognormvariate(math.log(median), math.log(p99 / median) / 2.326)


def share_of_the_limit(seconds, *, ideal):
    """`ideal` is the seconds that the requests would take if they used all of the rate limit."""
    return ideal / seconds


def reads(client, count, **options):
    return asyncio.gather(*(client.details(**options) for _ in range(count)))
