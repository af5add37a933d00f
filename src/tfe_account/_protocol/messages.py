"""The request that the transport is given, and the record of what became of it."""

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
    pointers: frozenset[str] = frozenset()
    """To each part of the body. They have `_` for `-`, since a server may write either."""
    is_write: bool = attrs.Factory(lambda self: self.operation.method != "GET", takes_self=True)

    @property
    def can_read_back(self) -> bool:
        """Whether reading the account can confirm this write. An account never shows a secret."""
        return bool(self.change) and not self.secrets


class NetworkFailure(enum.Enum):
    """Why an attempt got no complete HTTP reply."""

    CONNECTION = enum.auto()
    """The connection could not be made, or was lost."""
    TIMEOUT = enum.auto()
    BLOCKED = enum.auto()
    """The server never saw it, and would not next time: a certificate or a proxy is in the way."""
    BAD_REPLY = enum.auto()
    """What came back is not HTTP, is too large, or can't be decompressed."""


@attrs.define
class Exchange:
    """What happened on the network during one attempt. The transport fills it in.

    It has both a status and a network failure if the reply began and then broke off.
    """

    status: int | None = None
    # A server can echo secrets in these. rich heeds the `repr` of a field, but not of a class.
    headers: Mapping[str, str] = attrs.field(factory=dict, repr=False)
    body: bytes = attrs.field(default=b"", repr=False)
    network_failure: NetworkFailure | None = None
    reason: str = ""
    """The network failure, in our own words."""
    sent_at: float | None = None
    """The loop's time when the request was handed to the socket, if that was seen."""
    is_reading_body: bool = False
    is_presumed_sent: bool = False
    """aiohttp was given the request, and nothing proves that it was not sent."""
    is_rushed: bool = False
    """Its time limit is what was left after the call spent most of its timeout in the queue."""

    @property
    def is_sent(self) -> bool:
        """Whether the request was sent, or must be assumed to have been."""
        return self.is_presumed_sent or self.sent_at is not None

    @property
    def may_have_arrived(self) -> bool:
        return self.status is not None or (
            self.is_sent and self.network_failure is not NetworkFailure.BLOCKED
        )

    @property
    def is_wasted(self) -> bool:
        """Whether it timed out for lack of the time that the queue took. The host may be well."""
        return self.is_rushed and self.network_failure is NetworkFailure.TIMEOUT

    @property
    def is_server_failure(self) -> bool:
        """Whether the host may be down. 501 and 505 are refusals, like a 4xx."""
        if self.status is None:
            return self.network_failure in (NetworkFailure.CONNECTION, NetworkFailure.TIMEOUT)
        return self.status >= 500 and self.status not in (501, 505)

    @property
    def is_success(self) -> bool:
        return self.status is not None and 200 <= self.status < 300
