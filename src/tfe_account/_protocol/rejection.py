"""Tell whether a 401, 403 or 404 is the API's own refusal, or that of a gateway in front of it."""

import re
from typing import Any

from tfe_account._protocol import bodies
from tfe_account._protocol.codec import ShapeError
from tfe_account._protocol.messages import Exchange
from tfe_account._shapes import MARKER

_OTHER_LOGIN = re.compile(r"(?:^|,) *(?:basic|digest|negotiate|ntlm)(?:[ ,]|$)", re.IGNORECASE)


def is_gateways_401(exchange: Exchange, token: str) -> bool:
    headers = exchange.headers
    challenges = (value for name, value in headers.items() if name.lower() == "www-authenticate")
    is_page = bodies.is_markup(exchange.body) or "html" in headers.get("Content-Type", "").lower()
    if is_page or any(map(_OTHER_LOGIN.search, challenges)):
        return True
    # A compatible server, whose tokens have other shapes, refuses them in plain text.
    if token and MARKER not in token and bodies.is_plain_text(exchange.body):
        return False
    return not _is_apis_document(exchange.body)


def has_apis_errors(exchange: Exchange) -> bool:
    # The body of the API's 403 has never been seen, so any of its error formats will do.
    return bool(_errors_in(exchange.body))


def _is_apis_document(body: bytes) -> bool:
    try:
        return str(_errors_in(body)[0]["status"]) == "401"
    except (LookupError, TypeError):
        return False


def _errors_in(body: bytes) -> Any:
    try:
        return bodies.parse(body)["errors"]
    except (ShapeError, LookupError, TypeError):
        return None
