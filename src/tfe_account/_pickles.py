"""All that pickles need, so that those of each release open in every later one.

| Pickles of       | Have                            | So                                          |
|------------------|---------------------------------|---------------------------------------------|
| any release      | public names                    | `publish` gives each class its public name  |
| any release      | only the fields of their time   | `_restore` gives the others their defaults  |
| any release      | `tfe_account._Echo`, for a text | that name stays, though it is not public    |
|                  | that repeats a secret           |                                             |
| format 1 (0.1.0) | the names of private modules    | classes of that time stay in their modules  |
| format 2 (0.1.0) | `_is_from_gateway`, on a 401    | `_restore_401` makes it `is_token_rejected` |
"""

import enum
import sys
from typing import Any

import attrs

from tfe_account._errors import UnauthorizedError
from tfe_account._text import Echo


def publish(module_name: str) -> None:
    """Have each value and error in a module's `__all__` name that module as its own."""
    module = sys.modules[module_name]
    for cls in (getattr(module, name) for name in module.__all__):
        if isinstance(cls, type) and (attrs.has(cls) or issubclass(cls, Exception | enum.Enum)):
            cls.__module__ = module_name
            if attrs.has(cls):
                cls.__setstate__ = _restore  # type: ignore[attr-defined]


def _restore(self: Any, state: dict[str, Any]) -> None:
    for field in attrs.fields(type(self)):
        value = state.get(field.name, field.default)
        if isinstance(value, attrs.Factory):  # type: ignore[arg-type]
            value = value.factory(self) if value.takes_self else value.factory()
        object.__setattr__(self, field.name, value)


def _restore_401(self: UnauthorizedError, state: dict[str, Any]) -> None:
    vars(self).update(state)
    if vars(self).pop("_is_from_gateway", False):
        self.is_token_rejected = False


UnauthorizedError.__setstate__ = _restore_401  # type: ignore[assignment]
Echo.__module__, Echo.__qualname__ = "tfe_account", "_Echo"
