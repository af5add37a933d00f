"""Find and run a Terraform credentials helper."""

import asyncio
import contextlib
import json
import os
import re
import signal
import sys
from pathlib import Path
from subprocess import DEVNULL

TIME_LIMIT = 10.0
_MAX_OUTPUT = 1024 * 1024


class HelperError(Exception):
    """Why a helper gave no answer. The message never quotes its output."""


def find_helper(name: str, folders: list[Path]) -> Path | None:
    """Return the newest version of a helper. Like Terraform, never look on `PATH`."""
    pattern = re.compile(rf"terraform-credentials-{re.escape(name)}(?:_v(.+?))?(?:\.exe)?")
    found = []
    for folder in folders:
        with contextlib.suppress(OSError):
            for path in folder.iterdir():
                if (match := pattern.fullmatch(path.name)) and path.is_file():
                    found.append(([int(part) for part in re.findall(r"\d+", match[1] or "")], path))
    return max(found)[1] if found else None


async def ask_helper(program: Path, args: list[str], host: str) -> object:
    """Return the helper's token for a host, or `None` if it has none."""
    output = await _run(program, [*args, "get", host])
    with contextlib.suppress(ValueError, RecursionError):
        if isinstance(answer := json.loads(output), dict):
            return answer.get("token")
    raise HelperError("did not print a JSON object")


class _Output(asyncio.SubprocessProtocol):
    """Collects standard output. asyncio's own `Process` can't let go of a pipe that stays open."""

    def __init__(self) -> None:
        self.data = bytearray()
        self.complete = asyncio.Event()
        self.exited = asyncio.Event()

    def pipe_data_received(self, fd: int, data: bytes | str) -> None:
        assert isinstance(data, bytes)
        self.data += data
        if len(self.data) > _MAX_OUTPUT:
            self.complete.set()

    def process_exited(self) -> None:
        self.exited.set()

    def connection_lost(self, exc: Exception | None) -> None:
        self.complete.set()


async def _run(program: Path, args: list[str]) -> bytes:
    try:
        process, output = await asyncio.get_running_loop().subprocess_exec(
            _Output, program, *args, stdin=DEVNULL, stderr=DEVNULL, start_new_session=True
        )
    except (OSError, ValueError, NotImplementedError) as error:
        reason = getattr(error, "strerror", None) or type(error).__name__
        raise HelperError(f"could not be started: {reason}") from None
    try:
        async with asyncio.timeout(TIME_LIMIT):
            await output.complete.wait()
    except TimeoutError:
        raise HelperError(f"did not finish within {TIME_LIMIT:g} s") from None
    finally:
        await _stop(process, output)
    if len(output.data) > _MAX_OUTPUT:
        raise HelperError("printed more than 1 MiB")
    if status := process.get_returncode():
        raise HelperError(f"failed with exit status {status}")
    return bytes(output.data)


async def _stop(process: asyncio.SubprocessTransport, output: _Output) -> None:
    with contextlib.closing(process):
        if process.get_returncode() is None:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                if sys.platform == "win32":
                    process.kill()
                else:  # A helper is often a script, whose children must go too.
                    os.killpg(process.get_pid(), signal.SIGKILL)
                await output.exited.wait()
