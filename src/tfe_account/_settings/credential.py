"""A checked token, and where it came from."""

import hashlib

import attrs

from tfe_account._arguments import not_a_string
from tfe_account._errors import ConfigError
from tfe_account._shapes import QUOTES, is_foreign
from tfe_account._text import Masked

_LONGEST_TOKEN = 8000  # Servers refuse a header of over 8 KiB unread.


@attrs.frozen
class Credential:
    """A token that has passed `make_credential`, with its source and its hash."""

    token: str = attrs.field(repr=False)
    source: str
    token_hash: bytes = attrs.field(repr=False)
    """Stands for the token wherever state outlives a call."""


NO_TOKEN = Credential("", "nowhere", b"")
"""For a request that only asks whether the API is there."""


def make_credential(token: object, source: str) -> Credential:
    """Trim a token, and refuse one that no server could have issued."""
    if not isinstance(token, str):
        raise not_a_string(f"The token from {source}", token)
    if not (token := token.strip()):
        problem = "is empty"
    elif token[0] in QUOTES or token[-1] in QUOTES:
        problem = "has quotes around it. Remove them"
    elif token[:7].lower() == "bearer ":
        problem = "begins with `Bearer `. Remove that, since the client adds it"
    elif not token.isascii():
        problem = "has characters outside ASCII"
    elif " " in token or not token.isprintable():
        problem = "has white space or control characters inside it"
    elif len(token) > _LONGEST_TOKEN:
        problem = f"has more than {_LONGEST_TOKEN:,} characters"
    elif is_foreign(token):
        problem = "has the prefix of another service's secret"
    else:
        return Credential(Masked(token), source, hashlib.sha256(token.encode()).digest())
    raise ConfigError(f"The token from {source} {problem}.")
