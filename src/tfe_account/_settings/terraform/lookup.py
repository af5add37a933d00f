"""Search Terraform's sources of credentials in Terraform's order."""

import asyncio
import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from tfe_account._errors import ConfigError
from tfe_account._settings.address import normalize_host
from tfe_account._settings.credential import Credential, make_credential
from tfe_account._settings.terraform.config_file import UnreadableError, read_config
from tfe_account._settings.terraform.hcl import UNQUOTED
from tfe_account._settings.terraform.helper import HelperError, ask_helper, find_helper
from tfe_account._settings.terraform.locations import find_locations
from tfe_account._text import printable

_SIDE_FILES = ("._", ".#")  # macOS's metadata and Emacs' locks, which take a real file's name.


async def find_credential(host: str) -> Credential:
    """Return the token for a host, or raise a `ConfigError` that says where there was none."""
    search = _Search(host)
    found = (
        search.in_variables()
        or await asyncio.to_thread(search.in_files)
        or await search.in_helper()
    )
    if found is None:
        raise search.failure()
    return found


class _Search:
    """One search for a host's token. It notes where it looked, for the error if it finds none."""

    def __init__(self, host: str) -> None:
        self._host = host
        self._places = ["TFE_TOKEN", "TF_TOKEN_" + host.replace("-", "__").replace(".", "_")]
        self._helper: tuple[Path, list[str]] | None = None

    def in_variables(self) -> Credential | None:
        # Where two names mean one host, the later one wins.
        for name, token in reversed(list(os.environ.items())):
            spelled = name.removeprefix("TF_TOKEN_").replace("__", "-").replace("_", ".")
            if name.startswith("TF_TOKEN_") and normalize_host(spelled) == self._host:
                return self._entry(token, name)
        return None

    def in_files(self) -> Credential | None:
        locations = find_locations()
        paths = self._list(locations.folder) + locations.files
        self._places += map(str, locations.files)
        helpers: list[tuple[str, list[str]]] = []
        for path in paths:
            with _reading(path):
                config = read_config(path, may_be_pipe=locations.is_chosen)
                if config.mistake and not config.tokens.get(self._host):
                    raise UnreadableError(config.mistake)
                if self._host in config.tokens:
                    return self._entry(config.tokens[self._host], str(path))
                helpers += config.helpers.items()

        if helpers:  # Terraform allows only one.
            name, args = helpers[0]
            if not (program := find_helper(name, locations.plugin_folders)):
                where = " or ".join(map(str, locations.plugin_folders))
                raise self.failure(f"Found no terraform-credentials-{printable(name)} in {where}.")
            self._helper = program, args
        return None

    async def in_helper(self) -> Credential | None:
        if self._helper is None:
            return None
        program, args = self._helper
        source = f"the credentials helper {program}"
        self._places.append(source)
        try:
            token = await ask_helper(program, args, self._host)
        except HelperError as error:
            raise self.failure(f"{program.name} {error}.") from None
        return None if token is None else self._entry(token, source)

    def failure(self, *problems: str) -> ConfigError:
        looked = f"No token for {self._host}. Looked in: {', '.join(self._places)}."
        advice = f"Run `terraform login {self._host}`, or set TFE_TOKEN."
        return ConfigError(" ".join([looked, *problems, advice]))

    def _list(self, folder: Path | None) -> list[Path]:
        if folder is None:
            return []
        self._places.append(f"{folder / '*.tfrc'}[.json]")
        names = []
        with _reading(folder):
            names = [path.name for path in folder.iterdir()]
        # The last name in byte order wins, so it is read first.
        return [
            folder / name
            for name in sorted(names, key=os.fsencode, reverse=True)
            if name.endswith((".tfrc", ".tfrc.json")) and not name.startswith(_SIDE_FILES)
        ]

    def _entry(self, token: object, source: str) -> Credential:
        if token == "":
            raise self.failure(f"The token in {source} is empty, which hides any lower source.")
        if token is UNQUOTED:
            raise ConfigError(f"The token in {source} needs double quotes around it.")
        return make_credential(token, source)


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[None]:
    """Pass over a path only if nothing is there, since a lower source may be another account's."""
    try:
        yield
        return
    except NotADirectoryError:
        return
    except FileNotFoundError:
        if not path.is_symlink():
            return
        reason = "a link that leads nowhere"
    except (OSError, UnreadableError) as error:
        reason = getattr(error, "strerror", None) or str(error)
    raise ConfigError(f"Could not read {path}: {reason}. Repair or remove it, or set TFE_TOKEN.")
