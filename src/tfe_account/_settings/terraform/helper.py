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

from tfe_account._shapes import mask_secrets
from tfe_account._text import printable

TIME_LIMIT = 80.0  # One that asks for a fingerprint or a hardware key needs about a minute.
_MAX_OUTPUT = 1024 * 1024
_LONGEST_MESSAGE = 300


class HelperError(Exception):
    """Why a helper gave no answer. The message never quotes its standard output."""


def find_helper(name: str, folders: list[Path]) -> Path | None:
    """Return the newest version of a helper. Like Terraform, never look on `PATH`."""
    pattern = re.compile(rf"(?i)terraform-credentials-{re.escape(name)}(?:_v(.+?))?(?:\.exe)?")
    found = []
    for folder in folders:
        with contextlib.suppress(OSError):
            for path in folder.iterdir():
                if (match := pattern.fullmatch(path.name)) and path.is_file():
                    found.append((_rank(match[1] or ""), path))
    return max(found)[1] if found else None


def _rank(version: str) -> tuple[list[int], bool, str]:
    release, _, candidate = re.split(r"[+_]", version)[0].partition("-")
    return [int(part) for part in re.findall(r"\d+", release)], not candidate, candidate


async def ask_helper(program: Path, args: list[str], host: str) -> object:
    """Return the helper's token for a host, or `None` if it has none."""
    output = await _run(program, [*args, "get", host])
    with contextlib.suppress(ValueError, RecursionError):
        if isinstance(answer := json.loads(output), dict):
            return answer.get("token")
    raise HelperError("did not print a JSON object")


class _Output(asyncio.SubprocessProtocol):
    """Collects the output. asyncio's own `Process` can't let go of a pipe that stays open."""

    def __init__(self) -> None:
        self.data = {1: bytearray(), 2: bytearray()}
        self.ended = {1: asyncio.Event(), 2: asyncio.Event()}
        self.exited = asyncio.Event()

    def pipe_data_received(self, fd: int, data: bytes | str) -> None:
        assert isinstance(data, bytes)
        if not self.ended[fd].is_set():
            self.data[fd] += data
        if len(self.data[fd]) > _MAX_OUTPUT:
            self.ended[fd].set()

    def pipe_connection_lost(self, fd: int, exc: Exception | None) -> None:
        self.ended[fd].set()

    def process_exited(self) -> None:
        self.exited.set()

    def message(self) -> str:
        """Return what it told the user. Cutting comes last, or it could leave half a token."""
        text = printable(mask_secrets(self.data[2].decode(errors="replace"))).rstrip(".")
        return text and f": {text[:_LONGEST_MESSAGE]}{'..' * (len(text) > _LONGEST_MESSAGE)}"


async def _run(program: Path, args: list[str]) -> bytes:
    try:
        process, output = await asyncio.get_running_loop().subprocess_exec(
            _Output, program, *args, stdin=DEVNULL, start_new_session=True
        )
    except (OSError, ValueError, NotImplementedError) as error:
        reason = getattr(error, "strerror", None) or type(error).__name__
        raise HelperError(f"could not be started: {reason}") from None
    try:
        async with asyncio.timeout(TIME_LIMIT):
            await output.ended[1].wait()
            if len(output.data[1]) > _MAX_OUTPUT:
                raise HelperError("printed more than 1 MiB")
            await output.exited.wait()
        if status := process.get_returncode():
            with contextlib.suppress(TimeoutError):  # An agent that it started may hold this pipe.
                await asyncio.wait_for(output.ended[2].wait(), 1)
            raise HelperError(f"failed with exit status {status}{output.message()}")
    except TimeoutError:
        raise HelperError(f"did not finish within {TIME_LIMIT:g} s{output.message()}") from None
    finally:
        await _stop(process, output)
    return bytes(output.data[1])


async def _stop(process: asyncio.SubprocessTransport, output: _Output) -> None:
    with contextlib.closing(process):
        if process.get_returncode() is None:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                if sys.platform == "win32":
                    process.kill()
                else:  # A helper is often a script, whose children must go too.
                    os.killpg(process.get_pid(), signal.SIGKILL)
                await output.exited.wait()
