"""A connector that can be told to trust none of the connections that it has."""

import weakref
from typing import Any

import aiohttp
from aiohttp.connector import Connection


class Connector(aiohttp.TCPConnector):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._era = 0
        self._eras: weakref.WeakKeyDictionary[Any, int] = weakref.WeakKeyDictionary()

    def start_afresh(self) -> None:
        """Reuse no connection made so far, and look the name up again. Running requests go on."""
        self._era += 1
        self.clear_dns_cache()

    async def connect(self, *args: Any, **kwargs: Any) -> Connection:
        while True:
            era = self._era
            connection = await super().connect(*args, **kwargs)
            if self._eras.setdefault(connection.protocol, era) == era:
                return connection
            connection.close()
