"""Keep secrets out of tracebacks.

loguru prints the repr of each variable that a line of a traceback names, and Sentry that of every
local variable. So a secret that passes through many of our frames is `Masked`. Code that holds a
caller's own value, or hands aiohttp a plain one, stands in `HiddenFrames`.
"""

import sys
from types import TracebackType

_HIDDEN = ("tfe_account", "aiohttp", "aiosignal")  # aiohttp calls trace hooks through the third.


class HiddenFrames:
    """A block whose errors keep only the frames below the last one of ours or aiohttp's.

    Those are the caller's own, such as a hook that has a bug. A wrapper around aiohttp, which has
    the body among its arguments, is above them. The same goes for errors chained in the block.
    """

    def __enter__(self) -> None:
        self._being_handled = sys.exception()  # By the caller, so it is not ours to change.

    def __exit__(self, kind: object, error: BaseException | None, _: TracebackType | None) -> None:
        if error is not None:
            _hide(error, {id(self._being_handled)})


def _hide(error: BaseException | None, seen: set[int]) -> None:
    if error is None or id(error) in seen:
        return
    seen.add(id(error))
    entry = error.__traceback__
    while entry is not None:
        if entry.tb_frame.f_globals.get("__name__", "").partition(".")[0] in _HIDDEN:
            error.__traceback__ = entry.tb_next
        entry = entry.tb_next
    _hide(error.__cause__, seen)
    _hide(error.__context__, seen)
