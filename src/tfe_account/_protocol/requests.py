"""Build a request. The spec says which of its values are secrets, and if it can be read back."""

import json
from collections.abc import Iterator
from typing import Any

import attrs

from tfe_account._generated.operations import Operation
from tfe_account._protocol.changes import reply_key
from tfe_account._protocol.codec import WIRE
from tfe_account._protocol.messages import Request


def make_request(operation: Operation, document: Any = None) -> Request:
    """`document` is an instance of the generated class for the operation's body."""
    if document is None:
        return Request(operation)
    body = json.dumps(data := WIRE.write(document), separators=(",", ":")).encode()
    change = {}
    if operation.can_read_back:
        sent = document.data.attributes
        for field in attrs.fields(type(sent)):
            value = getattr(sent, field.name)
            if value is not None and not any(_secrets_in(value, _is_secret(field))):
                change[reply_key(field)] = WIRE.write(value)
    return Request(
        operation, body, tuple(_secrets_in(document)), change, frozenset(_pointers(data))
    )


def _pointers(part: Any, above: str = "") -> Iterator[str]:
    for key, value in part.items() if isinstance(part, dict) else ():
        yield (pointer := f"{above}/{key.replace('-', '_')}")
        yield from _pointers(value, pointer)


def _secrets_in(value: Any, is_secret: bool = False) -> Iterator[str]:
    if attrs.has(type(value)):
        for field in attrs.fields(type(value)):
            yield from _secrets_in(getattr(value, field.name), is_secret or _is_secret(field))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _secrets_in(item, is_secret)
    elif is_secret and value is not None:
        yield str(value)


def _is_secret(field: "attrs.Attribute[Any]") -> bool:
    return "is_secret" in field.metadata
