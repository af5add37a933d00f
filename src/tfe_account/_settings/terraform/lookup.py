"""Search Terraform's sources of credentials in Terraform's order."""

import asyncio
import os
from pathlib import Path

from tfe_account._errors import ConfigError
from tfe_account._logging import logger
from tfe_account._settings.address import normalize_host
from tfe_account._settings.credential import Credential, make_credential
from tfe_account._settings.terraform.config_file import UnreadableError, read_config
from tfe_account._settings.terraform.hcl import UNQUOTED
from tfe_account._settings.terraform.helper import HelperError, ask_helper, find_helper
from tfe_account._settings.terraform.locations import find_locations
from tfe_account._text import printable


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
    for problem in search.problems:
        logger.warning("%s Using the token from %s.", problem, found.source)
    return found


class _Search:
    """One search for a host's token. It notes where it looked, for the error if it finds none."""

    def __init__(self, host: str) -> None:
        self.problems: list[str] = []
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
            try:
                config = read_config(path, may_be_pipe=locations.is_chosen)
            except UnreadableError as error:
                self.problems.append(f"Could not read {path}: {error}.")
                continue
            if config and config.problem:
                self.problems.append(f"Could not read all of {path}: {config.problem}.")
            if config and self._host in config.tokens:
                return self._entry(config.tokens[self._host], str(path))
            helpers += config.helpers.items() if config else ()

        if helpers:  # Terraform allows only one.
            name, args = helpers[0]
            if program := find_helper(name, locations.plugin_folders):
                self._helper = program, args
            else:
                folders = " or ".join(map(str, locations.plugin_folders))
                self.problems.append(
                    f"Found no terraform-credentials-{printable(name)} in {folders}."
                )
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
            self.problems.append(f"{program.name} {error}.")
            return None
        return None if token is None else self._entry(token, source)

    def failure(self) -> ConfigError:
        looked = f"No token for {self._host}. Looked in: {', '.join(self._places)}."
        advice = f"Run `terraform login {self._host}`, or set TFE_TOKEN."
        return ConfigError(" ".join([looked, *self.problems, advice]))

    def _list(self, folder: Path | None) -> list[Path]:
        if folder is None:
            return []
        self._places.append(f"{folder / '*.tfrc'}[.json]")
        try:
            paths = [
                path for path in folder.iterdir() if path.name.endswith((".tfrc", ".tfrc.json"))
            ]
        except (FileNotFoundError, NotADirectoryError):
            return []
        except OSError as error:
            self.problems.append(f"Could not read {folder}: {error.strerror}.")
            return []
        # The last name in byte order wins, so it is read first.
        return sorted(paths, key=os.fsencode, reverse=True)

    def _entry(self, token: object, source: str) -> Credential:
        if token == "":
            self.problems.append(f"The token in {source} is empty, which hides any lower source.")
            raise self.failure()
        if token is UNQUOTED:
            raise ConfigError(f"The token in {source} needs double quotes around it.")
        return make_credential(token, source)
