"""Replace `ssl.SSLContext` at some moment, and print how a password change then ends.

Its arguments are how the CA is given, the moment, the CA's file, and the server's address.
"""

import asyncio
import os
import ssl
import sys

import aiohttp
import truststore
import uvloop

from tests.support.sockets import proxy
from tfe_account import AccountClient, AccountError, RetryPolicy

way, moment, ca_file, address = sys.argv[1:]


def inject():
    if os.environ.get("BY") == "gevent":
        from gevent import monkey

        monkey.patch_ssl()
    else:
        truststore.inject_into_ssl()


def at(now):
    if now == moment:
        inject()


class Heads:
    """What the proxy is asked. It answers CONNECT just after this is called."""

    def append(self, head):
        at("connecting")


async def change_password():
    at("first")
    context = ssl.create_default_context(cafile=ca_file)
    connector = aiohttp.TCPConnector(ssl=way != "unverified connector" and context)
    async with aiohttp.ClientSession(connector=connector) as session, proxy(Heads()) as url:
        options = {
            "file": {"verify": ca_file},
            "SSL_CERT_FILE": {},
            "context": {"verify": context},
            "connector": {"session": session},
            "file over connector": {"session": session, "verify": ca_file},
            "unverified": {"verify": False},
            "unverified connector": {"session": session},
        }[way]
        options["proxy"] = url if moment == "connecting" else ""
        at("before the client")
        async with AccountClient(
            address=address, retry=RetryPolicy(backoff=0), **options
        ) as client:
            at("before a call")
            if moment == "after a call":
                await asyncio.gather(client.details(), return_exceptions=True)
                inject()
            await client.change_password(current=os.environ["OLD"], new="a new passphrase")


if way == "SSL_CERT_FILE":
    os.environ[way] = ca_file
try:
    # asyncio's own loop refuses an outdated context in a tunnel, and uvloop does not.
    (uvloop if moment == "connecting" else asyncio).run(change_password())
    print("changed")
except AccountError as error:
    print(f"{type(error).__name__}: {error}")
