"""The TLS context of a client's requests."""

import ssl

import aiohttp

from tfe_account._settings.tls import Verify, is_outdated, load_trust, refuse_outdated


class Trust:
    """Holds aiohttp's `ssl` argument for one client, and keeps it one that aiohttp recognizes."""

    def __init__(self, verify: Verify, borrowed: aiohttp.ClientSession | None) -> None:
        self._verify = verify
        # By default, a borrowed connector keeps its own idea of whom to trust.
        self._connector = borrowed.connector if borrowed and verify is True else None
        self._argument: ssl.SSLContext | bool | None = True if self._connector else None

    @property
    def needs_loading(self) -> bool:
        return self._argument is None or is_outdated(self._argument)

    def load(self) -> None:
        """This can read files, so call it in a thread."""
        self._argument = load_trust(self._verify)

    def argument(self) -> ssl.SSLContext | bool:
        """Call this for each attempt. It raises if aiohttp would skip the certificate's check."""
        assert self._argument is not None
        refuse_outdated(self._argument, "verify")
        # A connector has no public way to show its context.
        refuse_outdated(getattr(self._connector, "_ssl", None), "the borrowed session's connector")
        return self._argument
