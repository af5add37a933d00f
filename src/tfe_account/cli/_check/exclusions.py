"""Match the patterns of `--exclude`."""

import os
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase
from pathlib import PurePosixPath


class Exclusions:
    """Patterns that each match a whole name, or a run of them, with shell wildcards."""

    def __init__(self, patterns: Iterable[str]) -> None:
        paths = (PurePosixPath(each.replace(os.sep, "/")) for each in patterns)
        # A variable that is not set leaves an empty pattern, or one such as `/*`.
        self._runs = [path.parts for path in paths if path.parts and not path.is_absolute()]

    def match(self, names: Sequence[str]) -> bool:
        return any(
            all(map(fnmatchcase, names[start:], run))
            for run in self._runs
            for start in range(len(names) - len(run) + 1)
        )
