"""The JSON that the fake reads and writes, spelled out by hand."""

import http
import json
from typing import Any

from tfe_account.testing._accounts import FakeUser, IssuedToken, RefusalError

Document = dict[str, Any]

_PERSONAL_PERMISSIONS = (
    "can-create-organizations",
    "can-view-settings",
    "can-view-profile",
    "can-change-email",
    "can-change-username",
    "can-change-password",
    "can-manage-sessions",
    "can-manage-sso-identities",
    "can-manage-user-tokens",
    "can-update-user",
    "can-reenable-2fa-by-unlinking",
)


def read_attributes(body: bytes) -> Document:
    try:
        document = json.loads(body)
    except (ValueError, RecursionError):
        raise RefusalError(400, "The body is not JSON") from None
    data = document.get("data") if isinstance(document, dict) else None
    if not isinstance(data, dict) or data.get("type") != "users":
        raise RefusalError(422, "The body must hold a resource of type users", "/data")
    attributes = data.get("attributes")
    if not isinstance(attributes, dict):
        raise RefusalError(422, "Attributes must be an object", "/data/attributes")
    return attributes


def error_document(status: int, detail: str | None = None, pointer: str | None = None) -> Document:
    titles = {415: "invalid content type", 422: "invalid attribute"}
    phrase = next((each.phrase.lower() for each in http.HTTPStatus if each == status), "error")
    # The real service sends the status as a number in a 429 alone.
    error: Document = {"status": status if status == 429 else str(status)}
    error["title"] = titles.get(status, phrase)
    if detail:
        error["detail"] = detail
    if pointer:
        error["source"] = {"pointer": pointer}
    return {"errors": [error]}


def account_document(issued: IssuedToken, *, with_owner: bool) -> Document:
    user = issued.user
    path = f"/api/v2/users/{user.id}"
    relationships: Document = {
        name: {"links": {"related": f"{path}/{name}"}}
        for name in ("authentication-tokens", "github-app-oauth-tokens")
    }
    if with_owner:
        relationships["authenticated-resource"] = {
            "data": {"id": user.owner_id, "type": f"{user.kind}s"},
            "links": {"related": f"/api/v2/{user.kind}s/{user.owner_id}"},
        }
    return {
        "data": {
            "id": user.id,
            "type": "users",
            "attributes": _attributes(user),
            "relationships": relationships,
            "links": {"self": path, "auth-token": f"/api/v2/authentication-tokens/{issued.id}"},
        }
    }


def _attributes(user: FakeUser) -> Document:
    is_person = user.kind == "user"
    permissions = dict.fromkeys(_PERSONAL_PERMISSIONS, is_person)
    permissions["can-change-password"] = user.password is not None
    permissions["can-manage-hcp-account"] = False
    return {
        "username": user.username,
        "email": user.email,
        "unconfirmed-email": user.unconfirmed_email,
        "password": None,
        "avatar-url": f"https://avatars.example.com/users/{user.id}/picture.png?size=100",
        "auth-method": "tfc",
        "is-service-account": not is_person,
        "is-admin": user.is_admin,
        "is-site-admin": user.is_admin,
        "is-confirmed": True,
        "is-sso-login": False,
        "is-sudo": False,
        "is-unified": False,
        "has-linked-hcp": False,
        "has-git-hub-app-token": False,
        "enterprise-support": False,
        "two-factor": {"enabled": user.two_factor, "verified": user.two_factor},
        "permissions": permissions,
        **({"is-scim-managed": True} if user.is_scim_managed else {}),
    }
