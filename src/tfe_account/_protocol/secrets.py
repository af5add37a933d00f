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
_MOST_SPACES = 1000  # That a server might drop from inside a secret which it repeats.
# A shorter secret is part of many words by chance, so it counts only as a word of its own.
_SHORTEST_INSIDE_A_WORD = 8
_AFTER_AN_ESCAPE = r"(?<=%\w\w)|(?<=\\\w)|(?<=\\u\w{4})"  # Such as %22.
# What joins it to a word. An error can say `password_hunter2`, or be in a language without spaces.
# But in an account, the token `test` must not hide the username `test_user`.
_JOINS_IN_ERRORS, _JOINS_IN_ACCOUNTS = "(?-i:[A-Za-z0-9])", r"\w"


def quote(text: str, secrets: Secrets) -> str:
    """Make the server's words fit for a message: no secrets, one line, and not too long."""
    folded = text.casefold()
    # Spelling out a secret of megabytes would take seconds.
    fitting = (each for each in secrets if len(each.strip()) <= len(text) + _MOST_SPACES)
    spellings = {(each, secret) for secret in fitting for each in _spellings(secret) if each}
    if found := [(each, secret) for each, secret in spellings if each.casefold() in folded]:
        # The longest goes first, since a new password often holds the old one.
        found.sort(key=lambda pair: len(pair[0]), reverse=True)
        patterns = (_pattern(each, secret, _JOINS_IN_ERRORS) for each, secret in found)
        text = re.sub("|".join(patterns), MASK, text, flags=re.IGNORECASE)
    # Cutting comes last, or it could leave half a secret that no longer matches.
    return printable(text[:_LONGEST_QUOTE]) + ("..." if len(text) > _LONGEST_QUOTE else "")


def _pattern(spelling: str, secret: str, joins: str) -> str:
    if min(len(spelling), len(secret)) >= _SHORTEST_INSIDE_A_WORD:
        return re.escape(spelling)
    return f"(?:(?<!{joins})|{_AFTER_AN_ESCAPE}){re.escape(spelling)}(?!{joins})"


def _spellings(secret: str) -> Iterator[str]:
    yield from (secret, secret.strip(), printable(secret), html.escape(secret))
    yield str.__repr__(secret)[1:-1]  # The repr of a `Masked` would be the mask.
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
    if isinstance(value, str) and any(
        secret
        and secret in value
        and re.search(_pattern(secret, secret, _JOINS_IN_ACCOUNTS), value)
        for secret in secrets
    ):
        return Echo(value)
    return value
