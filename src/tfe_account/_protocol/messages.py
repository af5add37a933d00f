"""What the transport is given, and what it gives back."""

import enum
from collections.abc import Mapping

import attrs

from tfe_account._generated.operations import Operation


@attrs.frozen
class Request:
    """An operation with its encoded body."""

    operation: Operation
    body: bytes | None = attrs.field(default=None, repr=False)
    is_write: bool = attrs.Factory(lambda self: self.body is not None, takes_self=True)


class Breakdown(enum.Enum):
    """How an exchange fell short of a whole reply."""

    UNSENT = enum.auto()
    """The request provably never left."""
    BARRED = enum.auto()
    """It never left, and would not next time: a bad certificate, or a proxy that refuses."""
    DROPPED = enum.auto()
    """It may have arrived, but the reply did not, or not all of it."""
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
    timed_out: bool = False

    @property
    def is_success(self) -> bool:
        return self.status is not None and 200 <= self.status < 300
