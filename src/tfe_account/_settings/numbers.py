"""Check the numbers that callers give."""

import math

from tfe_account._errors import ConfigError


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
