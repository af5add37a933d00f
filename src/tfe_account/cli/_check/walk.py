"""Go through the paths of the command line, and through each folder and archive in them."""

import contextlib
import functools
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
from tfe_account.cli._check.base64_runs import decoding_runs
from tfe_account.cli._check.exclusions import Exclusions
from tfe_account.cli._check.findings import Findings
from tfe_account.cli._check.parts import parts_of
from tfe_account.cli._check.report import shorten
from tfe_account.cli._check.result import Result
from tfe_account.cli._check.search import Searcher, TokenMatch
from tfe_account.cli._check.stream import PIECE, Stream, in_pieces, is_regular
from tfe_account.cli._check.token_file import TokenFile
from tfe_account.cli._exits import Status, fail, standard_input

_LARGEST_FILE = 2 * 1024**3
_LARGEST_UNPACKED_LIST = 32 * 1024**2
_MOST_LAYERS = 10
_TOO_LARGE = "over 2 GiB. Split it"
_GIT = re.compile(r"(?:^|[/\\])\.git(?:$|[/\\](?P<history>(?:.*[/\\])?objects(?:$|[/\\]))?)")
_JUNCTION = 0xA0000003  # Windows' kind of link to a folder, which `lstat` calls a folder.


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
        yield Stream(pieces, file if is_regular(file) else None)


class _Place(NamedTuple):
    """Where a file lies."""

    label: str
    names: tuple[str, ...] = ()
    """Those that lead to it from the path that was named, through folders and archives."""
    layers: int = 0
    """How many layers of archives, compression and base64 are around it."""
    is_named: bool = False
    """It is on the command line, or is all that such a file unpacks to."""
    is_decoded: bool = False
    """It comes from base64. Other text may trail it, so what it begins with is only a part."""

    def inside(self, member: str) -> "_Place":
        names = [each for each in posixpath.normpath(member).split("/") if each not in ("", ".")]
        label = shorten(f"{self.label}!{member}") if member else self.label
        return _Place(label, (*self.names, *names), self.layers + 1)

    def unpacked(self) -> "_Place":
        return self._replace(layers=self.layers + 1)


