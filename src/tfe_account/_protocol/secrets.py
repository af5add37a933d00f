"""Keep tokens and passwords out of text, even where a server echoes them."""

import html
import json
import re
from collections.abc import Iterator
from typing import Any
from urllib.parse import quote_plus

from tfe_account._text import MASK, Echo, printable

Secrets = tuple[str, ...]

_LONGEST_QUOTE = 300


def quote(text: str, secrets: Secrets) -> str:
    """Make the server's words fit for a message: no secrets, one line, and not too long."""
    folded = text.casefold()
    spellings = {spelling for secret in secrets for spelling in _spellings(secret)}
    if found := [each for each in spellings if each and each.casefold() in folded]:
        # The longest goes first, since a new password often holds the old one.
        pattern = "|".join(map(re.escape, sorted(found, key=len, reverse=True)))
        text = re.sub(pattern, MASK, text, flags=re.IGNORECASE)
    # Cutting comes last, or it could leave half a secret that no longer matches.
    return printable(text[:_LONGEST_QUOTE]) + ("..." if len(text) > _LONGEST_QUOTE else "")


def _spellings(secret: str) -> Iterator[str]:
    yield from (secret, secret.strip(), printable(secret), html.escape(secret), repr(secret)[1:-1])
    yield html.escape(secret).replace("&#x27;", "&#39;")
    in_url = quote_plus(secret, errors="surrogatepass")
    yield from (in_url, in_url.replace("+", "%20"), in_url.replace("+", "%20").replace("%2F", "/"))
    for ascii_only in (True, False):
        in_json = json.dumps(secret, ensure_ascii=ascii_only)[1:-1]
        # Rails and Go escape these three as well, and PHP the slash.
        html_safe = re.sub("[<>&]", lambda match: f"\\u{ord(match[0]):04x}", in_json)
        yield from (in_json, html_safe, in_json.replace("/", "\\/"))


def may_echo(body: bytes, secrets: Secrets) -> bool:
    """Tell quickly whether a JSON body could hold a secret, plainly or behind an escape."""
    return b"\\" in body or any(each.encode(errors="replace") in body for each in secrets)


def conceal(value: Any, secrets: Secrets) -> Any:
    """Copy decoded JSON so that the strings that hold a secret stay out of every repr.

    Their values are kept: a password can be part of an email address, which must stay right.
    """
    if isinstance(value, dict):
        return {conceal(key, secrets): conceal(item, secrets) for key, item in value.items()}
    if isinstance(value, list):
        return [conceal(item, secrets) for item in value]
    if isinstance(value, str) and any(secret and secret in value for secret in secrets):
        return Echo(value)
    return value
