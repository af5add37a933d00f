"""Turn an exchange into an account, or into the error that explains why not."""

import contextlib
import itertools
from collections.abc import Callable, Iterator
from typing import Any

import attrs

from tfe_account import _errors
from tfe_account._errors import AccountError, ErrorDetail, UnexpectedResponseError
from tfe_account._generated.models import ErrorObject
from tfe_account._protocol import bodies, codec
from tfe_account._protocol.account import Account, read_account
from tfe_account._protocol.messages import Exchange, NetworkFailure, Request
from tfe_account._protocol.quota import read_retry_after, read_throttle
from tfe_account._protocol.rejection import has_apis_errors, is_gateways_401
from tfe_account._protocol.secrets import Secrets, quote
from tfe_account._shapes import defect_of

_MOST_DETAILS = 20
_CHECK_ADDRESS = "Check the address, and whether a gateway in front of it wants a login."
_CLASSES = {404: _errors.NotFoundError, 422: _errors.ValidationError}
_ADVICE = {
    401: "The token is wrong, expired or for another host, or its user must sign in to SAML again.",
    404: "The token may not do this, or the address or base_path is wrong.",
    407: "Put the proxy's user and password in its URL.",
}
_MANAGED_USER = "The likely cause is that an identity provider manages the user. Change it there."
_FROM_GATEWAY = (
    "This looks like the answer of a gateway in front of the API, so it says nothing of the token."
    " Check the address, and the gateway's rules or headers."
)
_NO_ROUTE = (
    "This is not the API's own answer, so it says nothing of the token. The address or"
    " base_path is wrong, or a gateway in front of the API has no server for it."
)


@attrs.define
class ReplyContext:
    """What `read_reply` needs to know about the attempt that a reply belongs to."""

    where: str
    """Begins the message of an error, such as `update on app.terraform.io`."""
    token: str = attrs.field(repr=False)
    secrets: Secrets = attrs.field(repr=False)
    request: Request
    on_unreadable: Callable[[str], None]
    """Is told the path of each optional field that has the wrong type."""
    advice_for_429: str = ""


def read_reply(exchange: Exchange, context: ReplyContext) -> Account | AccountError:
    """Judge an exchange, by its status first."""
    status, secrets = exchange.status, context.secrets

    def message(problem: str, advice: str = "") -> str:
        request_id = read_request_id(exchange, secrets)
        suffix = f" (request id {request_id})" if request_id else ""
        return f"{context.where}: {problem.rstrip('.')}{suffix}. {advice}".rstrip()

    if status is None or exchange.is_success:
        if exchange.network_failure is NetworkFailure.BAD_REPLY:
            return UnexpectedResponseError(message(exchange.reason))
        if exchange.network_failure:
            return _errors.TransportError(message(exchange.reason))
        try:
            return read_account(exchange.body, secrets, context.on_unreadable)
        except codec.ShapeError as error:
            if bodies.is_markup(exchange.body):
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

    details = _read_details(exchange.body, context)
    words = "; ".join(filter(None, map(_describe, details)))
    if not words and bodies.is_markup(exchange.body):
        words = "an HTML page"
    problem = f"HTTP {status}: {words}" if words else f"HTTP {status}"
    is_from_api = has_apis_errors(exchange)  # A 401 has a stricter test, below.
    text = message(problem, _advice(status, context, is_from_api=is_from_api))
    facts: dict[str, Any] = {
        "status": status,
        "errors": details,
        "request_id": read_request_id(exchange, secrets),
    }
    if status == 401:
        if is_gateways_401(exchange, context.token):
            text, facts["is_token_rejected"] = message(problem, _FROM_GATEWAY), False
        elif defect := defect_of(context.token):
            text = message(problem, f"The token may be live all the same: {defect}.")
            facts |= {"is_token_rejected": False, "is_token_defective": True}
        return _errors.UnauthorizedError(text, **facts)
    facts["is_from_api"] = is_from_api
    if status == 429:
        return _errors.RateLimitError(text, **facts, retry_after=read_throttle(exchange.headers))
    if status >= 500:
        return _errors.ServerError(text, **facts, retry_after=read_retry_after(exchange.headers))
    return _CLASSES.get(status, _errors.APIError)(text, **facts)


def _advice(status: int, context: ReplyContext, *, is_from_api: bool) -> str:
    if status in (403, 404) and not is_from_api:
        return _FROM_GATEWAY if status == 403 else _NO_ROUTE
    if status == 403 and context.request.is_write:
        return _MANAGED_USER
    return context.advice_for_429 if status == 429 else _ADVICE.get(status, "")


def read_request_id(exchange: Exchange, secrets: Secrets) -> str | None:
    request_id = exchange.headers.get("X-Request-Id")
    return quote(request_id, secrets) if request_id else None


def _describe(detail: ErrorDetail) -> str:
    words = ": ".join(filter(None, (detail.title, detail.detail)))
    return f"{words} [{detail.pointer}]" if words and detail.pointer else words


def _read_details(body: bytes, context: ReplyContext) -> list[ErrorDetail]:
    def clean(text: str | None) -> str | None:
        return None if text is None else quote(text, context.secrets)

    def clean_pointer(pointer: str | None) -> str | None:
        # The name of our own field is no echo, even if the new password is "password".
        is_ours = (pointer or "").replace("-", "_") in context.request.pointers
        return pointer if is_ours else clean(pointer)

    return [
        ErrorDetail(
            title=clean(each.title), detail=clean(each.detail), pointer=clean_pointer(each.pointer)
        )
        for each in itertools.islice(_details_in(body), _MOST_DETAILS)
    ]


def _details_in(body: bytes) -> Iterator[ErrorDetail]:
    """Yield what can be understood of an error body, in any shape that servers send."""
    try:
        document = bodies.parse(body)
    except codec.ShapeError:
        # Markup and broken JSON can spell a secret in more ways than can be searched for.
        if bodies.is_plain_text(body):
            yield ErrorDetail(detail=body.decode(errors="replace"))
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
