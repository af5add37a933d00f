"""Refuse a misuse, in the same words for both clients. They check values in `HiddenFrames`."""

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
