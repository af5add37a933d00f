"""Describe the public interface as stub files, from the imported package.

Reading the source would not do: constructors and inherited fields come from attrs at import.
"""

import enum
import importlib
import inspect
import types
import typing
from collections.abc import Callable, Iterator
from typing import Any

import attrs

MODULES = ("tfe_account", "tfe_account.redis", "tfe_account.sync", "tfe_account.testing")
_PROTOCOL_METHODS = {
    "__init__",
    "__enter__",
    "__exit__",
    "__aenter__",
    "__aexit__",
    "__aiter__",
    "__anext__",
}


def render_stubs() -> dict[str, str]:
    """Return the text of each module's stub, by file name."""
    return {f"{name}.pyi": "\n".join(_module(name)) + "\n" for name in MODULES}


def _module(name: str) -> Iterator[str]:
    module = importlib.import_module(name)
    yield f"# The released interface of {name}, written by `make release`. Do not edit."
    yield f"__all__ = {sorted(module.__all__)!r}"
    for member in sorted(module.__all__):
        value = getattr(module, member)
        yield ""
        if inspect.isclass(value):
            yield from _class(value)
        elif inspect.isfunction(value):
            yield _function(member, value)
        else:
            yield f"{member}: {type(value).__name__}"


def public_bases(cls: type) -> list[type]:
    hidden = (object, typing.Generic, typing.Protocol)
    return [base for base in cls.__mro__[1:] if base not in hidden and "." not in base.__module__]


def _class(cls: type) -> Iterator[str]:
    yield f"class {cls.__name__}({', '.join(base.__name__ for base in public_bases(cls))}):"
    if issubclass(cls, enum.Enum):
        yield from (f"    {member.name} = {member.value!r}" for member in cls)
        return
    lines = [
        f"{name}: {spell_type(hint)}"
        for name, hint in typing.get_type_hints(cls).items()
        if not name.startswith("_")
    ]
    for name, value in inspect.getmembers(cls):
        if name.startswith("_") and name not in _PROTOCOL_METHODS:
            continue
        if isinstance(value, property):
            lines.append(f"{name}: {spell_type(typing.get_type_hints(value.fget)['return'])}")
        elif inspect.ismethod(value):
            lines += ["@classmethod", _function(name, value.__func__)]
        elif inspect.isfunction(value) and is_for_users(value):
            lines.append(_function(name, value))
    yield from (f"    {line}" for line in lines or ["..."])


def is_for_users(function: Any) -> bool:
    """A protocol's constructor is not for users to call, and nor is one with a private argument."""
    arguments = inspect.signature(function).parameters
    return function.__module__ != "typing" and not any(name.startswith("_") for name in arguments)


class Verbatim(str):
    """Text that a signature prints without quotes."""

    def __repr__(self) -> str:
        return str(self)


def _function(name: str, function: Any) -> str:
    signature = spelled_signature(function, spell_default)
    return f"{'async ' * inspect.iscoroutinefunction(function)}def {name}{signature}: ..."


def spelled_signature(function: Any, spell: Callable[[Any], object]) -> inspect.Signature:
    """Return a signature that prints as it would be written. `spell` is for its defaults."""
    signature = inspect.signature(function, eval_str=True)
    parameters = [
        each.replace(annotation=spell_type(each.annotation), default=spell(each.default))
        for each in signature.parameters.values()
    ]
    return signature.replace(
        parameters=parameters, return_annotation=spell_type(signature.return_annotation)
    )


def spell_default(value: object) -> object:
    if isinstance(value, enum.Enum) and value is not attrs.NOTHING:
        return Verbatim(f"{type(value).__name__}.{value.name}")
    # The fields of an attrs default are compared where their class is.
    return Verbatim("...") if value is attrs.NOTHING or attrs.has(type(value)) else value


def spell_type(hint: Any) -> Any:
    """Spell a type without its module, so that moving a class is no change."""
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
