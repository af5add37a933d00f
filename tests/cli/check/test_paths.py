"""`check` on several files, folders and archives: what it sends, and what it reports."""

import asyncio
import bz2
import gzip
import json
import lzma
import os
import random
import re
import tarfile
import zipfile

import pytest

from tests.support.archives import changed, tar_of, zip_of, zstd_of
from tests.support.command import MAIN, in_terminal
from tests.support.values import run_python, shaped

LIVE, DEAD = shaped("Live"), shaped("Dead")
LOG = f"step 1\nTFE_TOKEN={LIVE}".encode()  # With no line end, which a neighbour could glue to.
LIST = b"label,token\nci,selfhosted-token-1\n"
COMPRESSORS = pytest.mark.parametrize(
    "compress", [gzip.compress, bz2.compress, lzma.compress, zstd_of]
)


def sent(server):
    return sorted(each.token for each in server.requests)


ARCHIVES = {
    "zip": (zip_of(("a", b"end"), ("job/1.txt", LOG), ("z", b"more")), "!job/1.txt"),
    "zip of bzip2": (zip_of(("b", LOG), method=zipfile.ZIP_BZIP2), "!b"),
    "backslashes": (zip_of(("a\\b", LOG)), "!a\\b"),
    "absolute name": (zip_of(("/etc/b", LOG)), "!/etc/b"),
    "one name twice": (zip_of(("b", LOG), ("b", b"clean")), "!b"),
    "named as a folder": (zip_of(("b/", LOG)), "!b/"),
    "joined zips": (zip_of(("b", LOG)) + zip_of(("c", b"clean")), "!b"),
    "text after a zip": (zip_of(("b", b"clean")) + LOG, ""),
    "tar": (tar_of(("a", b"end"), ("../b", LOG), ("z", b"more")), "!../b"),
    "gnu tar": (tar_of(("b" * 20 + "/c" * 90, LOG), format=tarfile.GNU_FORMAT), None),
    "tar that begins like bzip2": (tar_of(("BZh91AY&SY", LOG)), "!BZh91AY&SY"),
    "joined tars": (tar_of(("a", b"clean")) * 20 + tar_of(("b", LOG)), "!b"),
    "text after a tar": (tar_of(("a", b"clean")) + LOG, ""),
    **{f"tar.{kind}": (tar_of(("b", LOG), mode=f"w:{kind}"), "!b") for kind in ("gz", "bz2", "xz")},
    "tar.zst": (zstd_of(tar_of(("b", LOG))), "!b"),
    "zstd after a skippable frame": (b"\x50\x2a\x4d\x18\4\0\0\0size" + zstd_of(LOG), ""),
    "conda": (zip_of(("p", zstd_of(tar_of(("b", LOG))))), "!p!b"),
    "nested": (
        tar_of(("z", zip_of(("t", tar_of(("g", gzip.compress(LOG)))))), mode="w:xz"),
        "!z!t!g",
    ),
}


@pytest.mark.parametrize("kind", ARCHIVES)
async def test_a_token_in_an_archive_is_found_with_its_path_and_line(check, server, tmp_path, kind):
    content, member = ARCHIVES[kind]
    status, [(label, line)], _ = await check({"upload": content})
    assert (status, line) == (1, 2)
    assert label == f"upload{member}" or member is None
    assert sent(server) == [LIVE]
    assert os.listdir(tmp_path) == ["upload"]  # noqa: PTH208


@pytest.mark.parametrize("kind", ["zip", "joined zips", "nested"])
async def test_an_archive_can_come_through_a_pipe(server, kind):
    content, member = ARCHIVES[kind]
    command = [*MAIN, "check", "-", "--json", "--address", server.address]
    _, out, _ = await run_python(*command, stdin=content)
    assert json.loads(out)["label"] == f"(standard input){member}"


@COMPRESSORS
async def test_joined_compressed_streams_are_one_file(check, compress):
    content = compress(LOG[:40]) + compress(LOG[40:]) + bytes(512)
    assert (await check({"log": content}))[:2] == (1, [("log", 2)])


