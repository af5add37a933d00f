"""Fail if the spec has something that the handwritten code does not pass on to its users."""

import ast
import inspect
import sys
import textwrap
import typing
from collections.abc import Iterator
from typing import Any

import attrs

import tfe_account
from codegen import spec
from codegen.spec import Node
from tfe_account import sync
from tfe_account._generated import models
from tfe_account._settings import address

ASYNC_FILE, SYNC_FILE = "src/tfe_account/_facade/client.py", "src/tfe_account/sync/_client.py"
CLIENTS = {ASYNC_FILE: tfe_account.AccountClient, SYNC_FILE: sync.AccountClient}


def gaps(document: Node) -> Iterator[str]:
    """Yield each edit that is missing, with its place."""
    for _, _, operation in spec.operations(document):
        name = operation["operationId"]
        methods = {path: getattr(client, name, None) for path, client in CLIENTS.items()}
        for path, method in methods.items():
            if method is None:
                yield f"{path}: add the method `{name}`"
            elif operation.get("deprecated") and "deprecated" not in (method.__doc__ or "").lower():
                yield f"{path}: say in the docstring of `{name}` that it is deprecated"
        if all(methods.values()):
            body = spec.body_schema(document, operation.get("requestBody"))
            model = getattr(models, body["$ref"].rpartition("/")[2]) if body else None
            yield from _unsent(name, model, methods[ASYNC_FILE], methods[SYNC_FILE])

    for model in _classes_in(models.AccountAttributes):
        if model is not models.AccountAttributes and model.__name__ not in tfe_account.__all__:
            yield f"src/tfe_account/__init__.py: export `{model.__name__}`, which is on Account"
    if spec.default_url(document) != address.DEFAULT_ADDRESS + address.DEFAULT_BASE_PATH:
        yield "src/tfe_account/_settings/address.py: make the defaults those of the spec's server"


def _unsent(name: str, body: Any, awaitable: Any, blocking: Any) -> Iterator[str]:
    if f"operations.{name.upper()}" not in inspect.getsource(awaitable) and name != "details":
        yield f"{ASYNC_FILE}: have `{name}` send `operations.{name.upper()}`"
    arguments = list(inspect.signature(awaitable).parameters)[1:]
    for model in _classes_in(body):
        given = _keywords(awaitable, model.__name__)
        # A caller builds a nested object, so there is no call of its class to look for.
        if given is None and model.__name__ in tfe_account.__all__:
            continue
        for field in attrs.fields_dict(model):
            if field not in (given or ()):
                yield f"{ASYNC_FILE}: have `{name}` take `{field}`, and give it to {model.__name__}"
                arguments.append(field)
    for argument in dict.fromkeys(arguments):
        is_taken = argument in inspect.signature(blocking).parameters
        if not is_taken or argument not in (_keywords(blocking, name) or ()):
            yield f"{SYNC_FILE}: have `{name}` take `{argument}`, and pass it on"


def _keywords(method: Any, callee: str) -> set[str | None] | None:
    """Return the keywords with which a method calls `callee`, if it does."""
    for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(method)))):
        if isinstance(node, ast.Call) and ast.unparse(node.func).rpartition(".")[2] == callee:
            return {keyword.arg for keyword in node.keywords}
    return None


def _classes_in(hint: Any) -> list[Any]:
    """Return the attrs classes that a value of this type can hold, itself included."""
    if attrs.has(hint):
        own, inner = [hint], [field.type for field in attrs.fields(hint)]
    else:
        own, inner = [], list(typing.get_args(hint))
    return list(dict.fromkeys(own + [each for part in inner for each in _classes_in(part)]))


def main() -> None:
    if missing := list(gaps(spec.load(spec.SPEC))):
        sys.exit("\n  ".join(["The spec has more than the clients offer:", *missing]))


if __name__ == "__main__":
    main()
