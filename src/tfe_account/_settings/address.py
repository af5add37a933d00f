"""The server's address, in any of the forms that people write it."""

import os
import re

import attrs
from yarl import URL

from tfe_account._arguments import not_a_string
from tfe_account._errors import ConfigError

DEFAULT_ADDRESS = "https://app.terraform.io"
DEFAULT_BASE_PATH = "/api/v2"

_DEFAULT_HOST = DEFAULT_ADDRESS.removeprefix("https://")
_VARIABLES = ("TFE_ADDRESS", "TFE_HOSTNAME")
_LONGEST_URL = 2048
_HOST = re.compile(r"(?:[a-z0-9_-]{1,63}\.)*[a-z0-9_-]{1,63}\.?|[0-9a-f.]*:[0-9a-f:.]*")
_PATH = re.compile(r"[A-Za-z0-9._~%/-]*")


@attrs.frozen
class Address:
    """A server, and the path that its API is under."""

    origin: URL
    base_path: str
    host: str
    """The host as Terraform names it in its credentials."""

    def url_of(self, path: str) -> URL:
        return self.origin.with_path(self.base_path + path, encoded=True)


def resolve_address(address: str | None, base_path: str) -> Address:
    """Take the argument, else `TFE_ADDRESS`, else `TFE_HOSTNAME`, else HCP Terraform."""
    if not isinstance(base_path, str) or not _PATH.fullmatch(base_path):
        raise ConfigError(f"base_path must be a plain path, such as {DEFAULT_BASE_PATH}.")
    base_path = f"/{base_path.strip('/')}".rstrip("/")

    name = "The address"
    if address is None:
        name, address = _address_variable()
        if not address:
            _refuse_doubtful_default()
            address = DEFAULT_ADDRESS

    if not isinstance(address, str):
        raise not_a_string(name, address, otherwise="Use str().")
    # No message quotes the address: it could hold a password, or be a misplaced token.
    url = parse_url(address, default_scheme="https")
    if url is None:
        raise ConfigError(f"{name} is not a host name or an http(s) URL, such as tfe.example.com.")
    if url.raw_user is not None or url.raw_password is not None:
        raise ConfigError(f"{name} must not hold a user or a password. The API takes a token.")
    if url.raw_query_string or url.raw_fragment:
        raise ConfigError(f"{name} must not have a query or a fragment.")
    if url.raw_path.rstrip("/") not in ("", DEFAULT_BASE_PATH, base_path):
        raise ConfigError(
            f"{name} has a path. Give the host alone, and if the API is not under"
            f" {DEFAULT_BASE_PATH}, give its path as base_path."
        )
    return Address(url.origin(), base_path, _host_of(url))


class HostGuard:
    """Keeps a client from sending while the variables that it relies on name another host.

    They can change after it is built, as by a late `load_dotenv()`. Its views share the guard.
    """

    def __init__(self, host: str, *, is_host_given: bool) -> None:
        self._host, self._is_host_given = host, is_host_given
        self.is_settled = is_host_given
        """If so, only reading `TFE_TOKEN` needs a check, since that token names no host."""

    def check_first_call(self) -> None:
        if not self.is_settled:
            self.check()
            self.is_settled = True

    def check(self) -> None:
        name, text = _address_variable()
        if text and (other := _host_in(text)) != self._host:
            advice = (
                "TFE_TOKEN may be that host's. Pass a token, unset TFE_TOKEN to use a saved login,"
                f" or set {name} to the client's address."
                if self._is_host_given
                else "Load the variables before you build the client, or give it an address."
            )
            raise ConfigError(
                f"Nothing was sent: the client was built for {self._host}, but {name} names"
                f" {other}. {advice}"
            )
        if not text and not self._is_host_given and self._host == _DEFAULT_HOST:
            _refuse_doubtful_default()


def _address_variable() -> tuple[str, str]:
    """Return the name and the text of the first that is not empty, or two empty strings."""
    return next(((name, text) for name in _VARIABLES if (text := os.environ.get(name))), ("", ""))


def _refuse_doubtful_default() -> None:
    """No variable of ours names a host. Fail if there is a sign that one was meant to."""
    if empty := next((name for name in _VARIABLES if name in os.environ), None):
        raise ConfigError(
            f"{empty} is empty. Set it to your server, or unset it for {_DEFAULT_HOST}."
        )
    if (other := _host_in(os.environ.get("TF_CLOUD_HOSTNAME") or _DEFAULT_HOST)) != _DEFAULT_HOST:
        raise ConfigError(
            f"TF_CLOUD_HOSTNAME names {other}, but the client does not follow it, and would use"
            f" {_DEFAULT_HOST}. Give an address, or set TFE_ADDRESS to the server that you mean."
        )


def _host_in(text: str) -> str:
    url = parse_url(text, default_scheme="https")
    return "something else" if url is None else _host_of(url)


def parse_url(text: object, *, default_scheme: str) -> URL | None:
    """Read an http or https URL whose host and port can be connected to."""
    if not isinstance(text, str) or len(text) > _LONGEST_URL:
        return None
    text = text.strip()
    if not text.isprintable() or " " in text:
        return None
    try:
        url = URL(text if "://" in text else f"{default_scheme}://{text}")
        usable = url.explicit_port != 0 and url.host and _HOST.fullmatch(url.raw_host or "")
    except (ValueError, IndexError):
        return None
    return url if usable and url.scheme in ("http", "https") else None


def normalize_host(text: str) -> str | None:
    """Return a `host[:port]` in the form of `Address.host`, or `None` if it is not one."""
    url = None if re.search(r"[/@?#]", text) else parse_url(text, default_scheme="https")
    return None if url is None else _host_of(url)


def _host_of(url: URL) -> str:
    # Port 80 is kept, so that a token stored for https://host is never sent to http://host.
    host = url.host_subcomponent or ""
    return host if (url.scheme, url.port) == ("https", 443) else f"{host}:{url.port}"
