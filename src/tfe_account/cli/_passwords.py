"""Read passwords from hidden prompts, or from standard input."""

import getpass
import io
import json
import sys

from tfe_account import ConfigError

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
    file = io.TextIOWrapper(io.BytesIO(content), json.detect_encoding(content), errors="replace")
    text = file.read()
    # Any of these would set a password that nobody knows.
    if "\N{REPLACEMENT CHARACTER}" in text:
        raise ConfigError("Standard input is not valid UTF-8 or UTF-16. Nothing was changed.")
    if "\N{BYTE ORDER MARK}" in text or "\0" in text:
        raise ConfigError(
            "Standard input has a byte-order mark or a NUL inside it, as when files are joined."
            " Nothing was changed."
        )
    lines = text.rstrip("\n").split("\n")
    if len(content) > _MOST_INPUT or len(lines) not in (2, 3):
        raise ConfigError(
            "Standard input must be the current password and the new one, a line each,"
            " and may repeat the new one on a third."
        )
    return lines[0], lines[1], lines[2] if len(lines) == 3 else None
