"""A tour of the SDK over real HTTP, against the bundled fake server. Run it with `make demo`."""

import asyncio

from tfe_account import AccountClient, AttemptEvent, OutcomeUnknownError
from tfe_account.testing import FakeServer, Fault


def show(event: AttemptEvent) -> None:
    then = f", waiting {event.wait:.1f} s" if event.wait else ""
    print(f"     request {event.attempt}: {event.operation} -> {event.status or 'no reply'}{then}")


async def main() -> None:
    async with FakeServer(rate_limit=30) as server:
        ada = server.add_user("ada", password="the first passphrase")
        print(f"A fake Account API is listening on {server.address}")

        async with AccountClient(
            ada.token, address=server.address, proxy="", on_attempt=show
        ) as client:
            print("\n1. Read the account")
            me = await client.details()
            print(f"   {me.username} <{me.email}>, with a {me.token_kind} token")

            print("\n2. Change the username and the email address")
            me = await client.update(username="ada-l", email="ada@example.org")
            print(f"   Now {me.username}; {me.unconfirmed_email} awaits confirmation")

            print("\n3. Change the password")
            await client.change_password(current="the first passphrase", new="the second one")
            print(f"   The server has the new one: {ada.password == 'the second one'}")

            print("\n4. Fault: the server answers a read with 503")
            server.inject(Fault(status=503))
            print(f"   Retried, and read {(await client.details()).username}")

            print("\n5. Fault: the connection drops just after an update is applied")
            server.inject(Fault(drop=True, after_write=True))
            me = await client.update(email="ada@example.net")
            print(f"   Read back {me.unconfirmed_email}, so no second confirmation mail went out")

            print("\n6. The same fault on a password change, which can't be read back")
            server.inject(Fault(drop=True, after_write=True))
            try:
                await client.change_password(current="the second one", new="yet another one")
            except OutcomeUnknownError as error:
                print(f"   Not sent again. {type(error).__name__}: {error}")


if __name__ == "__main__":
    asyncio.run(main())
