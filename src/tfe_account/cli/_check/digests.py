"""A set of strings in about ten bytes each, where a `set` of tokens takes two hundred."""

import hashlib
from collections import defaultdict


class DigestSet:
    """A set of strings that keeps only a short hash of each."""

    def __init__(self) -> None:
        self._buckets: defaultdict[int, bytearray] = defaultdict(bytearray)

    def __contains__(self, text: str) -> bool:
        bucket, digest = self._locate(text)
        return digest in bucket

    def add(self, text: str) -> bool:
        """Return whether it is new."""
        bucket, digest = self._locate(text)
        if is_new := digest not in bucket:
            bucket += digest
        return is_new

    def _locate(self, text: str) -> tuple[bytearray, bytes]:
        digest = hashlib.sha256(text.encode()).digest()
        return self._buckets[int.from_bytes(digest[:2]) % 4096], digest[2:12]
