"""Use an installed copy of the package. The argument says whether the extras are installed."""

import asyncio
import importlib.resources
import os
import subprocess
import sys
from pathlib import Path

import tfe_account
from tfe_account.testing import FakeServer


def run(*command: str | Path, **variables: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        command, env=os.environ | variables, capture_output=True, text=True, check=False
    )


async def main(*, has_extras: bool) -> None:
    assert Path(tfe_account.__file__).is_relative_to(sys.prefix), "the checkout was imported"
    assert (importlib.resources.files(tfe_account) / "py.typed").is_file()
    async with FakeServer() as server:
        ada = server.add_user("ada", password="the old password")
        async with tfe_account.AccountClient(ada.token, address=server.address, proxy="") as client:
            assert (await client.details()).username == "ada"
            assert (await client.update(username="grace")).username == "grace"
            await client.change_password(current="the old password", new="the new password")
        assert ada.password == "the new password"

        program = Path(sys.executable).with_name("tfe-account")
        whoami = await asyncio.to_thread(
            run, program, "whoami", TFE_ADDRESS=server.address, TFE_TOKEN=ada.token, no_proxy="*"
        )
    assert "grace" in whoami.stdout if has_extras else "cli extra" in whoami.stderr, whoami
    redis = run(sys.executable, "-c", "import tfe_account.redis")
    assert redis.returncode == 0 if has_extras else "redis extra" in redis.stderr, redis


if __name__ == "__main__":
    asyncio.run(main(has_extras=sys.argv[1] == "extras"))
