"""A pydantic schema for an attrs class with `to_dict` and `from_dict`. Only pydantic needs it."""

import enum
import functools
import operator
from collections.abc import Sequence
from types import UnionType
from typing import Any, Literal, NotRequired, Union, get_args, get_origin

import attrs
from pydantic_core import core_schema
from typing_extensions import TypedDict  # pydantic refuses the standard one before Python 3.12.


def schema_of(cls: Any, handler: Any) -> Any:
    def validate(value: Any, validate_data: Any) -> Any:
        return value if isinstance(value, cls) else cls.from_dict(validate_data(value))

    def write(value: Any, write_data: Any) -> Any:
        # It is `write_data` that honours `include`, `exclude` and `exclude_none`.
        return write_data(cls.to_dict(value) if isinstance(value, cls) else value)

    data = handler.generate_schema(_as_data(cls))
    writer = core_schema.wrap_serializer_function_ser_schema(write, schema=data)
    return core_schema.no_info_wrap_validator_function(validate, data, serialization=writer)


@functools.cache
def _as_data(hint: Any) -> Any:
    """Return the type of a value's plain JSON form."""
    if get_origin(hint) in (Union, UnionType):
        return functools.reduce(operator.or_, map(_as_data, get_args(hint)))
    if get_origin(hint) is Sequence:
        return list[_as_data(*get_args(hint))]  # type: ignore[misc]
    if isinstance(hint, enum.EnumType):
        return Literal[*map(str, hint)]
    if not attrs.has(hint):
        return hint
    fields = {
        field.name: _as_data(field.type)
        if field.default is attrs.NOTHING
        else NotRequired[_as_data(field.type)]
        for field in attrs.fields(hint)
        if field.name != "raw"
    }
    data: Any = TypedDict(hint.__name__, fields)  # type: ignore[misc]
    data.__doc__ = hint.__doc__
    # Without a configuration of its own, it would take an outer model's aliases.
    data.__pydantic_config__ = {}  # type: ignore[attr-defined]
    return data
