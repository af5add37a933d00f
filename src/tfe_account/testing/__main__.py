"""Run a fake Account API on loopback, with a user, a team and an organization."""

import argparse
import asyncio
import contextlib
import ssl

from tfe_account.testing import FakeServer


async def serve(server: FakeServer) -> None:
    user = server.add_user("ada", token="fake-user-token")
    team = server.add_team("platform", token="fake-team-token")
    organization = server.add_organization("acme", token="fake-organization-token")
    async with server:
        print(
            f"export TFE_ADDRESS={server.address}",
            f"export TFE_TOKEN={user.token}",
            f"# The password of {user.username} is: {user.password}",
            f"# Other tokens: {team.token} {organization.token}",
            "# Ctrl-C stops the server.",
            sep="\n",
            flush=True,
        )
        await asyncio.Event().wait()


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tfe_account.testing", description=__doc__)
    parser.add_argument("--port", type=int, default=0, help="default: a free one")
    parser.add_argument("--rate-limit", type=int, metavar="N", help="requests a second per user")
    parser.add_argument("--write-limit", type=int, metavar="N", help="writes a minute per user")
    parser.add_argument("--sliding-window", action="store_true", help="default: fixed windows")
    parser.add_argument("--cert", metavar="PEM", help="serve TLS with this key and certificate")
    options = vars(parser.parse_args())
    try:
        context = None
        if certificate := options.pop("cert"):
            context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
            context.load_cert_chain(certificate)
        with contextlib.suppress(KeyboardInterrupt):
            asyncio.run(serve(FakeServer(ssl=context, record=False, **options)))
    except (OSError, ValueError, OverflowError) as error:
        parser.error(f"could not start: {error}")


if __name__ == "__main__":
    main()
