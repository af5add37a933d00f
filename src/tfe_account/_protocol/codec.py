"""Convert between JSON and the generated classes, with no coercion."""

import json
from collections.abc import Callable, Sequence
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, get_args, get_origin

import attrs
import cattrs
from cattrs.gen import make_dict_structure_fn, make_dict_unstructure_fn, override

T = TypeVar("T")
_Hook = Callable[[Any, Any], Any]

_MAX_DEPTH = 64
_JSON_NAMES = {
    str: "a string",
    bool: "a boolean",
    int: "an integer",
    float: "a number",
    NoneType: "null",
    list: "an array",
    dict: "an object",
}
_SCALARS = {str, bool, int, float, NoneType}


class ShapeError(Exception):
    """A body is not what the spec describes. The message never quotes the body."""


def encode(document: object) -> bytes:
    """Write an instance of a generated class as JSON, leaving out fields that were not given."""
    return json.dumps(_FAST.unstructure(document), separators=(",", ":")).encode()


def parse(body: bytes) -> Any:
    """Decode JSON that is shallow enough to be compared, printed and pickled."""
    try:
        value = json.loads(body)
    except RecursionError:
        problem = "the JSON is nested too deeply"
    except ValueError:
        problem = "the body is not valid JSON" if body.strip() else "the body is empty"
    else:
        if body.count(b"{") + body.count(b"[") <= _MAX_DEPTH or not _is_deep(value):
            return value
        problem = "the JSON is nested too deeply"
    # Raised out here because the decoder's own error holds the body.
    raise ShapeError(problem)


def _is_deep(value: Any) -> bool:
    level = [value]
    for _ in range(_MAX_DEPTH):
        level = [
            child
            for parent in level
            if isinstance(parent, dict | list)
            for child in (parent.values() if isinstance(parent, dict) else parent)
        ]
    return bool(level)


def structure(value: Any, model: type[T]) -> T:
    """Build an instance of a generated class from decoded JSON."""
    # Only the slower converter can say where a fault is, so it runs after a failure alone.
    try:
        return _FAST.structure(value, model)
    except (ShapeError, KeyError):
        pass
    try:
        return _DETAILED.structure(value, model)
    except (ShapeError, cattrs.BaseValidationError) as error:
        problem = _explain(error, "")
    raise ShapeError(problem)


def _explain(error: BaseException, path: str) -> str:
    """Describe the first fault in cattrs' tree of errors, by its path on the wire."""
    if isinstance(error, cattrs.ClassValidationError):
        cause, field = error.group_exceptions()[0][0]
        return _explain(cause, f"{path}.{_wire_names(error.cl)[field.name]}")
    if isinstance(error, cattrs.IterableValidationError):
        cause, item = error.group_exceptions()[0][0]
        return _explain(cause, f"{path}[{item.index}]")
    problem = "is missing" if isinstance(error, KeyError) else error
    return f"{path.lstrip('.') or 'the document'} {problem}"


def _mismatch(value: object, wanted: Sequence[type]) -> ShapeError:
    found = next(name for kind, name in _JSON_NAMES.items() if isinstance(value, kind))
    return ShapeError(f"should be {' or '.join(_JSON_NAMES[kind] for kind in wanted)}, not {found}")


def _is(generic: object) -> Callable[[Any], bool]:
    return lambda annotation: get_origin(annotation) is generic


def _members(annotation: Any) -> tuple[Any, ...]:
    return get_args(annotation) if isinstance(annotation, UnionType) else (annotation,)


def _scalar_hook(annotation: Any) -> _Hook:
    wanted = _members(annotation)
    # Types are compared exactly, since `True` is an `int`. JSON writes the number 1.0 as 1.
    accepted = {*wanted, int} if float in wanted else set(wanted)

    def hook(value: Any, _: Any) -> Any:
        if type(value) in accepted or (str in accepted and isinstance(value, str)):
            return value
        raise _mismatch(value, wanted)

    return hook


def _literal_hook(value: Any, annotation: Any) -> Any:
    if value in get_args(annotation):
        return value
    raise ShapeError(f"should be {' or '.join(map(json.dumps, get_args(annotation)))}")


def _only(container: type, hook: _Hook) -> _Hook:
    """Guard a hook of cattrs, which would take a string for an array or an array for an object."""

    def guarded(value: Any, annotation: Any) -> Any:
        if type(value) is not container:
            raise _mismatch(value, [container])
        return hook(value, annotation)

    return guarded


def _wire_names(model: Any) -> dict[str, str]:
    return {field.name: field.metadata["wire_name"] for field in attrs.fields(model)}


def _make_converter(*, detailed: bool) -> cattrs.Converter:
    converter = cattrs.Converter(detailed_validation=detailed)

    def renames(model: Any) -> dict[str, Any]:
        return {name: override(rename=wire) for name, wire in _wire_names(model).items()}

    def read_object(model: Any) -> _Hook:
        return _only(dict, make_dict_structure_fn(model, converter, **renames(model)))

    def read_array(annotation: Any) -> _Hook:
        as_tuple: Any = tuple.__class_getitem__((*get_args(annotation), ...))
        return _only(list, lambda value, _: converter.structure(value, as_tuple))

    def write_object(model: Any) -> Callable[[Any], Any]:
        return make_dict_unstructure_fn(
            model, converter, _cattrs_omit_if_default=True, **renames(model)
        )

    converter.register_structure_hook_factory(attrs.has, read_object)
    converter.register_structure_hook_factory(_is(Sequence), read_array)
    converter.register_structure_hook_func(_is(Literal), _literal_hook)
    converter.register_structure_hook_factory(lambda t: set(_members(t)) <= _SCALARS, _scalar_hook)
    for scalar in (str, bool, int, float):  # cattrs looks up a plain class before any factory.
        converter.register_structure_hook(scalar, _scalar_hook(scalar))
    converter.register_unstructure_hook_factory(attrs.has, write_object)
    return converter


_FAST = _make_converter(detailed=False)
_DETAILED = _make_converter(detailed=True)
