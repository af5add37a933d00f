"""Describe the public interface as stub files, from the imported package.

Reading the source would not do: constructors and inherited fields come from attrs at import.
"""

import enum
import importlib
import inspect
import types
import typing
from collections.abc import Iterator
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


def _class(cls: type) -> Iterator[str]:
    hidden = (object, typing.Generic, typing.Protocol)
    bases = [
        base.__name__
        for base in cls.__mro__[1:]
        if base not in hidden and "." not in base.__module__
    ]
    yield f"class {cls.__name__}({', '.join(bases)}):"
    if issubclass(cls, enum.Enum):
        yield from (f"    {member.name} = {member.value!r}" for member in cls)
        return
    lines = [
        f"{name}: {_type(hint)}"
        for name, hint in typing.get_type_hints(cls).items()
        if not name.startswith("_")
    ]
    for name, value in inspect.getmembers(cls):
        if name.startswith("_") and name not in _PROTOCOL_METHODS:
            continue
        if isinstance(value, property):
            lines.append(f"{name}: {_type(typing.get_type_hints(value.fget)['return'])}")
        elif inspect.ismethod(value):
            lines += ["@classmethod", _function(name, value.__func__)]
        elif inspect.isfunction(value) and value.__module__ != "typing" and not _is_private(value):
            lines.append(_function(name, value))
    yield from (f"    {line}" for line in lines or ["..."])


def _is_private(function: Any) -> bool:
    """A constructor with a private argument is not for users to call."""
    return any(name.startswith("_") for name in inspect.signature(function).parameters)


class _Verbatim(str):
    def __repr__(self) -> str:
        return str(self)


def _function(name: str, function: Any) -> str:
    signature = inspect.signature(function)
    parameters = [
        each.replace(annotation=_type(each.annotation), default=_default(each.default))
        for each in signature.parameters.values()
    ]
    signature = signature.replace(
        parameters=parameters, return_annotation=_type(signature.return_annotation)
    )
    return f"{'async ' * inspect.iscoroutinefunction(function)}def {name}{signature}: ..."


def _default(value: object) -> object:
    if isinstance(value, enum.Enum) and value is not attrs.NOTHING:
        return _Verbatim(f"{type(value).__name__}.{value.name}")
    # The fields of an attrs default are compared where their class is.
    return _Verbatim("...") if value is attrs.NOTHING or attrs.has(type(value)) else value


def _type(hint: Any) -> Any:
    """Spell a type without its module, so that moving a class is no change."""
    if hint is inspect.Parameter.empty:
        return hint
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if isinstance(hint, list):
        text = f"[{', '.join(map(_type, hint))}]"
    elif origin in (typing.Union, types.UnionType):
        text = " | ".join(map(_type, arguments))
    elif origin is not None:
        spell = repr if origin is typing.Literal else _type
        text = f"{origin.__name__}[{', '.join(map(spell, arguments))}]"
    else:
        text = {None: "None", types.NoneType: "None", ...: "..."}.get(hint) or hint.__name__
    return _Verbatim(text)
