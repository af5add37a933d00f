"""A set of strings in about ten bytes each, where a `set` of tokens takes two hundred."""

import hashlib
from collections import defaultdict


class DigestSet:
    """A set of strings that keeps only a short hash of each."""

    def __init__(self) -> None:
        self._buckets: defaultdict[bytes, bytearray] = defaultdict(bytearray)

    def __contains__(self, text: str) -> bool:
        digest = hashlib.sha256(text.encode()).digest()
        return digest[2:12] in self._buckets.get(digest[:2], b"")

    def add(self, text: str) -> bool:
        """Return whether it is new."""
        digest = hashlib.sha256(text.encode()).digest()
        bucket = self._buckets[digest[:2]]
        if is_new := digest[2:12] not in bucket:
            bucket += digest[2:12]
        return is_new
