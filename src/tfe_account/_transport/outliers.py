"""Which of a host's IP addresses are failing. The time is always passed in."""

import math

Peer = tuple[str, int]
"""An IP address and a port."""

_EJECTION_TIME = 60.0


class OutlierDetector:
    """Ejects failing addresses for a minute, as a load balancer does. Each pool has one.

    An ejected address is tried after the others, but is never left out.
    """

    def __init__(self) -> None:
        self._ejected_until: dict[Peer, float] = {}
        self._last_succeeded: set[Peer] = set()  # Those whose latest attempt got a reply below 500.

    def rank(self, peer: Peer, now: float) -> float:
        """Return a sort key: healthy addresses tie for first, and the latest ejected is last."""
        return max(self._ejected_until.get(peer, -math.inf), now)

    def note_success(self, peer: Peer) -> None:
        self._ejected_until.pop(peer, None)
        self._last_succeeded.add(peer)

    def note_failure(self, peer: Peer, now: float, *, is_forgivable: bool) -> bool:
        """Return whether this ejects the address. One stray failure after a success does not."""
        is_stray = is_forgivable and peer in self._last_succeeded
        self._last_succeeded.discard(peer)
        if not is_stray:
            self._ejected_until[peer] = now + _EJECTION_TIME
        return not is_stray
