"""Spell signatures and types as they would be written, from the imported package."""

import enum
import inspect
import types
import typing
from typing import Any

import attrs


def public_bases(cls: type) -> list[type]:
    hidden = (object, typing.Generic, typing.Protocol)
    return [base for base in cls.__mro__[1:] if base not in hidden and "." not in base.__module__]


def is_for_users(function: Any) -> bool:
    """A protocol's constructor is not for users to call, and nor is one with a private argument."""
    arguments = inspect.signature(function).parameters
    return function.__module__ != "typing" and not any(name.startswith("_") for name in arguments)


class Verbatim(str):
    """Text that a signature prints without quotes."""

    def __repr__(self) -> str:
        return str(self)


def spelled_signature(function: Any) -> inspect.Signature:
    """Return a signature that prints as it would be written."""
    signature = inspect.signature(function, eval_str=True)
    parameters = [
        each.replace(annotation=spell_type(each.annotation), default=_spell_default(each.default))
        for each in signature.parameters.values()
    ]
    return signature.replace(
        parameters=parameters, return_annotation=spell_type(signature.return_annotation)
    )


def _spell_default(value: Any) -> object:
    if isinstance(value, enum.Enum) and value is not attrs.NOTHING:
        return Verbatim(f"{type(value).__name__}.{value.name}")
    if attrs.has(type(value)) and value == type(value)():
        return Verbatim(f"{type(value).__name__}()")
    return Verbatim("...") if value is attrs.NOTHING or attrs.has(type(value)) else value


def spell_type(hint: Any) -> Any:
    """Spell a type without its module."""
    if hint is inspect.Parameter.empty:
        return hint
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if isinstance(hint, list):
        text = f"[{', '.join(map(spell_type, hint))}]"
    elif origin in (typing.Union, types.UnionType):
        text = " | ".join(map(spell_type, arguments))
    elif origin is not None:
        spell = repr if origin is typing.Literal else spell_type
        text = f"{origin.__name__}[{', '.join(map(spell, arguments))}]"
    else:
        text = {None: "None", types.NoneType: "None", ...: "..."}.get(hint) or hint.__name__
    return Verbatim(text)
