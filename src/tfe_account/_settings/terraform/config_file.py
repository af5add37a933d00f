"""The tokens and the credentials helper that one CLI configuration file names."""

import json
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import attrs

from tfe_account._settings.address import normalize_host
from tfe_account._settings.terraform import hcl
from tfe_account._text import decode

_MAX_SIZE = 1024 * 1024


class UnreadableError(Exception):
    """Why a file can't be used. The message never quotes its content."""


@attrs.frozen(repr=False)
class ConfigFile:
    tokens: dict[str, object]
    """By normalized host. An entry without a token has an empty one."""
    helpers: dict[str, list[str]]
    """The arguments of each credentials helper, by its name."""


def read_config(path: Path) -> ConfigFile | None:
    """Read a file, or return `None` if there is none."""
    try:
        # Opening a pipe could block for ever.
        if not stat.S_ISREG(path.stat().st_mode):
            raise UnreadableError("not a regular file")
        with path.open("rb") as file:
            content = file.read(_MAX_SIZE + 1)
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise UnreadableError(error.strerror) from None
    return parse_config(content)


def parse_config(content: bytes) -> ConfigFile:
    if len(content) > _MAX_SIZE:
        raise UnreadableError("larger than 1 MiB")
    document = _parse(decode(content))
    tokens = {
        host: block.get("token", "")
        for label, block in _labelled(document.get("credentials"))
        if (host := normalize_host(label))
    }
    helpers = {}
    for name, block in _labelled(document.get("credentials_helper")):
        args = block.get("args") or []
        if not isinstance(args, list) or not all(isinstance(arg, str) for arg in args):
            raise UnreadableError("the args of a credentials_helper must be a list of strings")
        helpers[name] = args
    return ConfigFile(tokens, helpers)


def _parse(text: str) -> dict[str, Any]:
    try:
        # Terraform goes by the first character, whatever the file's name.
        return json.loads(text) if text.lstrip().startswith("{") else hcl.parse(text)
    except json.JSONDecodeError as error:
        problem = f"line {error.lineno}: not valid JSON"
    except RecursionError:
        problem = "nested too deeply"
    except ValueError:
        problem = "a number is too long"
    except hcl.HCLError as error:
        problem = str(error)
    # Raised out here because the JSON decoder's error holds the whole file.
    raise UnreadableError(problem)


def _labelled(section: object) -> Iterator[tuple[str, dict[str, Any]]]:
    for group in _blocks(section):
        for label, value in group.items():
            yield from ((label, block) for block in _blocks(value))


def _blocks(value: object) -> list[dict[str, Any]]:
    """In HCL 1, a list of objects can stand wherever one object can."""
    return [
        each for each in (value if isinstance(value, list) else [value]) if isinstance(each, dict)
    ]
