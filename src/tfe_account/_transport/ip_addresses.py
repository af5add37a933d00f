"""Which IP address to connect to, and which connections to use again.

A retired connection finishes its current request, and is not given another.

| After                          | These connections are retired                               |
|--------------------------------|-------------------------------------------------------------|
| a 5xx                          | its own. The retry takes a new one, not the next idle one   |
| a 3xx or 4xx but 401 and 429   | its own, so that calls go back when an ejection ends        |
| no reply                       | the idle ones, since a NAT may have forgotten them          |
| a cancellation that ejects     | the idle ones, for the same reason                          |
| a look-up                      | those to an address that the name no longer has             |
| a failed look-up               | none                                                        |
"""

import asyncio
import socket
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

import aiohttp
import attrs
from aiohttp.abc import AbstractResolver, ResolveResult
from aiohttp.connector import Connection
from yarl import URL

from tfe_account._protocol.messages import Exchange, NetworkFailure
from tfe_account._transport.dns import DnsAnswer, DnsCache, look_up_uncached
from tfe_account._transport.outliers import OutlierDetector, Peer

_ROUTINE_REFUSALS = (401, 429)  # A bulk run draws these by the hundred.


@attrs.define(eq=False)
class _ConnectionState:
    """Where a connection leads, or is being made to, and whether it may be used again."""

    peer: Peer
    is_retired: bool = False


class IpAddressSelector(AbstractResolver):
    """Chooses the IP address for each new connection, and learns from how each attempt ends.

    Each pool has one, which owns the pool's DNS cache and outlier detector. aiohttp calls it as a
    resolver. A borrowed connector has its own resolver, so this one then sees nothing.
    """

    def __init__(self, first_hop: URL) -> None:
        self._host_and_port = _host_and_port(first_hop)
        self.dns = DnsCache(*self._host_and_port, on_answer=self._retire_moved)
        self._outliers = OutlierDetector()
        self._state_of_connection: WeakKeyDictionary[Any, _ConnectionState] = WeakKeyDictionary()
        # aiohttp tells a resolver nothing of the request, but a task makes one attempt at a time.
        self._state_of_task: WeakKeyDictionary[Any, _ConnectionState] = WeakKeyDictionary()
        self._retrying: WeakSet[Any] = WeakSet()

    def begin(self) -> bool:
        """Start on this task's next attempt, and return whether it needs a new connection."""
        self._state_of_task.pop(task := asyncio.current_task(), None)
        if is_retry := task in self._retrying:
            self._retrying.remove(task)
        return is_retry

    def is_ours(self, host: str, port: int) -> bool:
        """A trace hook can send requests of its own through our session, to any host."""
        return (host, port) == self._host_and_port

    async def resolve(
        self, host: str, port: int = 0, family: socket.AddressFamily = socket.AF_INET
    ) -> DnsAnswer:
        if not self.is_ours(host, port):
            return await look_up_uncached(host, port)
        answer, now = await self.dns.resolve(), _now()
        answer = sorted(answer, key=lambda each: self._outliers.rank(_peer(each), now))
        self._state_of_task[asyncio.current_task()] = _ConnectionState(_peer(answer[0]))
        return answer

    def accept(self, connection: Connection) -> bool:
        """Give the connection to this task's attempt, or return False if it is retired."""
        task = asyncio.current_task()
        if (state := self._state_of_connection.get(connection.protocol)) is None:
            peer = connection.transport and connection.transport.get_extra_info("peername")
            if not peer:
                return True  # It is lost already, and the attempt will fail on it.
            state = self._state_of_connection[connection.protocol] = _ConnectionState(peer[:2])
            if (first := self._state_of_task.get(task, state)).peer != state.peer:
                # aiohttp could not connect to our first choice, and went on to another.
                self._outliers.note_failure(first.peer, _now(), is_forgivable=False)
        if not state.is_retired:
            self._state_of_task[task] = state
        return not state.is_retired

    def note_outcome(self, exchange: Exchange) -> None:
        """Learn from this task's attempt, which has run to its end."""
        if (state := self._state_of_task.pop(task := asyncio.current_task(), None)) is None:
            return  # The look-up failed, or the connector is borrowed.
        status = exchange.status
        if status is not None and status < 500 and not exchange.network_failure:
            self._outliers.note_success(state.peer)
            state.is_retired |= status >= 300 and status not in _ROUTINE_REFUSALS
            return
        is_forgivable = exchange.is_sent and exchange.network_failure is not NetworkFailure.TIMEOUT
        self._outliers.note_failure(state.peer, _now(), is_forgivable=is_forgivable)
        self.dns.invalidate()
        if status is None:
            self._retire_idle()
        else:
            state.is_retired = True
            self._retrying.add(task)

    def note_cancellation(self) -> None:
        """Learn from this task's attempt, whose caller did not wait for the reply."""
        state = self._state_of_task.pop(asyncio.current_task(), None)
        if state and self._outliers.note_failure(state.peer, _now(), is_forgivable=True):
            self.dns.invalidate()
            self._retire_idle()

    async def close(self) -> None:
        await self.dns.close()

    def _retire_idle(self) -> None:
        # A busy connection will show for itself whether it works.
        busy = set(self._state_of_task.values())
        for state in self._state_of_connection.values():
            state.is_retired |= state not in busy

    def _retire_moved(self, answer: DnsAnswer) -> None:
        peers = set(map(_peer, answer))
        for state in self._state_of_connection.values():
            state.is_retired |= state.peer not in peers


class Connector(aiohttp.TCPConnector):
    """An aiohttp connector that closes retired connections rather than hand them out."""

    def __init__(self, selector: IpAddressSelector, **options: Any) -> None:
        super().__init__(resolver=selector, use_dns_cache=False, **options)
        self._selector = selector

    async def connect(self, req: aiohttp.ClientRequest, *args: Any, **kwargs: Any) -> Connection:
        is_ours = self._selector.is_ours(*_host_and_port(req.proxy or req.url))
        while True:
            connection = await super().connect(req, *args, **kwargs)
            if not is_ours or self._selector.accept(connection):
                return connection
            connection.close()


def _host_and_port(url: URL) -> tuple[str, int]:
    return url.raw_host or "", url.port or 0


def _peer(result: ResolveResult) -> Peer:
    return result["host"], result["port"]


def _now() -> float:
    return asyncio.get_running_loop().time()
