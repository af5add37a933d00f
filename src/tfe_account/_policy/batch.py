"""Calls made inside `for_each` or `check_tokens` share its circuit breakers.

That is how they wait out an outage together, which `batch_waits.py` does for each call. They find
their batch in a context variable, since the caller's own code stands between it and the calls.
"""

import asyncio
import math
from collections.abc import Awaitable, Callable
from contextvars import ContextVar
from typing import TypeVar
from weakref import WeakSet

import attrs

from tfe_account._arguments import check_seconds
from tfe_account._policy.circuit_breaker import CircuitBreaker
from tfe_account._settings.address import Address
from tfe_account._settings.credential import NO_TOKEN

V = TypeVar("V")


class BatchHost:
    """What a batch knows of one host, with a breaker for all requests and one for writes."""

    def __init__(self, name: str, patience: float) -> None:
        self.request_breaker = CircuitBreaker(name, patience=patience)
        # This one's probes are real writes, and each may end unknown, so they are rarer.
        self.write_breaker = CircuitBreaker(
            name, "keeps leaving the outcome of writes unknown", patience, longest_pause=4.0
        )
        self.good_token = NO_TOKEN
        """The last token that worked. Until there is one, the API's 401 shows that it is up."""
        self.found_down_at = -math.inf
        """When a probe last failed."""

    def stop(self) -> None:
        self.request_breaker.stop()
        self.write_breaker.stop()


class Batch:
    """What the items of one bulk run share: the health of each host, and how long to wait for it.

    It lives as long as the run. `on_throttle` is called with the wait after each 429.
    """

    def __init__(
        self, patience: float, on_throttle: Callable[[float], None] = lambda wait: None
    ) -> None:
        if patience != math.inf:
            check_seconds("patience", patience, allow_zero=True)
        self.on_throttle = on_throttle
        self.is_limit_unstated = False
        """The latest 429 had no rate headers."""
        self._patience = patience
        self._hosts: dict[Address, BatchHost] = {}
        self._is_stopped = False
        self._nested: WeakSet[Batch] = WeakSet()

    def host(self, address: Address) -> BatchHost:
        if address not in self._hosts:
            self._hosts[address] = BatchHost(address.host, self._patience)
            if self._is_stopped:
                self._hosts[address].stop()
        return self._hosts[address]

    def stop(self) -> None:
        """Wait no longer for a host that is down, here or in the batches that the items run."""
        self._is_stopped = True
        for host in self._hosts.values():
            host.stop()
        for nested in self._nested:
            nested.stop()

    async def run(self, item: Callable[[], Awaitable[V]]) -> V:
        """Run one item as part of the batch. The caller gives each item a task of its own."""
        context = _BatchContext(self, loop := asyncio.get_running_loop())
        if outer := current_batch(loop):
            outer._nested.add(self)
            if outer._is_stopped:
                self.stop()
        _CONTEXT.set(context)
        try:
            return await item()
        finally:
            context.loop = None  # A task that the item leaves behind is no part of the batch.


@attrs.define
class _BatchContext:
    """One running item's link to its batch. `loop` becomes `None` when the item ends."""

    batch: Batch
    loop: asyncio.AbstractEventLoop | None


_CONTEXT: ContextVar[_BatchContext | None] = ContextVar("batch", default=None)


def current_batch(loop: asyncio.AbstractEventLoop) -> Batch | None:
    context = _CONTEXT.get()
    return context.batch if context and context.loop is loop else None
