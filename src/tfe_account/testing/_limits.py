"""The fake's rate limits."""

from collections import defaultdict, deque


class RateLimit:
    """Counts requests for each key, over fixed or sliding windows."""

    def __init__(self, limit: int, period: float, *, sliding: bool) -> None:
        self._limit = limit
        self._period = period
        self._sliding = sliding
        self._expiries: defaultdict[str, deque[float]] = defaultdict(deque)

    def hit(self, key: str, now: float) -> tuple[bool, dict[str, str]]:
        """Count a request if there is room. Return whether there was, and the headers to send."""
        expiries = self._expiries[key]
        while expiries and expiries[0] <= now:
            expiries.popleft()
        if allowed := len(expiries) < self._limit:
            start = now if self._sliding else now - now % self._period
            expiries.append(start + self._period)
        return allowed, {
            "X-RateLimit-Limit": str(self._limit),
            "X-RateLimit-Remaining": str(self._limit - len(expiries)),
            "X-RateLimit-Reset": str(round(expiries[0] - now, 3)),
        }
