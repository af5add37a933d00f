"""The tokens and the credentials helper that one CLI configuration file names."""

import io
import json
import os
import select
import stat
import sys
from pathlib import Path

import attrs

from tfe_account._settings.address import normalize_host
from tfe_account._settings.terraform import hcl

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
    mistake: str | None = None
    """Why the rest of the file could not be read."""


def read_config(path: Path, *, may_be_pipe: bool = False) -> ConfigFile:
    mode = path.stat().st_mode
    if stat.S_ISREG(mode):
        with path.open("rb") as file:
            return parse_config(file.read(_MAX_SIZE + 1))
    if may_be_pipe:
        return parse_config(_read_pipe(path))
    # Docker leaves a folder in place of a file that it did not find, and /dev/null blanks one out.
    if stat.S_ISDIR(mode) or stat.S_ISCHR(mode):
        return ConfigFile({}, {})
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
    file = io.TextIOWrapper(io.BytesIO(content), json.detect_encoding(content), errors="replace")
    entries, mistake = hcl.parse(file.read())
    config = ConfigFile({}, {}, mistake)
    for (kind, *keys), value in entries:
        match kind.lower(), *keys:
            case "credentials", label, "token" if host := normalize_host(label):
                config.tokens[host] = value or ""
            case "credentials", label if value is not None and (host := normalize_host(label)):
                config.tokens.setdefault(host, "")
            case "credentials_helper", name, "args":
                config.helpers[name] = _arguments(value or [])
            case "credentials_helper", name if value is not None:
                config.helpers.setdefault(name, [])
    return config


def _arguments(value: object) -> list[str]:
    if not isinstance(value, list) or not all(isinstance(each, str) for each in value):
        raise UnreadableError("the args of a credentials_helper must be a list of strings")
    return value
