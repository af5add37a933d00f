"""Keep secrets out of tracebacks.

loguru prints the repr of each variable that a line of a traceback names, and Sentry and rich show
every local variable. So a secret that passes through many of our frames is `Masked`. Code that
holds a caller's own value, or hands aiohttp a plain one, hides its frames.
"""

import sys

_HIDDEN = ("tfe_account", "aiohttp", "aiosignal")  # aiohttp calls trace hooks through the third.


def hide_frames(error: BaseException, being_handled: BaseException | None) -> None:
    """Keep only the frames below the last one of ours or aiohttp's, in each error of the chain.

    Those are the caller's own, such as a hook that has a bug. A wrapper around aiohttp, which has
    the body among its arguments, is above them. An error that the caller is handling stays whole.
    """
    chain: list[BaseException | None] = [error]
    seen = {id(being_handled)}
    while chain:
        if (each := chain.pop()) is not None and id(each) not in seen:
            seen.add(id(each))
            chain += (each.__cause__, each.__context__)
            _trim(each)


def _trim(error: BaseException) -> None:
    entry, hook = error.__traceback__, None
    while entry is not None:
        package = entry.tb_frame.f_globals.get("__name__", "").partition(".")[0]
        if package in _HIDDEN:
            error.with_traceback(entry.tb_next)  # A frozen dataclass would refuse an assignment.
        if package == "aiosignal":
            hook = entry.tb_next
        entry = entry.tb_next
    if hook is not None and hook is not error.__traceback__:
        # The hook's bug showed inside aiohttp. Its line comes back, without its variables.
        hook.tb_frame.clear()
        hook.tb_next = error.__traceback__
        error.with_traceback(hook)


class HiddenFrames:
    """A block whose errors go through `hide_frames` as they leave."""

    def __enter__(self) -> None:
        self._being_handled = sys.exception()

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if error is not None:
            hide_frames(error, self._being_handled)
