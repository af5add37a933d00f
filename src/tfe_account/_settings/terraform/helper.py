"""Find and run a Terraform credentials helper."""

import asyncio
import contextlib
import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path
from subprocess import DEVNULL

from tfe_account._concurrency import gevent
from tfe_account._concurrency.cleanup import wait_uncancelled
from tfe_account._shapes import mask_secrets
from tfe_account._text import printable

TIME_LIMIT = 80.0  # One that asks for a fingerprint or a hardware key needs about a minute.
_MAX_OUTPUT = 1024 * 1024
_LONGEST_MESSAGE = 300
_Outcome = tuple[int | None, bytes, bytes]  # The exit status, if it ended, and both outputs.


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
    command = [str(program), *args, "get", host]
    try:
        status, output, said = await _run(command)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or type(error).__name__
        raise HelperError(f"could not be started: {reason}") from None
    if len(output) > _MAX_OUTPUT:
        raise HelperError("printed more than 1 MiB")
    if status is None:
        raise HelperError(f"did not finish within {TIME_LIMIT:g} s{_quote(said)}")
    if status:
        raise HelperError(f"failed with exit status {status}{_quote(said)}")
    with contextlib.suppress(ValueError, RecursionError):
        if isinstance(answer := json.loads(output), dict):
            return answer.get("token")
    raise HelperError("did not print a JSON object")


def _quote(said: bytes) -> str:
    # Cutting comes last, or it could leave half a token.
    text = printable(mask_secrets(said.decode(errors="replace"))).rstrip(".")
    return text and f": {text[:_LONGEST_MESSAGE]}{'..' * (len(text) > _LONGEST_MESSAGE)}"


async def _run(command: list[str]) -> _Outcome:
    """asyncio can't start a process under gevent, nor on Windows' selector loop. A thread can."""
    if not gevent.is_patched():
        with contextlib.suppress(NotImplementedError):
            return await _run_on_loop(command)
    return await asyncio.to_thread(_run_blocking, command)


def _run_blocking(command: list[str]) -> _Outcome:
    try:
        done = subprocess.run(command, stdin=DEVNULL, capture_output=True, timeout=TIME_LIMIT)
    except subprocess.TimeoutExpired as late:
        return None, b"", late.stderr or b""
    return done.returncode, done.stdout, done.stderr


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


async def _run_on_loop(command: list[str]) -> _Outcome:
    loop = asyncio.get_running_loop()
    start = loop.create_task(
        loop.subprocess_exec(_Output, *command, stdin=DEVNULL, start_new_session=True)
    )
    try:
        # If this step were cancelled, asyncio would spare the helper's children, and wait for them.
        await wait_uncancelled([start])
        process, output = start.result()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(TIME_LIMIT):
                await output.ended[1].wait()
                if len(output.data[1]) <= _MAX_OUTPUT:
                    await output.exited.wait()
                if process.get_returncode():  # An agent that it started may hold this pipe open.
                    await asyncio.wait_for(output.ended[2].wait(), 1)
        return process.get_returncode(), bytes(output.data[1]), bytes(output.data[2])
    finally:
        if not start.cancelled() and not start.exception():
            await _stop(*start.result())


async def _stop(process: asyncio.SubprocessTransport, output: _Output) -> None:
    with contextlib.closing(process):
        if process.get_returncode() is None:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                if sys.platform == "win32":
                    process.kill()
                else:  # A helper is often a script, whose children must go too.
                    os.killpg(process.get_pid(), signal.SIGKILL)
                await output.exited.wait()
