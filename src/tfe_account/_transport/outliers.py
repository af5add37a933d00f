"""Which of a host's IP addresses are failing. The time is always passed in."""

import math

import attrs

Peer = tuple[str, int]
"""An IP address and a port."""

_WEIGHT = 0.3  # Of the latest attempt. Two failures in a row eject, and so do three by turns.
_EJECTION_RATE = 0.5
# Addresses that fail more than this tie, so that they take turns and a recovery is found.
_HIGHEST_RANKED_RATE = 0.65
_MEMORY = 120.0  # Seconds from an ejection until the rates are forgotten.


@attrs.define
class _Record:
    """One address's moving failure rates, and when it was last ejected."""

    of_all: float = 0.0
    of_writes: float = 0.0
    """Kept apart, since reads that work would hide an address that fails only writes."""
    ejected_at: float = -math.inf
    forget_at: float = math.inf

    @property
    def rate(self) -> float:
        return max(self.of_all, self.of_writes)

    def count(self, *, has_failed: bool, is_write: bool) -> None:
        self.of_all += _WEIGHT * (has_failed - self.of_all)
        if is_write:
            self.of_writes += _WEIGHT * (has_failed - self.of_writes)


class OutlierDetector:
    """Ranks addresses by their failure rates, as a load balancer does. Each pool has one.

    An ejected address is tried after the others, but is never left out. It keeps that place until
    they are ejected in turn, so that no password change is risked to see if it has recovered.
    """

    def __init__(self) -> None:
        self._records: dict[Peer, _Record] = {}

    def rank(self, peer: Peer, now: float) -> tuple[float, float]:
        """Return a sort key. Addresses that were never ejected tie for first."""
        record = self._record(peer, now)
        return min(max(record.rate, _EJECTION_RATE), _HIGHEST_RANKED_RATE), record.ejected_at

    def note_success(self, peer: Peer, now: float, *, is_write: bool) -> None:
        record = self._records[peer] = self._record(peer, now)
        record.count(has_failed=False, is_write=is_write)

    def note_failure(self, peer: Peer, now: float, *, is_write: bool, is_severe: bool) -> bool:
        """Return whether this ejects the address. A severe failure does, whatever the rate."""
        is_first_attempt = peer not in self._records
        record = self._records[peer] = self._record(peer, now)
        record.count(has_failed=True, is_write=is_write)
        # Reads never lower the rate of writes, so by that rate each failed read would eject again.
        rate = record.rate if is_write else record.of_all
        if is_ejected := is_severe or is_first_attempt or rate >= _EJECTION_RATE:
            record.ejected_at, record.forget_at = now, now + _MEMORY
        return is_ejected

    def _record(self, peer: Peer, now: float) -> _Record:
        record = self._records.get(peer) or _Record()
        return record if now < record.forget_at else _Record(ejected_at=record.ejected_at)
