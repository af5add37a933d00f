"""Refuse a misuse, in the same words for both clients. They check values in `HiddenFrames`."""

import math
from types import UnionType

from tfe_account._errors import ConfigError
from tfe_account._text import Masked, plain

LEFT_EARLY = (
    "The batch's block was left before every result was read, which cancelled the rest."
    " Read the results inside the block. To stream them, put the block inside the generator."
)


def check_strings(**arguments: object) -> None:
    for name, value in arguments.items():
        if not isinstance(value, str):
            raise not_a_string(name, value)


def not_a_string(name: str, value: object, *, otherwise: str = "") -> ConfigError:
    # `str()` of pydantic's `SecretStr` is ten asterisks, which would pass for a password.
    cure = "Use its get_secret_value()." if hasattr(value, "get_secret_value") else otherwise
    return ConfigError(f"{name} must be a string, not {type(value).__name__}. {cure}".rstrip())


def mask_passwords(current: str, new: str, confirmation: str | None) -> tuple[str, str, str | None]:
    """Return the same values, masked, for the caller to keep in place of its own arguments."""
    check_strings(current=current, new=new)
    if confirmation is not None:
        check_strings(confirmation=confirmation)
        confirmation = Masked(plain(confirmation))
    return Masked(plain(current)), Masked(plain(new)), confirmation


def check_seconds(name: str, value: float, *, allow_zero: bool = False) -> float:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if not is_number or not 0 <= value < math.inf or (value == 0 and not allow_zero):
        bound = "zero or more" if allow_zero else "above zero"
        raise ConfigError(f"{name} must be a finite number of seconds, {bound}.")
    return value


def check_count(name: str, value: int) -> int:
    if not isinstance(value, int) or isinstance(value, bool) or value < 1:
        raise ConfigError(f"{name} must be a whole number, 1 or more.")
    return value


def check_items(items: object, kinds: type | UnionType) -> None:
    if isinstance(items, str | bytes) or not isinstance(items, kinds):
        raise ConfigError(f"Expected a list or another iterable, not {type(items).__name__}.")