@COMPRESSORS
async def test_each_named_file_may_be_a_list_and_a_token_is_sent_once(check, server, compress):
    server.add_user("eve", token="selfhosted-token-1")
    files = {"a.csv": LIST, "b.csv": compress(LIST + b"old,selfhosted-token-2"), "c": b"no list"}
    status, rows, err = await check(files)
    assert status == 1
    assert rows == [("a.csv: ci", 2), ("b.csv: ci", 2), ("b.csv: old", 3)]
    assert sent(server) == ["selfhosted-token-1", "selfhosted-token-2"]
    assert "c: The file holds no tokens" in err


@pytest.mark.parametrize("holder", ["folder", "zip", "tar"])
async def test_what_is_inside_is_only_searched_and_each_file_is_decoded_alone(
    check, server, holder
):
    inside = {
        ".hidden/.env": LOG,
        "a.log": f"字\r\n\r\n{DEAD}字".encode("utf-16"),
        "db_password": b"hunter2\n",
        "list.csv": LIST,
        "mixed": "a\nlog\n".encode("utf-16") * 9 + LOG,
    }
    files = {f"top/{name}": content for name, content in inside.items()}
    if holder != "folder":
        files = {"top": {"zip": zip_of, "tar": tar_of}[holder](*inside.items())}
    status, rows, err = await check(files)
    assert status == 1
    assert [(label[4:], line) for label, line in rows] == [
        (".hidden/.env", 2),
        ("a.log", 3),
        ("mixed", 20),
    ]
    assert sent(server) == [DEAD, LIVE]
    assert "Searched 5 file(s) in folders and archives, only for tokens of HashiCorp's shape" in err


async def test_a_folders_links_and_pipes_are_counted_and_not_opened(check, tmp_path):
    (tmp_path / "real").mkdir()
    (tmp_path / "outside").write_bytes(LOG)
    for name, target in {"file": "../outside", "folder": "..", "zero": "/dev/zero"}.items():
        (tmp_path / "real" / name).symlink_to(target)
    os.mkfifo(tmp_path / "real/pipe")
    (tmp_path / "top").symlink_to("real")  # One that is named is followed.
    (link := tarfile.TarInfo("link")).type, link.linkname = tarfile.SYMTYPE, "../outside"
    status, rows, err = await check({"top/a.tar": tar_of(link, ("b", DEAD.encode()))})
    assert (status, rows) == (0, [("top/a.tar!b", 1)])
    assert "Passed over 5 link(s), pipe(s) or device(s)." in err


@pytest.mark.parametrize(
    "content",
    [b"\xd0\xcf\x11\xe0" + LOG, zip_of(("xl/workbook.xml", b""), ("xl/sharedStrings.xml", LOG))],
    ids=["xls", "xlsx"],
)
async def test_a_workbook_is_refused_if_it_is_named_and_searched_if_it_is_inside(check, content):
    for files in ({"book": content}, {"a": LOG, "book": gzip.compress(content)}):
        status, rows, err = await check(files)
        assert (status, rows) == (2, [])
        assert "book is a workbook. Save it as CSV." in err
    assert (await check({"top/book": content}))[0] == 1


async def test_no_name_shows_a_token_or_controls_the_terminal(check):
    names = [f"{LIVE}.txt", "x\x1b[2Jy\nz", "was-selfhosted-token-1.txt"]
    members = [(name, LOG) for name in names] + [(f"{name}.7z", SEVEN_ZIP) for name in names]
    _, rows, err = await check({"a.zip": zip_of(*members), "b": LIST})
    assert [label for label, _ in rows] == [
        "a.zip![redacted]",
        "a.zip!x\x1b[2Jy\nz",
        "a.zip!was-[redacted].txt",
        "b: ci",
    ]
    assert "selfhosted-token-1" not in err
    assert err.count("7z archive") == 3


async def test_a_label_shows_no_token_of_another_file(check):
    _, rows, _ = await check({"a": b"label,token\nselfhosted-token-1,other", "b": LIST})
    assert rows == [("a: [redacted]", 2), ("b: ci", 2)]


async def test_a_name_that_is_not_utf_8_is_reported(check):
    assert (await check({"top/caf\udce9": LOG}))[:2] == (1, [("top/caf\udce9", 2)])


async def test_a_missing_path_after_the_first_is_named_by_its_position(check, server):
    status, _, err = await check({"a": LOG, "b": LOG, "hunter2": None})
    assert status == 2
    assert "Could not read path 3: No such file" in err
    assert "hunter2" not in err
    assert server.requests == []


