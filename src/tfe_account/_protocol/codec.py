"""Convert between decoded JSON and attrs classes, with cattrs and with no coercion.

cattrs' own hooks would take "false" for true, a string for an array and an array for an object,
so JSON types are checked exactly. Its errors can quote values, so they are put into our own words.
"""

import enum
from collections.abc import Callable, Sequence
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, get_args, get_origin

import attrs
import cattrs
from cattrs.gen import make_dict_structure_fn, make_dict_unstructure_fn, override

from tfe_account._text import Echo

T = TypeVar("T")
_Hook = Callable[[Any, Any], Any]

_SCALARS = {str: "a string", bool: "a boolean", int: "an integer", float: "a number"}
_JSON_NAMES = _SCALARS | {NoneType: "null", list: "an array", dict: "an object", Echo: "a string"}


class ShapeError(Exception):
    """Data is not what the spec describes. The message never quotes it."""


class Codec:
    """Reads and writes attrs classes under one set of JSON keys. `WIRE` and `PLAIN` are the two."""

    def __init__(
        self, key_of: Callable[["attrs.Attribute[Any]"], str | None], *, is_sparse: bool
    ) -> None:
        """`key_of` gives a field's JSON key, if it has one. A sparse codec writes no defaults."""
        self._key_of, self._is_sparse = key_of, is_sparse
        self._quick = self._converter(detailed_validation=False)
        self._thorough = self._converter(detailed_validation=True)

    def read(self, data: Any, model: type[T]) -> T:
        """Build an instance, or raise a `ShapeError` that names the field at fault."""
        try:
            return self._quick.structure(data, model)
        except (ShapeError, KeyError):
            pass
        try:
            return self._thorough.structure(data, model)
        except (ShapeError, cattrs.BaseValidationError) as error:
            problem = self._describe(error, "")
        raise ShapeError(problem)

    def read_leniently(self, data: Any, model: type[T], on_unreadable: Callable[[str], None]) -> T:
        """Like `read`, but an optional field of the wrong type is left out, and its path told."""
        try:
            return self._quick.structure(data, model)
        except (ShapeError, KeyError):
            unreadable: list[str] = []
        instance = self.read(self._drop_unreadable(data, model, "", unreadable), model)
        for path in unreadable:
            on_unreadable(path)
        return instance

    def _drop_unreadable(self, data: Any, hint: Any, path: str, unreadable: list[str]) -> Any:
        if not attrs.has(model := _members(hint)[0]) or not isinstance(data, dict):
            return data
        kept = dict(data)
        for field in attrs.fields(model):
            if (key := self._key_of(field)) in kept:
                kept[key] = self._drop_unreadable(
                    kept[key], field.type, f"{path}{key}.", unreadable
                )
                if field.default is not attrs.NOTHING and not self._fits(kept[key], field.type):
                    del kept[key]
                    unreadable.append(f"{path}{key}")
        return kept

    def _fits(self, value: Any, hint: Any) -> bool:
        try:
            self._quick.structure(value, hint)
        except (ShapeError, KeyError):
            return False
        return True

    def write(self, instance: object) -> Any:
        return self._quick.unstructure(instance)

    def _describe(self, error: BaseException, path: str) -> str:
        if isinstance(error, cattrs.IterableValidationError):
            return self._describe(error.exceptions[0], f"{path}[]")
        if isinstance(error, cattrs.ClassValidationError):
            (inner, note), *_ = error.group_exceptions()[0]
            key = self._key_of(attrs.fields_dict(error.cl)[note.name])
            return self._describe(inner, f"{path}.{key}")
        problem = "is missing" if isinstance(error, KeyError) else error
        return f"{path.lstrip('.') or 'the document'} {problem}"

    def _converter(self, *, detailed_validation: bool) -> cattrs.Converter:
        converter = cattrs.Converter(
            detailed_validation=detailed_validation, unstruct_collection_overrides={Sequence: list}
        )

        def overrides(model: Any) -> dict[str, Any]:
            keys = {field.name: self._key_of(field) for field in attrs.fields(model)}
            return {name: override(rename=key, omit=key is None) for name, key in keys.items()}

        def object_hook(hint: Any) -> _Hook:
            model = _members(hint)[0]
            hook = make_dict_structure_fn(model, converter, **overrides(model))
            return _only(dict, hook, or_null=hint is not model)

        def array_hook(hint: Any) -> _Hook:
            items: Any = tuple[*get_args(hint), ...]  # type: ignore[misc]
            return _only(list, lambda value, _: converter.structure(value, items))

        def writer(model: Any) -> Callable[[Any], Any]:
            return make_dict_unstructure_fn(
                model, converter, _cattrs_omit_if_default=self._is_sparse, **overrides(model)
            )

        converter.register_structure_hook_factory(lambda t: attrs.has(_members(t)[0]), object_hook)
        converter.register_structure_hook_factory(_is(Sequence), array_hook)
        converter.register_structure_hook_factory(_is(Literal), _choice_hook)
        converter.register_structure_hook_factory(_is_scalar, _scalar_hook)
        for scalar in _SCALARS:  # cattrs looks up a plain class before any predicate.
            converter.register_structure_hook(scalar, _scalar_hook(scalar))
        converter.register_structure_hook(enum.StrEnum, _read_enum)
        converter.register_unstructure_hook(enum.StrEnum, str)
        converter.register_unstructure_hook_factory(attrs.has, writer)
        return converter


def _members(hint: Any) -> tuple[Any, ...]:
    return get_args(hint) if isinstance(hint, UnionType) else (hint,)


def _is(generic: object) -> Callable[[Any], bool]:
    return lambda hint: get_origin(hint) is generic


def _is_scalar(hint: Any) -> bool:
    return all(each in _SCALARS or each is NoneType for each in _members(hint))


def _scalar_hook(hint: Any) -> _Hook:
    # Types are compared exactly, since `True` is an `int`. JSON may write the number 1.0 as 1.
    wanted = _members(hint)
    allowed = {*wanted, *[Echo] * (str in wanted), *[int] * (float in wanted)}

    def read(value: Any, _: Any) -> Any:
        if type(value) in allowed:
            return value
        raise _mismatch(value, wanted)

    return read


def _only(kind: type, hook: _Hook, *, or_null: bool = False) -> _Hook:
    def read(value: Any, hint: Any) -> Any:
        if isinstance(value, kind):
            return hook(value, hint)
        if value is None and or_null:
            return None
        raise _mismatch(value, [kind])

    return read


def _choice_hook(hint: Any) -> _Hook:
    choices = get_args(hint)
    return lambda value, _: _choose(value, choices)


def _read_enum(value: Any, hint: Any) -> Any:
    return hint(_choose(value, list(hint)))


def _choose(value: Any, choices: Sequence[str]) -> Any:
    if value in choices:
        return value
    raise ShapeError("should be " + " or ".join(f'"{each}"' for each in choices))


def _mismatch(value: object, wanted: Sequence[type]) -> ShapeError:
    found = _JSON_NAMES.get(type(value), f"of type {type(value).__name__}")
    return ShapeError(f"should be {' or '.join(_JSON_NAMES[each] for each in wanted)}, not {found}")


WIRE = Codec(lambda field: field.metadata["wire_name"], is_sparse=True)
"""The generated classes, as the API spells them."""
PLAIN = Codec(lambda field: None if field.name == "raw" else field.name, is_sparse=False)
"""An `Account`, under its Python names."""
