"""Make the parser safe: it takes no option for a value, and its errors quote no secret."""

import contextlib
import itertools
import re
import sys
from collections.abc import Iterator
from typing import Any

from typer.core import TyperCommand, TyperGroup, TyperOption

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


class StrictCommand(TyperCommand):
    """A subcommand that refuses a missing value, and an extra argument without quoting it."""

    allow_extra_args = True

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        options = [each for each in self.params if isinstance(each, TyperOption)]
        names = {name for each in options if not each.is_flag for name in each.opts}
        for word, following in itertools.pairwise(args):
            if word == "--":
                break
            # The parser would take the next option for the value, as after `--username $UNSET`.
            if word in names and re.match("-.", following):
                fail(
                    f"{word} needs a value. If that begins with -, write {word}=VALUE.",
                    Status.USAGE,
                )
        if super().parse_args(ctx, args):
            advice = f"Tokens and passwords are never arguments: see `{ctx.command_path} --help`."
            fail(f"Too many arguments. {advice}", Status.USAGE)
        return []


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
