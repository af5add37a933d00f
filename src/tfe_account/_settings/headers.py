"""The headers that every request carries."""

import re
from collections.abc import Mapping

from tfe_account._arguments import not_a_string
from tfe_account._errors import ConfigError
from tfe_account._generated.operations import MEDIA_TYPE
from tfe_account._text import plain
from tfe_account._version import __version__

_NAME = re.compile(r"[A-Za-z0-9!#$%&'*+.^_`|~-]+")
_VALUE = re.compile(r"[\t\x20-\x7e]*")
# The service's session cookie can override the token, so a cookie could change who is acting.
_RESERVED = {
    *("authorization", "proxy-authorization", "cookie"),
    *("content-type", "content-length", "content-encoding", "transfer-encoding"),
}
_DEFAULTS = {
    "Accept": MEDIA_TYPE,
    # aiohttp would offer `br` with any Brotli installed, but can read it only with 1.2 or later.
    "Accept-Encoding": "gzip, deflate",
    "User-Agent": f"tfe-account/{__version__}",
}
_SHORTEST_SECRET = 8


def resolve_headers(extra: Mapping[str, str]) -> dict[str, str]:
    """Check the caller's headers and lay them over the defaults."""
    if not isinstance(extra, Mapping):
        raise ConfigError("headers must be a mapping from names to values.")
    for name, value in extra.items():
        if not isinstance(name, str) or not _NAME.fullmatch(name):
            raise ConfigError("A name in headers is not a valid header name.")
        if name.lower() in _RESERVED:
            raise ConfigError(f"headers can't set {name}, which the client controls.")
        if not isinstance(value, str):
            raise not_a_string(f"The header {name}", value)
        if not _VALUE.fullmatch(value):
            raise ConfigError(f"The header {name} must be a string of ASCII text on one line.")
    given = {name.lower() for name in extra}
    kept = {name: value for name, value in _DEFAULTS.items() if name.lower() not in given}
    return kept | {plain(name): plain(value) for name, value in extra.items()}


def header_secrets(headers: Mapping[str, str]) -> tuple[str, ...]:
    """Return the values that could be a gateway's keys."""
    usual = {name.lower() for name in _DEFAULTS}
    return tuple(
        value
        for name, value in headers.items()
        if name.lower() not in usual and len(value) >= _SHORTEST_SECRET
    )
