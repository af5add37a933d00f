"""Make up values for the spec's schemas, each distinct from the others."""

import itertools
import typing
from collections.abc import Sequence
from typing import Any

import attrs

_NUMBERS = itertools.count(1001)


def sample(hint: Any, *, flag: bool = True) -> Any:
    """Return a value of a generated field's type, with all of its optional parts."""
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if attrs.has(hint):
        return hint(**{each.name: sample(each.type, flag=flag) for each in attrs.fields(hint)})
    if origin is typing.Literal:
        return arguments[0 if flag else -1]
    if origin is Sequence:
        return [sample(arguments[0], flag=flag)]
    if arguments:
        return sample(arguments[0], flag=flag)
    # Text begins as a token's id does, since the client reads no other from a link.
    return flag if hint is bool else f"at-{next(_NUMBERS)}" if hint is str else hint(next(_NUMBERS))


def classes_in(hint: Any) -> list[Any]:
    """Return the attrs classes that a value of this type can hold, itself included."""
    if attrs.has(hint):
        own, inner = [hint], [field.type for field in attrs.fields(hint)]
    else:
        own, inner = [], list(typing.get_args(hint))
    return list(dict.fromkeys(own + [each for part in inner for each in classes_in(part)]))
