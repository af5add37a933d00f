"""Keep secrets out of tracebacks.

Loggers such as loguru print the repr of each variable that a line of a traceback names. So a secret
that passes through many frames is `Masked`, and a line that must name a caller's own value, which
can be of any type, stands in `HiddenFrames`.
"""

from types import TracebackType


class HiddenFrames:
    """A block whose errors leave without its frame, or any below it, in their traceback."""

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, _: TracebackType | None) -> None:
        if error is not None:
            error.__traceback__ = None
