"""Turn an exchange into an account, or into the error that explains why not."""

import contextlib
import itertools
import re
from collections.abc import Iterator
from typing import Any

from tfe_account import _errors
from tfe_account._errors import AccountError, ErrorDetail, UnexpectedResponseError
from tfe_account._generated.models import ErrorObject
from tfe_account._protocol import bodies, codec
from tfe_account._protocol.account import Account, read_account
from tfe_account._protocol.messages import Breakdown, Exchange
from tfe_account._protocol.quota import read_retry_after, read_throttle
from tfe_account._protocol.secrets import Secrets, quote

_MOST_DETAILS = 20
_CHECK_ADDRESS = "Check the address, and whether a gateway in front of it wants a login."
_GATEWAY_ADVICE = (
    "A gateway in front of the API wants a login of its own, so this says nothing of the token."
    " Check the address, and the gateway's rules or headers."
)
_OTHER_LOGIN = re.compile(r"(?:^|,) *(?:basic|digest|negotiate|ntlm)(?:[ ,]|$)", re.IGNORECASE)
_CLASSES = {
    401: _errors.UnauthorizedError,
    404: _errors.NotFoundError,
    422: _errors.ValidationError,
}
_ADVICE = {
    401: "The token is wrong, expired or for another host, or its user must sign in to SAML again.",
    404: "The token may not do this, or the address or base_path is wrong.",
    407: "Put the proxy's user and password in its URL.",
    429: "Try again later, or allow a longer timeout.",
}


def read_reply(exchange: Exchange, where: str, secrets: Secrets) -> Account | AccountError:
    """Judge an exchange, by its status first. `where` begins the message of an error."""
    status = exchange.status

    def message(problem: str, advice: str = "") -> str:
        request_id = read_request_id(exchange, secrets)
        suffix = f" (request id {request_id})" if request_id else ""
        return f"{where}: {problem.rstrip('.')}{suffix}. {advice}".rstrip()

    if status is None or exchange.is_success:
        if exchange.breakdown is Breakdown.GARBLED:
            return UnexpectedResponseError(message(exchange.reason))
        if exchange.breakdown:
            return _errors.TransportError(message(exchange.reason))
        try:
            return read_account(exchange.body, secrets)
        except codec.ShapeError as error:
            if _is_markup(exchange.body):
                problem = f"HTTP {status} with an HTML page in place of JSON"
                return UnexpectedResponseError(message(problem, _CHECK_ADDRESS))
            return UnexpectedResponseError(message(f"HTTP {status}, but {error}"))

    if 300 <= status < 400:
        # The query of a sign-in redirect can hold secrets that we don't know.
        target = quote(exchange.headers.get("Location", ""), secrets).partition("?")[0]
        problem = f"HTTP {status}, a redirect to {target or 'nowhere'}, which is never followed"
        return UnexpectedResponseError(message(problem, _CHECK_ADDRESS))
    if not 400 <= status < 600:
        return UnexpectedResponseError(message(f"HTTP {status}, which the API does not use"))

    details = _read_details(exchange.body, secrets)
    words = "; ".join(filter(None, map(_describe, details)))
    if not words and _is_markup(exchange.body):
        words = "an HTML page"
    is_gateway = status == 401 and _is_from_gateway(exchange)
    advice = _GATEWAY_ADVICE if is_gateway else _ADVICE.get(status, "")
    text = message(f"HTTP {status}: {words}" if words else f"HTTP {status}", advice)
    request_id = read_request_id(exchange, secrets)
    if status == 429:
        wait = read_throttle(exchange.headers)
        return _errors.RateLimitError(text, errors=details, request_id=request_id, retry_after=wait)
    if status >= 500:
        wait = read_retry_after(exchange.headers)
        return _errors.ServerError(
            text, status=status, errors=details, request_id=request_id, retry_after=wait
        )
    kind = _CLASSES.get(status, _errors.APIError)
    refusal = kind(text, status=status, errors=details, request_id=request_id)
    if is_gateway and isinstance(refusal, _errors.UnauthorizedError):
        refusal._is_from_gateway = True
    return refusal


def read_request_id(exchange: Exchange, secrets: Secrets) -> str | None:
    request_id = exchange.headers.get("X-Request-Id")
    return quote(request_id, secrets) if request_id else None


def _is_from_gateway(exchange: Exchange) -> bool:
    """The API's own 401 is JSON, and asks for nothing but a bearer token."""
    headers = exchange.headers
    challenges = (value for name, value in headers.items() if name.lower() == "www-authenticate")
    is_page = _is_markup(exchange.body) or "html" in headers.get("Content-Type", "").lower()
    return is_page or any(map(_OTHER_LOGIN.search, challenges))


def _is_markup(body: bytes) -> bool:
    return body.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<")


def _describe(detail: ErrorDetail) -> str:
    words = ": ".join(filter(None, (detail.title, detail.detail)))
    return f"{words} [{detail.pointer}]" if words and detail.pointer else words


def _read_details(body: bytes, secrets: Secrets) -> list[ErrorDetail]:
    def clean(text: str | None) -> str | None:
        return None if text is None else quote(text, secrets)

    return [
        ErrorDetail(title=clean(each.title), detail=clean(each.detail), pointer=clean(each.pointer))
        for each in itertools.islice(_details_in(body), _MOST_DETAILS)
    ]


def _details_in(body: bytes) -> Iterator[ErrorDetail]:
    """Yield what can be understood of an error body, in any shape that servers send."""
    try:
        document = bodies.parse(body)
    except codec.ShapeError:
        text = body.decode(errors="replace")
        # Markup and broken JSON can spell a secret in more ways than can be searched for.
        if text.strip() and not _is_markup(body) and text.lstrip()[0] not in "{[":
            yield ErrorDetail(detail=text)
        return
    if not isinstance(document, dict):
        return
    errors = document.get("errors") or document.get("error") or document.get("message")
    if isinstance(errors, dict):
        for field, messages in errors.items():
            for text in _as_list(messages):
                if isinstance(text, str):
                    yield ErrorDetail(detail=text, pointer=f"/data/attributes/{field}")
        return
    for entry in _as_list(errors):
        if isinstance(entry, str):
            yield ErrorDetail(detail=entry)
        elif isinstance(entry, dict):
            with contextlib.suppress(codec.ShapeError):
                error = codec.WIRE.read(entry, ErrorObject)
                pointer = error.source.pointer if error.source else None
                yield ErrorDetail(title=error.title, detail=error.detail, pointer=pointer)


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]
