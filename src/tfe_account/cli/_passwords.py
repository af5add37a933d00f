"""Read passwords from hidden prompts, or from standard input."""

import getpass
import sys

from tfe_account import ConfigError
from tfe_account._text import GUESSED_ENCODING, decode, detect_encoding

_MOST_INPUT = 64 * 1024


def read_passwords() -> tuple[str, str, str | None]:
    """Return the current password, the new one, and its confirmation if there is one."""
    if sys.stdin.isatty():
        prompts = ("Current password: ", "New password: ", "New password again: ")
        try:
            current, new, confirmation = map(getpass.getpass, prompts)
        except EOFError:
            raise ConfigError("No password was entered. Nothing was changed.") from None
        return current, new, confirmation

    try:
        content = sys.stdin.buffer.read(_MOST_INPUT + 1)
    except OSError as error:
        raise ConfigError(f"Could not read standard input: {error.strerror}.") from None
    text = decode(content)
    # A wrong guess at the encoding would set a password that nobody knows.
    if detect_encoding(content) == GUESSED_ENCODING or "\N{REPLACEMENT CHARACTER}" in text:
        raise ConfigError("Standard input is not valid UTF-8 or UTF-16. Nothing was changed.")
    lines = text.rstrip("\n").split("\n")
    if len(content) > _MOST_INPUT or len(lines) not in (2, 3):
        raise ConfigError(
            "Standard input must be the current password and the new one, a line each,"
            " and may repeat the new one on a third."
        )
    return lines[0], lines[1], lines[2] if len(lines) == 3 else None
