"""Give public classes their public module name, so that tracebacks and pickles show it."""

import enum
import sys
from typing import Any

import attrs


def publish(module_name: str) -> None:
    """Have each value and error in a module's `__all__` name that module as its own.

    Other classes keep their true module, where `inspect.getsource` looks. Pickles of the first
    release name the private modules, so those paths must stay importable.
    """
    module = sys.modules[module_name]
    for cls in (getattr(module, name) for name in module.__all__):
        if isinstance(cls, type) and (attrs.has(cls) or issubclass(cls, Exception | enum.Enum)):
            cls.__module__ = module_name
            if attrs.has(cls):
                cls.__setstate__ = _restore  # type: ignore[attr-defined]
                # `Mock(spec=cls)` looks for the fields on the class, where only slots put them.
                for name in attrs.fields_dict(cls).keys() - dir(cls):
                    setattr(cls, name, None)


def _restore(self: Any, state: dict[str, Any]) -> None:
    """Unpickle, with its default for each field that was added since."""
    for field in attrs.fields(type(self)):
        value = state.get(field.name, field.default)
        if isinstance(value, attrs.Factory):  # type: ignore[arg-type]
            value = value.factory(self) if value.takes_self else value.factory()
        object.__setattr__(self, field.name, value)
