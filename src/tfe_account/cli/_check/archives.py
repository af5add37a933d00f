"""Know a file whose tokens a search would not see, and say how to unpack it."""

import re

from tfe_account import ConfigError

# Each kind has its mark, and a command that writes out what it holds.
_COMPRESSED = {
    "a gzip file": (rb"\x1f\x8b\x08", "zcat FILE"),
    "a bzip2 file": (rb"BZh[1-9]1AY&SY", "bzcat FILE"),
    "an xz file": (rb"\xfd7zXZ\x00", "xzcat FILE"),
    "a zstd file": (rb"\x28\xb5\x2f\xfd", "zstdcat FILE"),
    "an LZ4 file": (rb"\x04\x22\x4d\x18", "lz4cat FILE"),
    "a 7z archive": (rb"7z\xbc\xaf\x27\x1c", "7z e -so FILE"),
    "a zip archive or a workbook": (rb"PK\x03\x04", "unzip -p FILE"),
}
_TAR = (rb"(?s).{257}ustar(?:\x0000|  \x00)", "tar -xf FILE --to-command='zcat -f; echo'")


def refuse_archive(content: bytes) -> None:
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ConfigError("The file is a workbook. Save it as CSV.")
    for kind, (mark, command) in (_COMPRESSED | {"a tar archive": _TAR}).items():
        if re.match(mark, content):
            raise ConfigError(f"The file is {kind}. Unpack it: {command} | tfe-account check -")


def archive_inside(content: bytes) -> str | None:
    """Name a compressed part, such as a member of an archive that was piped in."""
    return next((kind for kind, (mark, _) in _COMPRESSED.items() if re.search(mark, content)), None)
