"""What `check` refuses to read, and the commands that it advises in its place."""

import asyncio
import bz2
import errno
import gzip
import io
import lzma
import os
import re
import shutil
import subprocess
import sys
import tarfile
import zipfile

import pytest

from tests.support.values import run_python, shaped
from tfe_account import ConfigError
from tfe_account.cli._check import archives, audit

LIVE, DEAD = shaped("Live"), shaped("Dead")
# Glued to any neighbour, a token would have another shape.
MEMBERS = {"a": b"end", "b c": f"{LIVE}".encode(), "d/.e": b"x", "f": f"{DEAD}".encode()}


def tar_of(members, mode="w"):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode=mode) as archive:
        for name, content in members.items():
            (member := tarfile.TarInfo(name)).size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return file.getvalue()


def zip_of(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


@pytest.fixture(params=["tar", "bsdtar"])
def shell(request, tmp_path):
    """Run an advised command with that kind of tar, and with no `zcat`, which differs too."""
    (tools := tmp_path / "bin").mkdir()
    (tools / "zcat").symlink_to(shutil.which("false"))
    (tools / "tar").symlink_to(shutil.which(request.param) or pytest.skip("It is not on PATH"))
    variables = {"PATH": f"{tools}:{os.environ['PATH']}", "TMPDIR": str(tmp_path)}

    def run(advice):
        """The last command of the pipe passes its input on, and says that it ran."""
        command = re.search(r"(?:Unpack it|For all in it): (.*) tfe-account check -$", advice)[1]
        script = ["sh", "-c", f"{command} sh -c 'cat; echo ran >&2'"]
        done = subprocess.run(script, cwd=tmp_path, env=variables, capture_output=True, check=False)
        if b"not found" in done.stderr:
            pytest.skip(done.stderr.decode())
        return done.stdout if b"ran" in done.stderr else None

    return lambda advice: asyncio.to_thread(run, advice)


@pytest.mark.parametrize(
    "content",
    [
        *(pack(f"{DEAD} {LIVE}".encode()) for pack in (gzip.compress, bz2.compress, lzma.compress)),
        tar_of(MEMBERS),
        tar_of(MEMBERS, "w:gz"),
        tar_of(MEMBERS | {"b c": gzip.compress(LIVE.encode())}),
        zip_of(MEMBERS),
    ],
    ids=["gzip", "bzip2", "xz", "tar", "tar.gz", "gzip in tar", "zip"],
)
async def test_an_archive_is_refused_with_a_command_that_works(
    run, server, shell, tmp_path, content
):
    server.add_user("bob", token=LIVE)
    (tmp_path / "FILE").write_bytes(content)
    status, _, err = await run("check", "-", stdin=content)
    assert status == 2
    while status == 2:  # A compressed tar archive takes two steps.
        unpacked = await shell(err)
        status, _, err = await run(
            "check", "-", "--expect=rejected", "--allow-empty", stdin=unpacked
        )
    assert status == 1
    assert {each.token for each in server.requests} == {LIVE, DEAD}


async def test_an_archive_that_cannot_be_unpacked_does_not_pass_for_an_empty_one(
    run, shell, tmp_path
):
    (tmp_path / "FILE").write_bytes(content := tar_of({"a": b"x" * 9999})[:999])
    assert await shell((await run("check", "-", stdin=content))[2]) is None


@pytest.mark.parametrize("is_link", [False, True])
async def test_a_folder_is_refused_with_a_command_that_works(run, shell, tmp_path, is_link):
    (tmp_path / "real/d").mkdir(parents=True)
    (os.symlink if is_link else os.rename)(tmp_path / "real", tmp_path / "FOLDER")
    for name, content in MEMBERS.items():
        (tmp_path / "FOLDER" / name).write_bytes(content)
    status, _, err = await run("check", tmp_path / "FOLDER")
    assert status == 2
    assert sorted((await shell(err)).splitlines()) == sorted(MEMBERS.values())


def test_windows_is_told_of_a_folder_in_its_own_shells_words(monkeypatch, tmp_path):
    def refuse(*_):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(type(tmp_path), "open", refuse)
    with pytest.raises(ConfigError, match=r"not a folder.*PowerShell.*Get-ChildItem"):
        audit._read(str(tmp_path))
    with pytest.raises(ConfigError, match=r"tar archive.*PowerShell.*Get-ChildItem"):
        archives.refuse_archive(tar_of(MEMBERS))


@pytest.mark.parametrize("argument", ["path", "'-'"])
async def test_a_file_over_2_gib_is_refused_without_being_read(tmp_path, argument):
    (tmp_path / "big").touch()
    os.truncate(tmp_path / "big", 2 * 1024**3 + 1)
    program = f"""
import os, resource, sys, _tfe_account_command
resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))
os.dup2(os.open(path := sys.argv[1], os.O_RDONLY), 0)
sys.argv[1:] = "check", {argument}
_tfe_account_command.main()
"""
    status, _, err = await run_python("-c", program, tmp_path / "big")
    assert status == 2
    assert "over 2 GiB" in err
