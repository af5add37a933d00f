"""Archives, built in memory."""

import io
import tarfile
import warnings
import zipfile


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


def zip_of(*members, method=zipfile.ZIP_DEFLATED):
    with (
        warnings.catch_warnings(action="ignore"),  # Of a name that comes twice.
        zipfile.ZipFile(file := io.BytesIO(), "w", method) as archive,
    ):
        for name, content in members:
            archive.writestr(name, content)
    return file.getvalue()
