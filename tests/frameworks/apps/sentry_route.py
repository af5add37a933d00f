"""Fail a password change in a FastAPI route, and print Sentry's event. The argument is the setting.

The secrets come from standard input, since an event quotes the lines of this file.
"""

import asyncio
import json
import sys

import fastapi
import httpx
import sentry_sdk

from tfe_account import AccountClient


class Printer(sentry_sdk.Transport):
    def capture_envelope(self, envelope):
        if event := envelope.get_event():
            print(json.dumps(event, default=str))


sentry_sdk.init("http://key@127.0.0.1:1/1", transport=Printer, **eval(f"dict({sys.argv[1]})"))
app = fastapi.FastAPI()


@app.post("/password")
async def change_password(body: dict[str, str], authorization: str = fastapi.Header()):
    async with AccountClient(authorization.removeprefix("Bearer ")) as client:
        await client.change_password(current=body["current_password"], new=body["new_password"])


async def main(request):
    transport = httpx.ASGITransport(app, raise_app_exceptions=False, client=(request.pop("ip"), 1))
    async with httpx.AsyncClient(transport=transport) as http:
        await http.post("http://app/password", **request)


asyncio.run(main(json.load(sys.stdin)))
