"""Make the parser safe: it takes no option for a value, and its errors quote no secret."""

import contextlib
import itertools
import re
import sys
from collections.abc import Iterator
from typing import Any

from typer.core import TyperGroup, TyperOption

from tfe_account._text import MASK
from tfe_account.cli._exits import Status, fail, quiet_closed_pipe

_WORD = re.compile(r"[\w.+/~-]+")
_MISTYPED_NAME = re.compile(r"-{0,2}[a-z]{1,12}|.{1,3}")


class RedactingGroup(TyperGroup):
    """The command's group of subcommands, whose usage errors mask what was typed."""

    def make_context(self, *args: Any, **kwargs: Any) -> Any:
        with _redacting_errors():
            return super().make_context(*args, **kwargs)

    def invoke(self, ctx: Any) -> Any:
        # Inside the parser's own handling, which would end a closed pipe with status 1.
        with _redacting_errors(), quiet_closed_pipe():
            return super().invoke(ctx)

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        name, command, words = super().resolve_command(ctx, args)
        if command:
            _refuse_missing_values(command.params, words)
        return name, command, words


def _refuse_missing_values(parameters: list[Any], words: list[str]) -> None:
    """The parser would take the next option for the value, as after `--username $UNSET`."""
    options = [each for each in parameters if isinstance(each, TyperOption) and not each.is_flag]
    for word, following in itertools.pairwise(words):
        if word == "--":
            return
        if any(word in each.opts for each in options) and re.match("-.", following):
            fail(f"{word} needs a value. If that begins with -, write {word}=VALUE.", Status.USAGE)


@contextlib.contextmanager
def _redacting_errors() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        # Which package the parser's errors are from depends on the version of typer.
        if isinstance(message := getattr(error, "message", None), str):
            typed = {word for argument in sys.argv[1:] for word in _WORD.findall(argument)}
            for word in sorted(typed, key=len, reverse=True):
                if not _MISTYPED_NAME.fullmatch(word):
                    message = message.replace(word, MASK)
            vars(error)["message"] = message
        raise
