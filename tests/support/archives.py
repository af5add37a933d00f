"""Archives, built in memory."""

import io
import sys
import tarfile
import warnings
import zipfile

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd


def zstd_of(content):
    """It has a checksum, as the `zstd` command writes."""
    return zstd.compress(content, options={zstd.CompressionParameter.checksum_flag: 1})


def tar_of(*members, **options):
    """Each member is a name and its bytes, or a whole `TarInfo`."""
    with tarfile.open(fileobj=(file := io.BytesIO()), **{"mode": "w"} | options) as archive:
        for each in members:
            if isinstance(each, tarfile.TarInfo):
                archive.addfile(each)
            else:
                (member := tarfile.TarInfo(each[0])).size = len(each[1])
                archive.addfile(member, io.BytesIO(each[1]))
    return file.getvalue()


class _Pipe(io.BytesIO):
    """A file in which `zipfile` can't go back, so it writes each member's sizes after it."""

    def seek(self, *_):
        raise OSError


def zip_of(*members, method=zipfile.ZIP_DEFLATED, is_streamed=False):
    file = _Pipe() if is_streamed else io.BytesIO()
    with (
        warnings.catch_warnings(action="ignore"),  # Of a name that comes twice.
        zipfile.ZipFile(file, "w", method) as archive,
    ):
        for name, content in members:
            archive.writestr(name, content)
    return file.getvalue()


def changed(content, position, byte=b"!"):
    return content[:position] + byte + content[position + 1 :]
