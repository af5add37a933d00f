"""A batch lends its patience to the calls that its items make.

The loan travels in a context variable, since the caller's own code stands between the two.
"""

import asyncio
import math
from collections.abc import Awaitable, Callable
from contextvars import ContextVar
from typing import TypeVar

import attrs

from tfe_account._errors import AccountError
from tfe_account._policy.outage import Host
from tfe_account._settings.address import Address
from tfe_account._settings.numbers import check_seconds

V = TypeVar("V")


class Batch:
    def __init__(
        self, patience: float, on_throttle: Callable[[float], None] = lambda wait: None
    ) -> None:
        if patience != math.inf:
            check_seconds("patience", patience, allow_zero=True)
        self.on_throttle = on_throttle
        self._patience = patience
        self._hosts: dict[Address, Host] = {}

    def host(self, address: Address) -> Host:
        if address not in self._hosts:
            self._hosts[address] = Host(address.host, self._patience)
        return self._hosts[address]

    async def run(self, item: Callable[[], Awaitable[V]]) -> V:
        """Run one item, in a task of its own."""
        loan = _Loan(self, asyncio.get_running_loop())
        _LOANS.set((*_LOANS.get(), loan))
        try:
            return await item()
        except asyncio.CancelledError:
            hosts = self._hosts.values()
            if loan.has_written or not any(h.requests.is_shut or h.writes.is_shut for h in hosts):
                raise
            raise AccountError(
                "The run was left while it waited for a server. The item's writes never started."
            ) from None
        finally:
            loan.loop = None  # A task that the item leaves behind is no part of the batch.


@attrs.define
class _Loan:
    batch: Batch
    loop: asyncio.AbstractEventLoop | None
    has_written: bool = False


_LOANS: ContextVar[tuple[_Loan, ...]] = ContextVar("loans", default=())  # Batches can be nested.


def current_batch(loop: asyncio.AbstractEventLoop) -> Batch | None:
    loans = _LOANS.get()
    return loans[-1].batch if loans and loans[-1].loop is loop else None


def note_write() -> None:
    for loan in _LOANS.get():
        loan.has_written = True
