"""Go through the paths of the command line, and through each folder and archive in them."""

import contextlib
import itertools
import ntpath
import os
import posixpath
import re
import stat
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

from tfe_account import ConfigError
from tfe_account._shapes import MARKER, mask_tokens, resembles_token
from tfe_account.cli._check import archives
from tfe_account.cli._check.allowance import Allowance, LimitError
from tfe_account.cli._check.archives import UnreadError
from tfe_account.cli._check.exclusions import Exclusions
from tfe_account.cli._check.findings import Findings
from tfe_account.cli._check.parts import parts_of
from tfe_account.cli._check.result import Result
from tfe_account.cli._check.search import Searcher, TokenMatch
from tfe_account.cli._check.stream import PIECE, Stream, in_pieces
from tfe_account.cli._check.token_file import TokenFile
from tfe_account.cli._exits import Status, fail, standard_input

_LARGEST_FILE = 2 * 1024**3
_LARGEST_UNPACKED_LIST = 32 * 1024**2
_MOST_LAYERS = 10
_TOO_DEEP = f"it is over {_MOST_LAYERS} layers deep"
_TOO_LARGE = "over 2 GiB. Split it"
_GIT = re.compile(r"(?:^|[/\\])\.git(?:$|[/\\](?P<history>(?:.*[/\\])?objects(?:$|[/\\]))?)")
_JUNCTION = 0xA0000003  # Windows' kind of link to a folder, which `lstat` calls a folder.


def read_paths(
    paths: list[str],
    exclusions: Exclusions,
    count_file: Callable[[], None],
    *,
    is_for_hashicorp: bool,
) -> Result:
    if "-" in paths and len(paths) > 1:
        raise ConfigError("Standard input can be read only as the only path.")
    for position, path in enumerate(paths, 1):
        with _refusing_unreadable(path, position):
            if path != "-":
                os.stat(path)  # noqa: PTH116, since `Path` takes an empty one for this folder.
    walk = _Walk(exclusions, count_file, is_for_hashicorp=is_for_hashicorp)
    if len(paths) > 1 or (paths != ["-"] and Path(paths[0]).is_dir()):
        for path in paths:
            walk.read_path(path)
        return walk.findings.finish()
    [path] = paths
    with _refusing_unreadable(path, 1), _open(path) as stream:
        if stream.known_size() > _LARGEST_FILE:
            raise ConfigError(f"The file is {_TOO_LARGE}.")
        if (kind := archives.kind_of(stream)) in archives.UNSUPPORTED:
            raise ConfigError(f"The file is {kind}. Unpack it into a folder, and check that.")
        place = _Place("(standard input)" if path == "-" else path)
        if kind is not None:
            walk.read_outermost(place, stream, is_named=True)
            return walk.findings.finish()
        content = stream.hold(_LARGEST_FILE)
        if stream.peek(1):
            raise ConfigError(f"The file is {_TOO_LARGE}.")
        if not any(parts_of(Stream(in_pieces(content)))):
            return TokenFile(content, is_for_hashicorp=is_for_hashicorp)
        with walk.limiting(place, stream):
            walk.read_held(place, content)
    return walk.findings.finish()


@contextlib.contextmanager
def _refusing_unreadable(path: str, position: int) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        name, advice = "standard input" if path == "-" else path, ""
        is_token = resembles_token(Path(path).name) or MARKER in path
        if position > 1 or is_token or path == os.environ.get("TFE_TOKEN"):
            name = f"path {position}" if position > 1 else "PATH, which looks like a token"
            advice = " Tokens and passwords are never arguments."
        fail(f"Could not read {name}: {error.strerror}.{advice}", Status.USAGE)


@contextlib.contextmanager
def _open(path: str) -> Iterator[Stream]:
    with (
        contextlib.nullcontext(standard_input().buffer) if path == "-" else Path(path).open("rb")
    ) as file:
        # At a terminal, `read` would swallow the first Ctrl-D.
        pieces = iter(lambda: file.read1(PIECE), b"")  # type: ignore[attr-defined]
        yield Stream(pieces, file if _is_regular(file) else None)


def _is_regular(file: BinaryIO) -> bool:
    with contextlib.suppress(OSError):  # A test's stand-in for standard input has no descriptor.
        return stat.S_ISREG(os.fstat(file.fileno()).st_mode)
    return False


class _Place(NamedTuple):
    """Where a file lies."""

    label: str
    names: tuple[str, ...] = ()
    """Those that lead to it from the path that was named, through folders and archives."""
    layers: int = 0
    """How many layers of archives and compression are around it."""

    def inside(self, member: str = "") -> "_Place":
        names = [each for each in posixpath.normpath(member).split("/") if each not in ("", ".")]
        label = f"{self.label}!{member}" if member else self.label
        return _Place(label, (*self.names, *names), self.layers + 1)


