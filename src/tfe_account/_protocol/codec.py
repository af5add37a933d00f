"""Convert between decoded JSON and the generated classes, with no coercion.

cattrs' own hooks would take "false" for true, a string for an array and an array for an object,
so each kind of type that the generator writes has a strict hook here.
"""

from collections.abc import Callable, Sequence
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, get_args, get_origin

import attrs
import cattrs
from cattrs.gen import make_dict_unstructure_fn, override

T = TypeVar("T")
_Hook = Callable[[Any, Any], Any]

_MISSING = object()
_SCALARS = frozenset({str, bool, int, float, NoneType})
_JSON_NAMES = {
    str: "a string",
    bool: "a boolean",
    int: "an integer",
    float: "a number",
    NoneType: "null",
    list: "an array",
    dict: "an object",
}


class ShapeError(Exception):
    """A body is not what the spec describes. The message never quotes the body."""


class _FieldError(ShapeError):
    def __init__(self, problem: str) -> None:
        self.problem = problem
        self.path = ""  # Each hook that the error passes through puts its own step in front.

    def __str__(self) -> str:
        return f"{self.path.lstrip('.') or 'the document'} {self.problem}"


def reader(model: type[T]) -> Callable[[Any], T]:
    """Return a function that builds an instance of a generated class, or raises `ShapeError`."""
    hook = _CONVERTER.get_structure_hook(model)
    return lambda value: hook(value, model)


def read_as(model: type[T], subclass: type[T]) -> None:
    """Have later readers build a subclass in a model's place. Its own fields are left unset."""
    _CONVERTER.register_structure_hook(model, _object_reader(model, subclass))


def unstructure(instance: object) -> Any:
    """Turn an instance of a generated class into JSON data, without the fields left as `None`."""
    return _CONVERTER.unstructure(instance)


def _mismatch(value: object, wanted: Sequence[type]) -> _FieldError:
    if value is _MISSING:
        return _FieldError("is missing")
    found = next(name for kind, name in _JSON_NAMES.items() if isinstance(value, kind))
    return _FieldError(
        f"should be {' or '.join(map(_JSON_NAMES.__getitem__, wanted))}, not {found}"
    )


def _members(annotation: Any) -> tuple[Any, ...]:
    return get_args(annotation) if isinstance(annotation, UnionType) else (annotation,)


def _read_scalar(value: Any, annotation: Any) -> Any:
    wanted = _members(annotation)
    # Types are compared exactly, since `True` is an `int`. JSON may write the number 1.0 as 1.
    kind = str if isinstance(value, str) else type(value)
    if kind in wanted or (kind is int and float in wanted):
        return value
    raise _mismatch(value, wanted)


def _literal_reader(annotation: Any) -> _Hook:
    allowed = get_args(annotation)

    def read(value: Any, _: Any) -> Any:
        if value in allowed:
            return value
        raise _FieldError("should be " + " or ".join(f'"{each}"' for each in allowed))

    return read


def _read_array(value: Any, annotation: Any) -> tuple[Any, ...]:
    if type(value) is not list:
        raise _mismatch(value, [list])
    try:
        return tuple(_CONVERTER.structure(item, *get_args(annotation)) for item in value)
    except _FieldError as error:
        error.path = f"[]{error.path}"
        raise


def _object_reader(annotation: Any, subclass: type | None = None) -> _Hook:
    """Make the hook for a class, or for `Class | None`.

    This is most of the CPU time that the client adds to a call. So a value that has the right type
    already skips its hook, and slots are filled directly, as in unpickling.
    """
    model, *nullable = _members(annotation)
    plan = [
        (
            field.metadata["wire_name"],
            _MISSING if field.default is attrs.NOTHING else None,
            _SCALARS.intersection(_members(field.type)),
            _CONVERTER.get_structure_hook(field.type),
            field.type,
            getattr(model, field.name).__set__,
        )
        for field in attrs.fields(model)
    ]

    def read(value: Any, _: Any) -> Any:
        if type(value) is not dict:
            if value is None and nullable:
                return None
            raise _mismatch(value, [dict])
        instance = object.__new__(subclass or model)
        try:
            for name, default, right_types, hook, field_type, fill in plan:
                item = value.get(name, default)
                fill(instance, item if type(item) in right_types else hook(item, field_type))
        except _FieldError as error:
            error.path = f".{name}{error.path}"
            raise
        return instance

    return read


def _object_writer(model: Any) -> Callable[[Any], Any]:
    renames: dict[str, Any] = {
        field.name: override(rename=field.metadata["wire_name"]) for field in attrs.fields(model)
    }
    return make_dict_unstructure_fn(model, _CONVERTER, _cattrs_omit_if_default=True, **renames)


def _is(generic: object) -> Callable[[Any], bool]:
    return lambda annotation: get_origin(annotation) is generic


_CONVERTER = cattrs.Converter()
_CONVERTER.register_structure_hook_factory(
    lambda t: attrs.has(_members(t)[0]), lambda t: _object_reader(t)
)
_CONVERTER.register_structure_hook_factory(_is(Literal), _literal_reader)
_CONVERTER.register_structure_hook_func(_is(Sequence), _read_array)
_CONVERTER.register_structure_hook_func(lambda t: _SCALARS.issuperset(_members(t)), _read_scalar)
for _scalar in (str, bool, int, float):  # cattrs looks up a plain class before any predicate.
    _CONVERTER.register_structure_hook(_scalar, _read_scalar)
_CONVERTER.register_unstructure_hook_factory(attrs.has, _object_writer)