async def test_standard_input_must_be_the_only_path(run, tmp_path):
    status, _, err = await run("check", tmp_path, "-")
    assert status == 2
    assert "only path" in err


@pytest.mark.parametrize("is_packed", [False, True])
async def test_git_history_is_mentioned_once_and_does_not_change_the_status(check, is_packed):
    inside = {
        ".git/config": DEAD.encode(),
        ".git/objects/pack/a.pack": b"PACK" + gzip.compress(b"a stored file" * 9),
        "lib/.git/HEAD": b"",
    }
    files = {f"top/{name}": content for name, content in inside.items()}
    status, rows, err = await check({"top": tar_of(*inside.items())} if is_packed else files)
    assert (status, len(rows)) == (0, 1)
    assert err.count("Git history is not searched") == 1


SEVEN_ZIP = b"7z\xbc\xaf\x27\x1c" + bytes(26)
NOISE = random.Random(1).randbytes(3000)
LZMA = lzma.compress(NOISE, lzma.FORMAT_ALONE)
TAR, ZIP = tar_of(("a", NOISE[:512]), ("b", NOISE)), zip_of(("a", NOISE))


UNREADABLE = {
    "7z": SEVEN_ZIP,
    "zstd": b"\x28\xb5\x2f\xfd" + NOISE,
    "zstd after a skippable frame": b"\x50\x2a\x4d\x18" + NOISE,
    "lz4": b"\x04\x22\x4d\x18" + NOISE,
    "rar": b"Rar!\x1a\x07\x01\x00" + NOISE,
    "compress": b"\x1f\x9d\x90" + NOISE,
    "lzip": b"LZIP\x01" + NOISE,
    "lzma": LZMA,
    "lzma with its size": LZMA[:5] + len(NOISE).to_bytes(8, "little") + LZMA[13:],
    "lzma with a small dictionary": b"\x5d\0\x10\0\0" + LZMA[5:],
    "legacy lz4": b"\x02\x21\x4c\x18" + NOISE,
    "lzop": b"\x89LZO\0\r\n\x1a\n" + NOISE,
    "cab": b"MSCF\0\0\0\0" + NOISE,
    "squashfs": b"hsqs" + NOISE[:24] + b"\4\0\0\0" + NOISE,
    "xar": b"xar!\x00\x1c" + NOISE,
    **{
        f"{name} {how}": damage(compress(NOISE))
        for name, compress in {
            "gz": gzip.compress,
            "bz2": bz2.compress,
            "xz": lzma.compress,
            "zst": zstd_of,
        }.items()
        for how, damage in {
            "cut": lambda each: each[:-9],
            "changed": lambda each: changed(each, 999),
            "with text after it": lambda each: each + b"TFE_TOKEN=",
        }.items()
    },
    "tar cut in a member": TAR[:2000],
    "tar cut in a header": TAR[:1100],
    "tar cut between members": TAR[:1024],
    "tar with a bad header": changed(TAR, 1030),
    "tar with a bad first header": changed(TAR, 3),
    "zip cut": ZIP[:-30],
    "zip changed": changed(ZIP, 999),
    "zip and a cut one": ZIP + ZIP[:99],
    "zip encrypted": changed(ZIP, ZIP.rindex(b"PK\x01\x02") + 8, b"\x01"),
    "zip of an unknown method": changed(ZIP, ZIP.rindex(b"PK\x01\x02") + 10, b"\x09"),
}


@pytest.mark.parametrize("kind", UNREADABLE)
async def test_a_file_that_was_not_read_whole_is_named_and_the_rest_is_checked(check, kind):
    status, rows, err = await check({"top/a": UNREADABLE[kind], "top/b": DEAD.encode()})
    assert (status, rows) == (3, [("top/b", 1)])
    assert re.search(r"(?m)^top/a\S*: Not checked", err)
    assert "unexpected" not in err


@pytest.mark.parametrize("gate", [["--expect=accepted"], ["--expect=rejected"], ["--allow-empty"]])
@pytest.mark.parametrize("other", [b"a clean log", LOG], ids=["clean", "live"])
async def test_that_gives_3_under_either_expectation(check, gate, other):
    assert (await check({"a": SEVEN_ZIP, "b": other}, *gate))[0] == 3