class _Walk:
    """Reads each file into `findings`. A named file may be a list, and any other is searched."""

    def __init__(
        self, exclusions: Exclusions, count_file: Callable[[], None], *, is_for_hashicorp: bool
    ) -> None:
        self.findings, self._count_file = Findings(), count_file
        self._exclusions, self._is_for_hashicorp = exclusions, is_for_hashicorp

    def read_path(self, named: str) -> None:
        pending = [_Place(named)]
        while pending:
            if self._is_excluded(place := pending.pop()):
                continue
            with self._noting_failure(path := place.label):
                is_named = not place.names
                status = Path(path).stat(follow_symlinks=is_named)
                is_junction = getattr(status, "st_reparse_tag", 0) == _JUNCTION
                if stat.S_ISDIR(status.st_mode) and not is_junction:
                    if not self._is_git_history(path, os.path.realpath):
                        with os.scandir(path) as entries:
                            found = (
                                _Place(each.path, (*place.names, each.name)) for each in entries
                            )
                            pending += sorted(found, reverse=True)
                elif is_named or stat.S_ISREG(status.st_mode):
                    with _open(path) as stream:
                        if is_named and stream.known_size() > _LARGEST_FILE:
                            raise UnreadError(f"it is {_TOO_LARGE}")
                        self.read_outermost(place, stream, is_named=is_named)
                else:
                    self.findings.not_opened += 1

    def read_outermost(self, place: _Place, stream: Stream, *, is_named: bool) -> None:
        with self.limiting(place, stream):
            self._read(place, stream.pieces(), is_named=is_named, file=stream.file)

    def read_held(self, place: _Place, content: bytes) -> None:
        self._count_file()
        self.findings.add_named(place.label, content, is_for_hashicorp=self._is_for_hashicorp)
        self._read_parts(place, in_pieces(content))

    @contextlib.contextmanager
    def limiting(self, place: _Place, outermost: Stream) -> Iterator[None]:
        self._allowance = Allowance(outermost)
        try:
            yield
        except LimitError as error:
            self.findings.note_unread(place.label, str(error))

    def _read(
        self,
        place: _Place,
        pieces: Iterator[bytes],
        *,
        is_named: bool = False,
        file: BinaryIO | None = None,
    ) -> None:
        self._allowance.spend()
        with self._noting_failure(place.label):
            stream = Stream(self._until_failure(place.label, pieces), file)
            kind = archives.kind_of(stream)
            if kind == archives.WORKBOOK and is_named:
                raise archives.WorkbookError
            if kind is None and is_named:
                self._read_named(place, stream)
            elif kind is None or kind == archives.WORKBOOK:
                self._search(place, stream)
            elif kind in archives.UNSUPPORTED:
                raise UnreadError(f"it is {kind}. Unpack it first")
            elif place.layers == _MOST_LAYERS:
                raise UnreadError(_TOO_DEEP)
            elif kind in archives.COMPRESSED:
                self._read(place.inside(), archives.decompress(stream, kind), is_named=is_named)
            elif kind == archives.TAR:
                self._read_members(place, archives.tar_members(stream))
            else:
                self._read_members(place, archives.zip_members(stream, is_named=is_named))

    def _read_members(self, archive: _Place, members: Iterator[archives.Member]) -> None:
        for member, pieces in members:
            if self._is_excluded(place := archive.inside(member)):
                continue
            if pieces is None:
                self.findings.not_opened += 1
            elif not self._is_git_history(member, ntpath.normpath):
                self._read(place, pieces)

    def _read_named(self, place: _Place, stream: Stream) -> None:
        content = stream.hold(_LARGEST_UNPACKED_LIST if place.layers else _LARGEST_FILE)
        if not stream.peek(1):
            self.read_held(place, content)
            return
        if not place.layers:
            raise UnreadError(f"it is {_TOO_LARGE}")
        if TokenFile(content[: 1024**2], is_for_hashicorp=self._is_for_hashicorp).is_list:
            raise UnreadError("it unpacks to a list of over 32 MiB. Unpack it first")
        stream.unread(content)
        self._search(place, stream)

    def _search(self, place: _Place, stream: Stream) -> None:
        """Search each byte as it stands, a part's too, since a cut part runs into what follows."""
        self._count_file()
        searcher, matches = Searcher(), list[TokenMatch]()

        def searched() -> Iterator[bytes]:
            for piece in itertools.chain(stream.pieces(), [b""]):
                for match in searcher.feed(piece):
                    self._allowance.spend(matches=1)
                    matches.append(match)
                yield piece

        try:
            self._read_parts(place, searched())
        finally:
            self.findings.add_searched(place.label, matches)

    def _read_parts(self, place: _Place, pieces: Iterator[bytes]) -> None:
        for offset, kind, content in parts_of(Stream(pieces)):
            part = place._replace(label=f"{place.label}@{offset}")
            if place.layers == _MOST_LAYERS:
                self.findings.note_unread(place.label, _TOO_DEEP)
            else:
                self._read(part.inside() if kind in archives.COMPRESSED else part, content)

    def _is_excluded(self, place: _Place) -> bool:
        is_excluded = self._exclusions.match(place.names)
        self.findings.excluded += is_excluded
        return is_excluded

    def _is_git_history(self, name: str, resolve: Callable[[str], str]) -> bool:
        """Its objects are compressed in a way that has no mark, but may hold a file that has."""
        match = _GIT.search(name)
        if match and match["history"]:
            match = _GIT.search(resolve(name))  # It may lead out again, by `..` or by a link.
        self.findings.has_met_git |= bool(match)
        return bool(match and match["history"])

    def _until_failure(self, name: str, pieces: Iterator[bytes]) -> Iterator[bytes]:
        """End at a failure as at the end of the file, so that what came before it is checked."""
        with self._noting_failure(name):
            for piece in pieces:
                self._allowance.spend(size=len(piece))
                yield piece

    @contextlib.contextmanager
    def _noting_failure(self, name: str) -> Iterator[None]:
        try:
            yield
        except (LimitError, ConfigError):
            raise
        except archives.WorkbookError:
            raise ConfigError(f"{mask_tokens(name)} is a workbook. Save it as CSV.") from None
        except Exception as error:
            self.findings.note_unread(name, archives.why_unread(error))
