"""Choose the proxy. aiohttp's `trust_env` is not used for this, since it also reads `.netrc`."""

import base64
import contextlib
import ipaddress
import urllib.request
from urllib.parse import unquote_to_bytes

import attrs
from yarl import URL

from tfe_account._arguments import not_a_string
from tfe_account._errors import ConfigError
from tfe_account._settings.address import parse_url


@attrs.frozen
class Proxy:
    """The proxy to use, the header that authenticates to it, and the secrets in that header."""

    url: URL
    """Without credentials, so that no error or trace can show them."""
    headers: dict[str, str] = attrs.field(factory=dict, repr=False)
    secrets: tuple[str, ...] = attrs.field(default=(), repr=False)


def resolve_proxy(proxy: str | None, origin: URL) -> Proxy | None:
    """Take the argument, else the environment's proxy for `origin`. An empty one means none."""
    name = "The proxy"
    if proxy is None:
        name = f"{origin.scheme.upper()}_PROXY"
        variables = urllib.request.getproxies_environment()
        exempt = any(_matches(entry, origin) for entry in variables.get("no", "").split(","))
        proxy = "" if exempt else variables.get(origin.scheme, "")
    if proxy == "":
        return None

    if not isinstance(proxy, str):
        raise not_a_string(name, proxy, otherwise="Use str().")
    if proxy.strip().lower().startswith(("socks:", "socks4", "socks5")) and "://" in proxy:
        raise ConfigError(f"{name} is a SOCKS proxy, which is not supported. Give an HTTP proxy.")
    url = parse_url(proxy, default_scheme="http")
    # A bare / ? or # in a password ends the host early, and the rest shows up here.
    if url is None or url.raw_path_qs != "/" or url.raw_fragment:
        raise ConfigError(
            f"{name} is not an http(s) URL, such as http://user:password@proxy.example.com:3128."
            " Percent-encode special characters in the password."
        )
    if url.raw_user is None and url.raw_password is None:
        return Proxy(url.origin())
    pair = unquote_to_bytes(f"{url.raw_user or ''}:{url.raw_password or ''}")
    encoded = base64.b64encode(pair).decode()
    secrets = (encoded, url.password) if url.password else (encoded,)
    return Proxy(url.origin(), {"Proxy-Authorization": f"Basic {encoded}"}, secrets)


def _matches(entry: str, origin: URL) -> bool:
    """Tell whether a `NO_PROXY` entry covers a host: `*`, a network, or a domain and port."""
    entry = entry.strip()
    host = origin.raw_host or ""
    with contextlib.suppress(ValueError):
        return ipaddress.ip_address(host) in ipaddress.ip_network(entry, strict=False)
    url = parse_url(entry.lstrip("*."), default_scheme="http")
    if url is None:
        return entry == "*"
    return url.explicit_port in (None, origin.port) and f".{host}".endswith(f".{url.raw_host}")
