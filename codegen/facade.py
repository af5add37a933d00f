"""Fail if the spec has something that the handwritten code does not pass on to its users."""

import json
import sys
from collections.abc import Iterator
from typing import Any

import tfe_account
from codegen import spec
from codegen.calls import CLIENTS, unexported, unsent
from codegen.fake import outdated
from codegen.samples import sample
from codegen.spec import Node
from tfe_account._generated import models
from tfe_account._protocol.account import read_account
from tfe_account._protocol.codec import WIRE, ShapeError
from tfe_account._settings import address


def gaps(document: Node) -> Iterator[str]:
    """Yield each edit that is missing, with its place."""
    for method, path, operation in spec.operations(document):
        name = operation["operationId"]
        functions = {file: getattr(client, name, None) for file, client in CLIENTS.items()}
        for file, function in functions.items():
            if function is None:
                yield f"{file}: add the method `{name}`"
            elif operation.get("deprecated") and "deprecated" not in str(function.__doc__).lower():
                yield f"{file}: say in the docstring of `{name}` that it is deprecated"
        if all(functions.values()):
            yield from unsent(document, method, path, operation)

    yield from unexported(tfe_account.Account, "which is on Account")
    reply = WIRE.write(sample(models.AccountDocument))
    for place in _unread(reply, reply, "", _read(reply)):
        yield (
            f"src/tfe_account/_protocol/account.py: have `read_account` put {place} on Account."
            " Or leave it out of the spec, since Account.raw has it"
        )
    if spec.default_url(document) != address.DEFAULT_ADDRESS + address.DEFAULT_BASE_PATH:
        yield "src/tfe_account/_settings/address.py: make the defaults those of the spec's server"


def _unread(reply: Node, part: Node, above: str, whole: Any) -> Iterator[str]:
    """Yield each place in a reply where null would give the same account."""
    for key, value in part.items():
        part[key] = None
        is_read = _read(reply) != whole
        part[key] = value
        if not is_read:
            yield f"{above}{key}"
        elif isinstance(value, dict):
            yield from _unread(reply, value, f"{above}{key}.", whole)


def _read(reply: Node) -> Any:
    try:
        return read_account(json.dumps(reply).encode(), (), lambda path: None)
    except ShapeError:
        return None


def main() -> None:
    document = spec.load(spec.SPEC)
    if missing := list(gaps(document)):
        sys.exit("\n  ".join(["The spec has more than the clients offer:", *missing]))
    if edits := list(outdated(document)):
        sys.exit("\n  ".join(["The fake server does not follow the spec:", *edits]))


if __name__ == "__main__":
    main()
