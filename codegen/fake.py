"""Find where the fake server, which is written by hand, has fallen behind the spec.

The fake may lack what the spec has gained. But it may not use a key or a path that the spec lacks.
"""

import contextlib
from collections.abc import Iterator
from fnmatch import fnmatchcase
from typing import Any

from codegen import spec
from codegen.spec import Node
from tfe_account import AccountError
from tfe_account._settings.address import DEFAULT_BASE_PATH
from tfe_account.sync import AccountClient
from tfe_account.testing import FakeServer
from tfe_account.testing._accounts import IssuedToken
from tfe_account.testing._api import ROUTES
from tfe_account.testing._documents import account_document, error_document

_FOLDER = "src/tfe_account/testing"
# Real replies have these, and the spec leaves them out on purpose.
_LEFT_OUT = {
    "data.attributes.password",
    "data.links.self",
    "data.relationships.*.links",
    "data.relationships.authentication-tokens",
    "data.relationships.github-app-oauth-tokens",
}


def outdated(document: Node) -> Iterator[str]:
    """Yield each edit that the fake needs. The clients must already follow the spec."""
    yield from _old_keys(document)
    yield from list(_old_routes(document)) or _unapplied_writes()


def _old_keys(document: Node) -> Iterator[str]:
    user = FakeServer().add_user("ada", is_scim_managed=True)
    replies = {
        "AccountDocument": account_document(IssuedToken("at-1", user), with_owner=True),
        "ErrorDocument": error_document(422, "a detail", "/a/pointer"),
    }
    for name, reply in replies.items():
        for place in _unknown(document, document["components"]["schemas"][name], reply, ""):
            if not any(fnmatchcase(place, pattern) for pattern in _LEFT_OUT):
                yield (
                    f"{_FOLDER}/_documents.py: the fake sends {place}, which the spec lacks."
                    " Send its new key, or add it to the spec or to `_LEFT_OUT` in codegen/fake.py"
                )


def _unknown(document: Node, schema: Node, value: Any, place: str) -> Iterator[str]:
    """Yield each place in a value that its schema does not describe."""
    schema = spec.resolve(document, schema)
    for option in spec.options(schema):
        if option != {"type": "null"}:
            schema = spec.resolve(document, option)
    if isinstance(value, list) and "items" in schema:
        for item in value:
            yield from _unknown(document, schema["items"], item, f"{place}[]")
    elif isinstance(value, dict) and "properties" in schema:
        for key, child in value.items():
            inner = f"{place}.{key}".lstrip(".")
            if key in schema["properties"]:
                yield from _unknown(document, schema["properties"][key], child, inner)
            else:
                yield inner


def _old_routes(document: Node) -> Iterator[str]:
    for method, path, operation in spec.operations(document):
        name, whole = operation["operationId"], DEFAULT_BASE_PATH.rstrip("/") + path
        if name in ROUTES.values() and ROUTES.get((method, whole)) != name:
            yield f"{_FOLDER}/_api.py: route {method} {whole} to `{name}`"


def _unapplied_writes() -> Iterator[str]:
    with FakeServer(confirm_email=False) as server:
        user = server.add_user("ada", password="the old password")
        with AccountClient(user.token, address=server.address, proxy="") as client:
            with contextlib.suppress(AccountError):
                client.update(username="grace", email="grace@example.com")
            with contextlib.suppress(AccountError):
                client.change_password(current="the old password", new="the new password")
    applied = {
        "the `username` of `update`": user.username == "grace",
        "the `email` of `update`": user.email == "grace@example.com",
        "the `new` of `change_password`": user.password == "the new password",
    }
    for value, is_applied in applied.items():
        if not is_applied:
            yield f"{_FOLDER}/_accounts.py: have the fake apply {value}, by the spec's keys"
