"""Know a file whose tokens a search would not see, and say how to unpack it.

Each command must work with GNU's tools and with Apple's, whose `tar` has no `--to-command` and
whose `zcat` adds `.Z` to a name. It must also end each file with a line break, or a token at the
end of one would be joined to the next. So an archive of several files goes through a folder.
"""

import re
import sys
from typing import NoReturn

from tfe_account import ConfigError

# Each kind has its mark, and a command that writes what it holds to standard output or into $d.
_COMPRESSED = {
    "a gzip file": (rb"\x1f\x8b\x08", "gzip -dc FILE"),
    "a bzip2 file": (rb"BZh[1-9]1AY&SY", "bzcat FILE"),
    "an xz file": (rb"\xfd7zXZ\x00", "xzcat FILE"),
    "a zstd file": (rb"\x28\xb5\x2f\xfd", "zstdcat FILE"),
    "an LZ4 file": (rb"\x04\x22\x4d\x18", "lz4cat FILE"),
    "a 7z archive": (rb"7z\xbc\xaf\x27\x1c", '7z x FILE -o"$d" >&2'),
    "a zip archive or a workbook": (rb"PK\x03\x04", 'unzip -q FILE -d "$d"'),
}
_TAR = (rb"(?s).{257}ustar(?:\x0000|  \x00)", 'tar -xf FILE -C "$d"')
_EACH_FILE = (
    '-type f -exec sh -c \'for f; do gzip -dc <"$f" 2>/dev/null || cat "$f" || s=1; echo; done;'
    " exit $s' sh {} +"
)
_CHECK = "| tfe-account check -"
_IN_POWERSHELL = f"in PowerShell: Get-ChildItem FOLDER -Recurse -File -Force | Get-Content {_CHECK}"


def refuse_folder() -> NoReturn:
    how = (
        f", {_IN_POWERSHELL}"
        if sys.platform == "win32"
        else f": find -H FOLDER {_EACH_FILE} {_CHECK}"
    )
    raise ConfigError(f"check takes one file, not a folder. For all in it{how}")


def refuse_archive(content: bytes) -> None:
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ConfigError("The file is a workbook. Save it as CSV.")
    for kind, (mark, command) in (_COMPRESSED | {"a tar archive": _TAR}).items():
        if re.match(mark, content):
            raise ConfigError(f"The file is {kind}. {_how_to_unpack(command)}")


def _how_to_unpack(command: str) -> str:
    if sys.platform == "win32":
        return f"Unpack it into a folder. Then, {_IN_POWERSHELL}"
    if "$d" in command:
        command = f'd=$(mktemp -d) && {command} && find "$d" {_EACH_FILE}'
    return f"Unpack it: {command} {_CHECK}"


def archive_inside(content: bytes) -> str | None:
    """Name a compressed part, such as a member of an archive that was piped in."""
    return next((kind for kind, (mark, _) in _COMPRESSED.items() if re.search(mark, content)), None)
