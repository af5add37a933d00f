"""What the transport is given, and what it gives back."""

import enum
from collections.abc import Mapping
from typing import Any

import attrs

from tfe_account._generated.operations import Operation
from tfe_account._protocol.secrets import Secrets

Change = dict[str, Any]
"""The attributes that a write sets, as a reply would show them."""


@attrs.frozen
class Request:
    """An operation with its encoded body."""

    operation: Operation
    body: bytes | None = attrs.field(default=None, repr=False)
    secrets: Secrets = attrs.field(default=(), repr=False)
    change: Change = attrs.Factory(dict)
    """Without the secrets, and empty unless the operation can be read back."""
    is_write: bool = attrs.Factory(lambda self: self.operation.method != "GET", takes_self=True)

    @property
    def can_read_back(self) -> bool:
        """Whether an account can show all of it. None shows a secret."""
        return bool(self.change) and not self.secrets


class Breakdown(enum.Enum):
    """How an exchange fell short of a whole reply."""

    DROPPED = enum.auto()
    """The connection could not be made, or was lost."""
    TIMED_OUT = enum.auto()
    BARRED = enum.auto()
    """The server never saw it, and would not next time: a certificate or a proxy is in the way."""
    GARBLED = enum.auto()
    """What came back is not HTTP, is too large, or can't be decompressed."""


@attrs.define(repr=False)  # A server can echo secrets in any of this.
class Exchange:
    """The result of one HTTP attempt. It can have both a status and a breakdown."""

    status: int | None = None
    headers: Mapping[str, str] = attrs.Factory(dict)
    body: bytes = b""
    breakdown: Breakdown | None = None
    reason: str = ""
    """The breakdown, in our own words."""
    sent_at: float | None = None
    """The loop's time when the request was handed to the socket, if that was seen."""
    may_have_left: bool = False
    """aiohttp was given the request, and nothing proves that it stayed here."""

    @property
    def is_sent(self) -> bool:
        return self.may_have_left or self.sent_at is not None

    @property
    def may_have_arrived(self) -> bool:
        return self.status is not None or (self.is_sent and self.breakdown is not Breakdown.BARRED)

    @property
    def is_server_trouble(self) -> bool:
        """Whether the host may be down. 501 and 505 are refusals, like a 4xx."""
        if self.status is None:
            return self.breakdown in (Breakdown.DROPPED, Breakdown.TIMED_OUT)
        return self.status >= 500 and self.status not in (501, 505)

    @property
    def is_success(self) -> bool:
        return self.status is not None and 200 <= self.status < 300