class Walk:
    """Reads each file into its findings. A named file may be a list, and any other is searched."""

    def __init__(
        self, exclusions: Exclusions, count_file: Callable[[], None], *, is_for_hashicorp: bool
    ) -> None:
        self._findings, self._exclusions, self._count_file = Findings(), exclusions, count_file
        self._token_file = functools.partial(TokenFile, is_for_hashicorp=is_for_hashicorp)

    def read(self, paths: list[str]) -> Result:
        if "-" in paths and len(paths) > 1:
            raise ConfigError("Standard input can be read only as the only path.")
        for position, path in enumerate(paths, 1):
            with _refusing_unreadable(path, position):
                if path != "-":
                    os.stat(path)  # noqa: PTH116, since `Path` takes an empty one for this folder.
        if len(paths) == 1 and (paths == ["-"] or not Path(paths[0]).is_dir()):
            return self._read_only_file(paths[0])
        for path in paths:
            self._read_path(path)
        return self._findings.finish()

    def _read_only_file(self, path: str) -> Result:
        with _refusing_unreadable(path, 1), _open(path) as stream:
            if stream.known_size() > _LARGEST_FILE:
                raise ConfigError(f"The file is {_TOO_LARGE}.")
            if (kind := archives.kind_of(stream)) in archives.UNSUPPORTED:
                raise ConfigError(f"The file is {kind}. Unpack it into a folder, and check that.")
            place = _Place("(standard input)" if path == "-" else path, is_named=True)
            if kind is not None:
                with self._limiting(place, stream):
                    self._read(place, stream.pieces(), stream.file)
                return self._findings.finish()
            content = stream.hold(_LARGEST_FILE)
            if stream.peek(1):
                raise ConfigError(f"The file is {_TOO_LARGE}.")
            with self._limiting(place, stream):
                self._read_layers(place, self._until_failure(place.label, in_pieces(content)))
        if self._findings.is_empty:
            return self._token_file(content)
        self._findings.add_named(place.label, self._token_file(content))
        return self._findings.finish()

    def _read_path(self, named: str) -> None:
        pending = [_Place(named, is_named=True)]
        while pending:
            if self._is_excluded(place := pending.pop()):
                continue
            with self._noting_failure(path := place.label):
                status = Path(path).stat(follow_symlinks=place.is_named)
                is_junction = getattr(status, "st_reparse_tag", 0) == _JUNCTION
                if stat.S_ISDIR(status.st_mode) and not is_junction:
                    if not self._is_git_history(path, os.path.realpath):
                        for each in sorted(os.scandir(path), key=os.fspath, reverse=True):
                            pending.append(_Place(each.path, (*place.names, each.name)))
                elif place.is_named or stat.S_ISREG(status.st_mode):
                    with _open(path) as stream, self._limiting(place, stream):
                        if place.is_named and stream.known_size() > _LARGEST_FILE:
                            raise UnreadError(f"it is {_TOO_LARGE}")
                        self._read(place, stream.pieces(), stream.file)
                else:
                    self._findings.not_opened += 1

    @contextlib.contextmanager
    def _limiting(self, place: _Place, outermost: Stream) -> Iterator[None]:
        self._allowance = Allowance(outermost)
        try:
            yield
        except LimitError as error:
            self._findings.note_unread(place.label, str(error))

    def _read(self, place: _Place, pieces: Iterator[bytes], file: BinaryIO | None = None) -> None:
        self._allowance.spend()
        with self._noting_failure(place.label):
            if place.layers > _MOST_LAYERS:
                raise UnreadError(f"it is over {_MOST_LAYERS} layers deep")
            stream = Stream(self._until_failure(place.label, pieces), file)
            kind = archives.kind_of(stream)
            if kind in archives.UNSUPPORTED:
                raise UnreadError(f"it is {kind}. Unpack it first")
            if kind == archives.WORKBOOK and place.is_named:
                raise archives.WorkbookError
            if kind is None and place.is_named:
                self._read_named(place, stream)
            elif kind in (None, archives.WORKBOOK) or place.is_decoded:
                self._search(place, stream)
            elif kind in archives.COMPRESSED:
                self._read(place.unpacked(), archives.decompress(stream, kind))
            elif kind == archives.TAR:
                self._read_members(place, archives.tar_members(stream))
            else:
                self._read_members(place, archives.zip_members(stream, is_named=place.is_named))

    def _read_members(self, archive: _Place, members: Iterator[archives.Member]) -> None:
        for member, pieces in members:
            if self._is_excluded(place := archive.inside(member)):
                continue
            if pieces is None:
                self._findings.not_opened += 1
            elif not self._is_git_history(member, ntpath.normpath):
                self._read(place, pieces)

    def _read_named(self, place: _Place, stream: Stream) -> None:
        content = stream.hold(_LARGEST_UNPACKED_LIST if place.layers else _LARGEST_FILE)
        if not stream.peek(1):
            self._count_file()
            try:
                self._read_layers(place, self._until_failure(place.label, in_pieces(content)))
            finally:
                self._findings.add_named(place.label, self._token_file(content))
        elif not place.layers:
            raise UnreadError(f"it is {_TOO_LARGE}")
        elif self._token_file(content[: 1024**2]).is_list:
            raise UnreadError("it unpacks to a list of over 32 MiB. Unpack it first")
        else:
            stream.unread(content)
            self._search(place, stream)

    def _search(self, place: _Place, stream: Stream) -> None:
        """Search each byte as it stands, a part's too, since a cut part runs into what follows."""
        self._count_file()
        self._findings.searched += not place.is_decoded
        searcher, matches = Searcher(), list[TokenMatch]()

        def searched() -> Iterator[bytes]:
            for piece in itertools.chain(stream.pieces(), [b""]):
                for match in searcher.feed(piece):
                    self._allowance.spend(matches=1)
                    # The search of the text around it has seen through one layer of base64.
                    if not place.is_decoded or match.is_encoded or match.is_wide:
                        matches.append(match)
                yield piece

        try:
            self._read_layers(place, searched())
        finally:
            self._findings.add_searched(place.label, matches)

    def _read_layers(self, place: _Place, pieces: Iterator[bytes]) -> None:
        """Read what is compressed or in base64, anywhere in a file."""

        def read_run(line: int, content: bytes) -> None:
            run = _Place(f"{place.label}:{line}", place.names, place.layers + 1, is_decoded=True)
            self._read(run, in_pieces(content))

        for offset, kind, content in parts_of(Stream(decoding_runs(pieces, read_run))):
            label = place.label if place.is_decoded else f"{place.label}@{offset}"
            part = _Place(label, place.names, place.layers)
            self._read(part.unpacked() if kind in archives.COMPRESSED else part, content)

    def _is_excluded(self, place: _Place) -> bool:
        is_excluded = self._exclusions.match(place.names)
        self._findings.excluded += is_excluded
        return is_excluded

    def _is_git_history(self, name: str, resolve: Callable[[str], str]) -> bool:
        """Its objects are compressed in a way that has no mark, but may hold a file that has."""
        match = _GIT.search(name)
        if match and match["history"]:
            match = _GIT.search(resolve(name))  # It may lead out again, by `..` or by a link.
        self._findings.has_met_git |= bool(match)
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
            self._findings.note_unread(name, archives.why_unread(error))