async def test_alone_a_kind_that_cannot_be_opened_is_refused_but_a_cut_file_is_checked(check):
    status, _, err = await check({"a": SEVEN_ZIP})
    assert status == 2
    assert "7z archive" in err
    assert "|" not in err
    assert (await check({"a": tar_of(("b", LOG + b" " * 999))[:999]}))[:2] == (3, [("a!b", 2)])


async def test_a_damaged_member_does_not_hide_the_next(check):
    content = changed(zip_of(("a", NOISE), ("b", LOG)), 999)
    assert (await check({"z": content}))[:2] == (3, [("z!b", 2)])


async def test_a_folded_token_inside_fails_the_gate(check):
    status, _, err = await check({"top/a": f"{LIVE[:40]}\n{LIVE[40:]}".encode()})
    assert status == 3
    assert "top/a: Not checked: a token cut short or folded, on line 1." in err


@pytest.mark.parametrize("function", ["os.scandir", "pathlib.Path.open"])
async def test_what_may_not_be_read_is_named(server, tmp_path, function):
    """A patch stands in for a file's mode, which root would pass over."""
    (tmp_path / "locked").mkdir()
    (tmp_path / "locked/locked").touch()
    program = f"""
import os, pathlib
def refuse(path, *more, real={function}):
    if str(path).endswith("locked"):
        raise PermissionError(13, "Permission denied")
    return real(path, *more)
{function} = refuse
{MAIN[1]}"""
    status, _, err = await run_python("-c", program, "check", tmp_path, "--allow-empty")
    assert status == 3
    assert "locked: Not checked: Permission denied" in err


async def test_a_python_without_lzma_names_an_xz_file_and_reads_the_others(server, tmp_path):
    (tmp_path / "a").write_bytes(lzma.compress(LOG))
    (tmp_path / "b").write_bytes(zip_of(("c", LOG)))
    program = f"import sys; sys.modules['lzma'] = sys.modules['bz2'] = None; {MAIN[1]}"
    status, out, err = await run_python(
        "-c", program, "check", tmp_path, "--address", server.address
    )
    assert status == 3
    assert "b!c" in out
    assert "a: Not checked: this Python" in err


async def test_marks_that_do_not_unpack_leave_a_clean_tree_clean(check):
    marks = [b"\x1f\x8b\x08", b"BZh91AY&SY", b"\xfd7zXZ\x00", b"PK\x03\x04", b"\x28\xb5\x2f\xfd"]
    noise = random.Random(2).randbytes
    binary = b"\x7fELF" + b"".join(mark + noise(500) for mark in marks * 200) + marks[0]
    files = {
        "top/a.so": binary,
        "top/empty": b"",
        "top/numbers": b"".join(number.to_bytes(4, "little") for number in (93, 0, 0, 0, 0)),
        "top/words": b"hsqs and MSCF begin a squashfs image and a cab archive",
        "top/e.zip": zip_of(),
        "top/t": tar_of(("a", b"")),
    }
    assert (await check(files))[0] == 0


async def test_a_terminals_narrow_column_keeps_the_end_of_the_path(server, tmp_path):
    (tmp_path / "logs.zip").write_bytes(zip_of(("a-long-name/of/the/job/1.txt", LOG)))

    def watch():
        with in_terminal(server, "check", str(tmp_path), columns=80) as child:
            return child.read()

    assert re.search(r"2 +…\S+the/job/1\.txt +\S*rejected", await asyncio.to_thread(watch))


@pytest.mark.parametrize("way", [".git/info/../..", ".git/objects/../..", ".git/link"])
async def test_a_path_that_only_leads_through_git_hides_no_objects_folder(
    check, run, tmp_path, way
):
    files = {"repo/.git/info/a": b"", "repo/.git/objects/a": DEAD.encode(), "repo/objects/a": LOG}
    await check(files)
    (tmp_path / "repo/.git/link").symlink_to("..")
    _, out, _ = await run("check", f"{tmp_path}/repo/{way}", "--json")
    assert [json.loads(row)["verdict"] for row in out.splitlines()] == ["accepted"]


@pytest.mark.parametrize("name", [".git/../objects/a", ".git\\..\\objects\\a", "a!.git/objects/a"])
async def test_nor_does_such_a_name_in_an_archive(check, name):
    assert (await check({"a.tar": tar_of((name, LOG))}))[0] == 1
