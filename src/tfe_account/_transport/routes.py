"""Which address to connect to, and which connections to use again.

| After     | Its address | These connections are retired                                  |
|-----------|-------------|----------------------------------------------------------------|
| a 5xx     | goes last   | its own. The retry takes a new one, not the next idle one      |
| no reply  | goes last   | all, since a NAT may have forgotten them                       |
| a look-up |             | those to an address that the name no longer has                |
"""

import asyncio
import math
import socket
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

import aiohttp
import attrs
from aiohttp.abc import AbstractResolver, ResolveResult
from aiohttp.connector import Connection

from tfe_account._transport.name import Answer, Name

Peer = tuple[str, int]

# A 500 is usually about one request. So it counts as this many seconds older than it is, and a bad
# token does not send everyone back to a front end that has just failed.
_AGE_OF_A_500 = 30.0


@attrs.define
class _Route:
    """A connection, or the try to make one."""

    peer: Peer | None
    is_retired: bool = False


class Routes(AbstractResolver):
    def __init__(self) -> None:
        self.name = Name(on_answer=self._retire_moved)
        self._failed_at: dict[Peer | None, float] = {}
        self._of_connection: WeakKeyDictionary[Any, _Route] = WeakKeyDictionary()
        # aiohttp tells a resolver nothing of the request, but a task makes one attempt at a time.
        self._of_task: WeakKeyDictionary[Any, _Route] = WeakKeyDictionary()
        self._retrying: WeakSet[Any] = WeakSet()

    def begin(self) -> bool:
        """Start on this task's next attempt, and return whether it needs a new connection."""
        self._of_task.pop(task := asyncio.current_task(), None)
        if is_retry := task in self._retrying:
            self._retrying.remove(task)
        return is_retry

    async def resolve(
        self, host: str, port: int = 0, family: socket.AddressFamily = socket.AF_INET
    ) -> Answer:
        answer = await self.name.resolve((host, port, family))
        answer = sorted(answer, key=lambda each: self._failed_at.get(_peer(each), -math.inf))
        self._of_task[asyncio.current_task()] = _Route(_peer(answer[0]))
        return answer

    def accept(self, connection: Connection) -> bool:
        """Note the connection of this task's attempt, unless it is retired."""
        task = asyncio.current_task()
        if (route := self._of_connection.get(connection.protocol)) is None:
            peer = connection.transport and connection.transport.get_extra_info("peername")
            route = self._of_connection[connection.protocol] = _Route(peer[:2] if peer else None)
            if (first := self._of_task.get(task, route)).peer != route.peer:
                self._put_last(first)  # aiohttp could not connect to it, and went on to another.
        if not route.is_retired:
            self._of_task[task] = route
        return not route.is_retired

    def note_failure(self, status: int | None) -> None:
        """Learn from this task's attempt."""
        self.name.doubt()
        if route := self._of_task.get(task := asyncio.current_task()):
            route.is_retired = True
            self._put_last(route, _AGE_OF_A_500 if status == 500 else 0.0)
        if status is None:
            for each in self._of_connection.values():
                each.is_retired = True
        else:
            self._retrying.add(task)

    async def close(self) -> None:
        await self.name.close()

    def _put_last(self, route: _Route, age: float = 0.0) -> None:
        when = asyncio.get_running_loop().time() - age
        self._failed_at[route.peer] = max(when, self._failed_at.get(route.peer, when))

    def _retire_moved(self, answer: Answer) -> None:
        peers = set(map(_peer, answer))
        for route in self._of_connection.values():
            route.is_retired |= route.peer not in peers


class Connector(aiohttp.TCPConnector):
    def __init__(self, routes: Routes, **options: Any) -> None:
        super().__init__(resolver=routes, use_dns_cache=False, **options)
        self._routes = routes

    async def connect(self, *args: Any, **kwargs: Any) -> Connection:
        while not self._routes.accept(connection := await super().connect(*args, **kwargs)):
            connection.close()
        return connection


def _peer(result: ResolveResult) -> Peer:
    return result["host"], result["port"]
