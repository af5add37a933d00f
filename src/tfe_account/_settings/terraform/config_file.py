"""The tokens and the credentials helper that one CLI configuration file names."""

import os
import select
import stat
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import attrs

from tfe_account._settings.address import normalize_host
from tfe_account._settings.terraform import hcl, loose_json
from tfe_account._text import decode

_MAX_SIZE = 1024 * 1024
_PIPE_WAIT = 60.0


class UnreadableError(Exception):
    """Why a file can't be used. The message never quotes its content."""


@attrs.frozen
class ConfigFile:
    """What one configuration file says about credentials."""

    tokens: dict[str, object] = attrs.field(repr=False)
    """By normalized host. An entry without a token has an empty one."""
    helpers: dict[str, list[str]] = attrs.field(repr=False)
    """The arguments of each credentials helper, by its name."""
    problem: str | None = None
    """Why the rest of the file could not be read."""


def read_config(path: Path, *, may_be_pipe: bool = False) -> ConfigFile | None:
    """Read a file, or return `None` if there is none."""
    try:
        if stat.S_ISREG(path.stat().st_mode):
            with path.open("rb") as file:
                return parse_config(file.read(_MAX_SIZE + 1))
        if may_be_pipe:
            return parse_config(_read_pipe(path))
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise UnreadableError(error.strerror) from None
    raise UnreadableError("not a regular file")


def _read_pipe(pipe: Path) -> bytes:
    """Read with a time limit, since a pipe may never get a writer."""
    if sys.platform == "win32":
        raise UnreadableError("not a regular file")
    content, descriptor = b"", os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    try:
        poller = select.poll()
        poller.register(descriptor, select.POLLIN)
        while poller.poll(_PIPE_WAIT * 1000):
            piece = os.read(descriptor, _MAX_SIZE)
            content += piece
            if not piece or len(content) > _MAX_SIZE:
                return content
    finally:
        os.close(descriptor)
    raise UnreadableError(f"a pipe that stayed silent for {_PIPE_WAIT:g} s")


def parse_config(content: bytes) -> ConfigFile:
    if len(content) > _MAX_SIZE:
        raise UnreadableError("larger than 1 MiB")
    document, problem = _parse(decode(content))
    tokens: dict[str, object] = {}
    for label, block in _labelled(document, "credentials"):
        if host := normalize_host(label):
            tokens[host] = block.get("token", tokens.get(host, ""))
    helpers = {}
    for name, block in _labelled(document, "credentials_helper"):
        args = block.get("args") or []
        if not isinstance(args, list) or not all(isinstance(arg, str) for arg in args):
            raise UnreadableError("the args of a credentials_helper must be a list of strings")
        helpers[name] = args
    if problem and not any(tokens.values()) and not helpers:
        raise UnreadableError(problem)
    return ConfigFile(tokens, helpers, problem)


def _parse(text: str) -> tuple[dict[str, Any], str | None]:
    # Terraform goes by the first character, whatever the file's name.
    if text.lstrip().startswith("{"):
        return loose_json.parse(text)
    try:
        return hcl.parse(text), None
    except hcl.HCLError as error:
        return {}, str(error)


def _labelled(document: dict[str, Any], kind: str) -> Iterator[tuple[str, dict[str, Any]]]:
    for group in _blocks([value for key, value in document.items() if key.lower() == kind]):
        for label, value in group.items():
            yield from ((label, block) for block in _blocks(value))


def _blocks(value: object) -> Iterator[dict[str, Any]]:
    """In HCL 1, a list of objects can stand wherever one object can."""
    pending = [value]
    while pending:
        if isinstance(each := pending.pop(), list):
            pending += reversed(each)
        elif isinstance(each, dict):
            yield each
