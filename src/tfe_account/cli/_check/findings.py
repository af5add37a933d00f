"""The tokens of several files. Only their entries are kept, and not their content."""

import functools
import re
from array import array
from collections.abc import Iterable, Iterator
from typing import Self

from tfe_account._shapes import MARKER, mask_tokens
from tfe_account._text import MASK
from tfe_account.cli._check import token_file
from tfe_account.cli._check.list_filter import Entry
from tfe_account.cli._check.result import Result
from tfe_account.cli._check.search import TokenMatch

# A layer of an image, in the OCI layout or in Docker's older one. Other hex digits may be a secret.
_LAYER = re.compile(
    r"""(?<![^/\\!]) (?:
        blobs[/\\]sha(?:256|512)[/\\] (?:[0-9a-f]{64}){1,2} (?![^!])
      | [0-9a-f]{64} (?=[/\\]layer\.tar)
    )""",
    re.VERBOSE,
)


class Findings(Result):
    """The entries and notes of many files. They are ready after `finish`."""

    has_paths = True

    def __init__(self) -> None:
        super().__init__()
        self.has_met_git = False
        self.not_opened = self.excluded = self.searched = 0
        self._entries: list[tuple[str, Entry]] = []
        self._notes: dict[tuple[str, str], None] = {}  # An ordered set, of names with their notes.

    @property
    def is_empty(self) -> bool:
        return not (self._entries or self._notes or self.not_opened or self.excluded)

    def add_named(self, name: str, file: token_file.TokenFile) -> None:
        self._entries += ((name, entry) for entry in file)
        self.may_hold_more |= file.may_hold_more
        has_rows = self._entries and self._entries[-1][0].startswith(name)  # Or a layer of it has.
        notes = file.notes if has_rows else [" ".join([file.why_empty, *file.notes])]
        self._notes |= dict.fromkeys((name, note) for note in notes)

    def add_searched(self, name: str, matches: Iterable[TokenMatch]) -> None:
        for entry in token_file.entries_of_matches(matches, parts := array("L")):
            self._entries.append((name, entry))
        if parts:
            self.may_hold_more = True
            self._notes[name, token_file.unchecked_note(parts, token_file.PARTIAL)] = None

    def note_unread(self, name: str, why: str) -> None:
        self.is_incomplete = self.may_hold_more = True
        self._notes[name, f"Not checked: {why}."] = None

    def finish(self) -> Self:
        """Only now is each token known that a name or a label might show."""
        for entry in self:
            self._tally(entry)
        # A token may be any part of a file's name. But a short one is in many a name by chance.
        unshaped = {each.token for each in self if MARKER not in each.token}
        words = sorted((each for each in unshaped if len(each) >= 8), key=len, reverse=True)

        @functools.cache
        def hide(name: str) -> str:
            if not any(word in name for word in words):
                name = _LAYER.sub(lambda layer: re.sub(r"(?<=\w{12})\w+", "", layer[0]), name)
            name = mask_tokens(name)
            for word in words:
                name = name.replace(word, MASK)
            return name

        for name, entry in self._entries:
            own = entry.label and f": {token_file.hide_tokens(entry, self._tokens)}"
            entry.label = hide(name) + own
        self.longest_label = max((len(each.label) for each in self), default=0)
        self.notes = [*(f"{hide(name)}: {note}" for name, note in self._notes), *self._summary()]
        return self

    def __iter__(self) -> Iterator[Entry]:
        return (entry for _, entry in self._entries)

    def _summary(self) -> Iterator[str]:
        if self.has_met_git:
            yield "Git history is not searched. For that, use gitleaks or trufflehog."
        if self.searched:
            yield (
                f"Searched {self.searched} file(s) in folders and archives, only for tokens of"
                " HashiCorp's shape."
            )
        if self.not_opened:
            yield f"Passed over {self.not_opened} link(s), pipe(s) or device(s)."
        if self.excluded:
            yield f"Excluded {self.excluded} file(s) or folder(s)."
        if self.is_incomplete or (self.may_hold_more and self.searched):
            yield "To skip a file or folder inside a path that you name, give --exclude PATTERN."
