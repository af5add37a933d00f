"""Call an operation through both clients, and compare what arrives with the spec."""

import asyncio
import contextlib
import inspect
import json
import typing
from collections.abc import Iterator
from typing import Any, NamedTuple
from unittest import mock

import attrs

import tfe_account
from codegen import spec
from codegen.samples import classes_in, sample
from codegen.spec import Node
from tfe_account import sync
from tfe_account._generated import models
from tfe_account._protocol.codec import WIRE
from tfe_account.testing import FakeServer

ASYNC_FILE, SYNC_FILE = "src/tfe_account/_facade/client.py", "src/tfe_account/sync/_client.py"
CLIENTS = {ASYNC_FILE: tfe_account.AccountClient, SYNC_FILE: sync.AccountClient}


class Slot(NamedTuple):
    """A place in a request's body, and the argument that fills it."""

    keys: tuple[str, ...]
    hint: Any
    argument: str | None
    """`None` for a constant."""
    is_required: bool


def unsent(document: Node, method: str, path: str, operation: Node) -> Iterator[str]:
    """Yield an edit for each thing that a client does not send as the spec says."""
    name, body = operation["operationId"], spec.body_schema(document, operation.get("requestBody"))
    slots = list(_slots(document, body, _model_of(body), (), True)) if body else []
    hints = {slot.argument: slot.hint for slot in slots if slot.argument}
    for hint in hints.values():
        yield from unexported(hint, f"for `{name}`")

    takes = {
        file: inspect.signature(getattr(cls, name)).parameters for file, cls in CLIENTS.items()
    }
    required = {slot.argument for slot in slots if slot.argument and slot.is_required}
    # Each optional argument goes alone, twice, so that no constant or mix-up can pass for it.
    calls = [
        {each: sample(hints[each], flag=flag) for each in sorted({*required, *extra})}
        for extra in [[each] for each in hints if each not in required] or [[]]
        for flag in (True, False)
    ]
    is_async_right = True
    for file in CLIENTS:
        missing = [each for each in {**hints, **takes[ASYNC_FILE]} if each not in takes[file]]
        edits = [_pass_on(name, argument) for argument in missing]
        if file == SYNC_FILE and not edits:
            edits = [_pass_on(name, each) for each in _dropped(name)]
            if (is_write := method != "GET") != _runs_as_write(name):
                edits.append(f"have `{name}` pass `is_write={is_write}` to `_run`")
        # The blocking client calls the async one, so it can't be right until that is.
        for arguments in calls if is_async_right and not edits else []:
            edits += _compare(file, name, f"{method} {path}", slots, arguments)
        is_async_right = not edits
        yield from (f"{file}: {edit}" for edit in dict.fromkeys(edits))


def unexported(hint: Any, why: str) -> Iterator[str]:
    """Yield an edit for each class in a type that users can't import."""
    for model in classes_in(hint):
        if (name := model.__name__) not in tfe_account.__all__:
            yield f"src/tfe_account/__init__.py: export `{name}`, {why}"
        elif getattr(tfe_account, name) is not model:
            yield (
                f"openapi/account.yaml: rename the object whose class is `{name}`,"
                f" since tfe_account.{name} is something else"
            )


def _pass_on(name: str, argument: str) -> str:
    return f"have `{name}` take `{argument}`, and pass it on"


def _model_of(schema: Node) -> Any:
    return getattr(models, schema["$ref"].rpartition("/")[2])


def _slots(
    document: Node, schema: Node, model: Any, above: tuple[str, ...], is_required: bool
) -> Iterator[Slot]:
    for name, key, child in spec.fields(spec.resolve(document, schema)):
        field, keys = attrs.fields_dict(model)[name], (*above, key)
        must = is_required and field.default is attrs.NOTHING
        if keys in (("data",), ("data", "attributes")):  # The client builds JSON:API's envelope.
            yield from _slots(document, child, classes_in(field.type)[0], keys, must)
        elif (
            typing.get_origin(field.type) is typing.Literal and not typing.get_args(field.type)[1:]
        ):
            yield Slot(keys, field.type, None, must)
        else:
            yield Slot(keys, field.type, child.get("x-argument", name), must)


def _compare(
    file: str, name: str, route: str, slots: list[Slot], arguments: dict[str, Any]
) -> Iterator[str]:
    with FakeServer() as server:
        try:
            with contextlib.suppress(tfe_account.APIError):  # The fake has no such token.
                _call(
                    CLIENTS[file]("made-up", address=server.address, base_path="", proxy=""),
                    name,
                    arguments,
                )
        except Exception as error:
            given = ", ".join(f"`{each}`" for each in arguments) or "no arguments"
            yield f"have `{name}` take {given}, and send that. It raised {error!r}"
            return
    if [f"{each.method} {each.path}" for each in server.requests] != [route]:
        yield f"have `{name}` send `operations.{name.upper()}`"
        return
    sent = json.loads(server.requests[0].body or "{}")
    wanted = {
        slot.keys: WIRE.write(arguments[slot.argument]) if slot.argument else sample(slot.hint)
        for slot in slots
        if slot.argument in (None, *arguments)
    }
    for slot in slots:
        if _at(sent, slot.keys) == wanted.get(slot.keys):
            continue
        place = ".".join(slot.keys)
        if slot.argument in arguments:
            yield _pass_on(name, str(slot.argument))
        elif slot.argument is None or slot.keys not in wanted:
            yield f"have `{name}` send at {place} what the spec and its arguments say"


def _at(value: Any, keys: tuple[str, ...]) -> Any:
    for key in keys:
        value = value.get(key) if isinstance(value, dict) else None
    return value


def _call(client: Any, name: str, arguments: dict[str, Any]) -> None:
    async def call() -> None:
        async with client:
            await getattr(client, name)(**arguments)

    if isinstance(client, sync.AccountClient):
        with client:
            getattr(client, name)(**arguments)
    else:
        asyncio.run(call())


def _dropped(name: str) -> list[str]:
    """Return the arguments that the blocking client does not hand over, such as `timeout`."""
    signature = inspect.signature(getattr(tfe_account.AccountClient, name))
    with mock.patch.object(tfe_account.AccountClient, name, autospec=True) as method:
        arguments = _call_blocking(name)
    call = method.call_args
    given = signature.bind(*call.args, **call.kwargs).arguments if call else {}
    return [each for each in arguments if given.get(each) != arguments[each]]


def _runs_as_write(name: str) -> bool:
    """Tell whether closing the blocking client during this call would report an unknown outcome."""
    with mock.patch.object(sync.AccountClient, "_run") as run:
        _call_blocking(name)
    return bool(run.call_args and run.call_args.kwargs.get("is_write"))


def _call_blocking(name: str) -> dict[str, Any]:
    """Call the blocking client with a value for every argument, and return those."""
    signature = inspect.signature(getattr(tfe_account.AccountClient, name))
    arguments = {each: sample(str) for each in list(signature.parameters)[1:]}
    _call(sync.AccountClient("made-up", address="127.0.0.1:1"), name, arguments)
    return arguments
