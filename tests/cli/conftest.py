import pytest

from tests.support.command import run_command
from tests.support.values import NEW_PASSWORD, PASSWORD, TOKEN


@pytest.fixture
def run(server, ada, monkeypatch):
    monkeypatch.setenv("TFE_HOSTNAME", server.address)
    monkeypatch.setenv("TFE_TOKEN", TOKEN)

    async def run(*arguments, stdin=""):
        content = stdin if isinstance(stdin, bytes) else stdin.encode()
        status, out, err = await run_command(*arguments, "--address", server.address, stdin=content)
        assert not any(
            word in out + err for word in (TOKEN, PASSWORD, NEW_PASSWORD, "Traceback", "\x1b")
        )
        return status, out, err

    return run
