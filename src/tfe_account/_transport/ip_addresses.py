"""Which IP address to connect to, and which connections to use again.

A retired connection finishes its current request, and is not given another.

| After                          | These connections are retired                               |
|--------------------------------|-------------------------------------------------------------|
| a 5xx                          | its own. The retry takes a new one, not the next idle one   |
| no reply                       | the idle ones, since a NAT may have forgotten them          |
| a cancellation that ejects     | the idle ones, for the same reason                          |
| an ejection                    | those to that address, if the name has another              |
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
from tfe_account._protocol.rejection import has_apis_errors
from tfe_account._settings.tls import is_outdated
from tfe_account._transport.dns import DnsAnswer, DnsCache, look_up_uncached
from tfe_account._transport.outliers import OutlierDetector, Peer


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
        self._peers: set[Peer] = set()  # Those of the latest answer.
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
                self._note_failure(first.peer, is_write=False, is_severe=True)
        if not state.is_retired:
            self._state_of_task[task] = state
        return not state.is_retired

    def note_outcome(self, exchange: Exchange, *, is_write: bool) -> None:
        """Learn from this task's attempt, which has run to its end."""
        if (state := self._state_of_task.pop(task := asyncio.current_task(), None)) is None:
            return  # The look-up failed, or the connector is borrowed.
        if _has_reached_api(exchange):
            self._outliers.note_success(state.peer, _now(), is_write=is_write)
            return
        is_severe = not exchange.is_sent or exchange.network_failure is NetworkFailure.TIMEOUT
        self._note_failure(state.peer, is_write=is_write, is_severe=is_severe)
        self.dns.invalidate()
        if exchange.status is None:
            self._retire_idle()
        elif exchange.status >= 500 or exchange.network_failure:
            state.is_retired = True
            self._retrying.add(task)

    def note_cancellation(self, *, is_write: bool, is_late: bool) -> None:
        """Learn from this task's cancelled attempt. It failed only if its reply `is_late`."""
        state = self._state_of_task.pop(asyncio.current_task(), None)
        if state and is_late and self._note_failure(state.peer, is_write=is_write, is_severe=False):
            self.dns.invalidate()
            self._retire_idle()

    async def close(self) -> None:
        await self.dns.close()

    def _note_failure(self, peer: Peer, *, is_write: bool, is_severe: bool) -> bool:
        """Return whether this ejects the address."""
        is_ejected = self._outliers.note_failure(
            peer, _now(), is_write=is_write, is_severe=is_severe
        )
        if is_ejected and self._peers - {peer}:
            for state in self._state_of_connection.values():
                state.is_retired |= state.peer == peer
        return is_ejected

    def _retire_idle(self) -> None:
        # A busy connection will show for itself whether it works.
        busy = set(self._state_of_task.values())
        for state in self._state_of_connection.values():
            state.is_retired |= state not in busy

    def _retire_moved(self, answer: DnsAnswer) -> None:
        self._peers = set(map(_peer, answer))
        for state in self._state_of_connection.values():
            state.is_retired |= state.peer not in self._peers


class Connector(aiohttp.TCPConnector):
    """An aiohttp connector that closes retired connections rather than hand them out."""

    def __init__(self, selector: IpAddressSelector, **options: Any) -> None:
        super().__init__(resolver=selector, use_dns_cache=False, **options)
        self._selector = selector

    async def connect(self, req: aiohttp.ClientRequest, *args: Any, **kwargs: Any) -> Connection:
        is_ours = self._selector.is_ours(*_host_and_port(req.proxy or req.url))
        while True:
            connection = await super().connect(req, *args, **kwargs)
            if is_outdated(req.ssl):  # Since the attempt began. Its retry deals with that.
                connection.close()
                raise aiohttp.ClientConnectionError
            if not is_ours or self._selector.accept(connection):
                return connection
            connection.close()


def _has_reached_api(exchange: Exchange) -> bool:
    """A refusal shows that an address works, unless it is a gateway's.

    This decides only where later connections go, and not what is retried.
    """
    if exchange.status is None or exchange.status >= 500 or exchange.network_failure:
        return False
    # A compatible server's 401 and a gateway's 429 are no fault of the address either.
    return exchange.is_success or exchange.status in (401, 429) or has_apis_errors(exchange)


def _host_and_port(url: URL) -> tuple[str, int]:
    return url.raw_host or "", url.port or 0


def _peer(result: ResolveResult) -> Peer:
    return result["host"], result["port"]


def _now() -> float:
    return asyncio.get_running_loop().time()
