"""The fake's true answer to a request: routing, rate limits, authentication, then the operation."""

import json
import uuid

from aiohttp import web

from tfe_account.testing._accounts import Accounts, IssuedToken, RefusalError
from tfe_account.testing._documents import (
    Document,
    account_document,
    error_document,
    read_attributes,
)
from tfe_account.testing._limits import RateLimit
from tfe_account.testing._traffic import RecordedRequest

MEDIA_TYPE = "application/vnd.api+json"
ROUTES = {
    ("GET", "/api/v2/account/details"): "details",
    ("PATCH", "/api/v2/account/update"): "update",
    ("PATCH", "/api/v2/account/password"): "change_password",
}
# Terraform and other clients ask for these before they use the API.
_DISCOVERY: dict[str, Document] = {
    "/.well-known/terraform.json": {
        "tfe.v2": "/api/v2/",
        "modules.v1": "/api/registry/v1/modules/",
    },
    "/api/v2/ping": {},
}


class Api:
    """Answers the requests of one `FakeServer`, apart from any injected fault."""

    def __init__(
        self, accounts: Accounts, general: RateLimit | None, writes: RateLimit | None
    ) -> None:
        self._accounts = accounts
        self._general_limit = general
        self._write_limit = writes

    def answer(self, request: RecordedRequest, now: float) -> web.Response:
        if request.path in _DISCOVERY:
            return web.json_response(_DISCOVERY[request.path])
        issued = self._accounts.issued.get(request.token or "")
        allowed, headers = self._count(request, issued, now)
        try:
            if not allowed:
                raise RefusalError(429, "The rate limit is used up")
            return respond(200, self._perform(request, issued), headers)
        except RefusalError as refusal:
            document = error_document(refusal.status, refusal.detail, refusal.pointer)
            return respond(refusal.status, document, headers)

    def _count(
        self, request: RecordedRequest, issued: IssuedToken | None, now: float
    ) -> tuple[bool, dict[str, str]]:
        key = issued.user.id if issued else "by address"
        allowed, headers = self._general_limit.hit(key, now) if self._general_limit else (True, {})
        if allowed and self._write_limit and request.method == "PATCH":
            allowed, write_headers = self._write_limit.hit(key, now)
            if not allowed:
                headers = write_headers
        return allowed, headers

    def _perform(self, request: RecordedRequest, issued: IssuedToken | None) -> Document:
        if request.operation is None:
            raise RefusalError(404)
        if issued is None:
            raise RefusalError(401)
        if request.operation != "details":
            if request.headers.get("Content-Type", "").partition(";")[0].strip() != MEDIA_TYPE:
                raise RefusalError(415, f"The content type must be {MEDIA_TYPE}")
            if issued.user.is_scim_managed:
                raise RefusalError(403)
            accounts = self._accounts
            write = accounts.update if request.operation == "update" else accounts.change_password
            write(issued.user, read_attributes(request.body))
            request.applied = True
        return account_document(issued, with_owner=request.operation == "details")


def respond(status: int, body: Document | bytes, headers: dict[str, str]) -> web.Response:
    return web.Response(
        status=status,
        body=body if isinstance(body, bytes) else json.dumps(body, separators=(",", ":")).encode(),
        headers={"Content-Type": MEDIA_TYPE, "X-Request-Id": str(uuid.uuid4()), **headers},
    )
