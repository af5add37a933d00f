"""Tell whether a 401 is the API's own refusal of the very token that was sent."""

import re

from tfe_account._protocol import bodies
from tfe_account._protocol.codec import ShapeError
from tfe_account._protocol.messages import Exchange
from tfe_account._shapes import MARKER, doubt_about

_FROM_GATEWAY = (
    "This looks like the answer of a gateway in front of the API, so it says nothing of the token."
    " Check the address, and the gateway's rules or headers."
)
_OTHER_LOGIN = re.compile(r"(?:^|,) *(?:basic|digest|negotiate|ntlm)(?:[ ,]|$)", re.IGNORECASE)


def doubt_about_401(exchange: Exchange, token: str) -> str | None:
    """Say why the token may be live all the same, if there is a reason."""
    headers = exchange.headers
    challenges = (value for name, value in headers.items() if name.lower() == "www-authenticate")
    is_page = bodies.is_markup(exchange.body) or "html" in headers.get("Content-Type", "").lower()
    if is_page or any(map(_OTHER_LOGIN.search, challenges)):
        return _FROM_GATEWAY
    # A compatible server, whose tokens have other shapes, refuses them in plain text.
    may_be_compatible = token and MARKER not in token
    if not may_be_compatible and not _is_apis_document(exchange.body):
        return _FROM_GATEWAY
    reason = doubt_about(token)
    return reason and f"The token may be live all the same: {reason}."


def _is_apis_document(body: bytes) -> bool:
    try:
        return str(bodies.parse(body)["errors"][0]["status"]) == "401"
    except (ShapeError, LookupError, TypeError):
        return False
