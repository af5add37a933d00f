"""Files that are too large or too deep end soon, in little memory, and never pass the gate."""

import base64
import bz2
import gzip
import io
import lzma
import os
import re
import struct
import tarfile
import time
import zipfile

import pytest

from tests.support.archives import changed, tar_of, zip_of, zstd_of
from tests.support.values import run_python, shaped
from tfe_account.cli._check import parts
from tfe_account.cli._check.exclusions import Exclusions
from tfe_account.cli._check.walk import Walk

DEAD, MIB = shaped("Dead"), 1024**2
CAPPED = """
import os, resource, sys, tfe_account.cli
resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))
os.dup2(os.open(sys.argv.pop(1), os.O_RDONLY), 0)
tfe_account.cli.main()
"""


@pytest.fixture
def gate(server):
    """Run under a cap of 1 GB, with the first path as standard input too."""
    options = ["--expect=rejected", "--allow-empty", "--json", "--address", server.address]
    return lambda stdin, *paths: run_python("-c", CAPPED, stdin, "check", *paths, *options)


@pytest.fixture
def big(tmp_path):
    (path := tmp_path / "big").touch()
    os.truncate(path, 2 * 1024**3 + 1)
    return path


async def test_a_lone_file_over_2_gib_is_refused_without_being_read(gate, big):
    for argument in (big, "-"):
        status, _, err = await gate(big, argument)
        assert status == 2
        assert "over 2 GiB" in err


async def test_beside_another_it_is_named(gate, big, tmp_path):
    (tmp_path / "small").write_text(DEAD)
    status, out, err = await gate(big, big, tmp_path / "small")
    assert (status, out.count("rejected")) == (3, 1)
    assert "big: Not checked: it is over 2 GiB" in err


@pytest.mark.slow
async def test_in_a_folder_it_is_searched_to_its_end(gate, big):
    with big.open("a") as file:
        file.write(DEAD)
    status, out, _ = await gate(big, big.parent)
    assert (status, out.count("rejected")) == (0, 1)


@pytest.mark.parametrize(("layers", "status"), [(10, 0), (11, 3)])
async def test_the_depth_is_limited(check, layers, status):
    content = DEAD.encode()
    for _ in range(layers):
        content = zip_of(("z", content))
    result, _, err = await check({"deep": content})
    assert result == status
    assert ("over 10 layers deep" in err) == bool(status)


@pytest.mark.parametrize(("times", "status"), [(5, 0), (6, 3)])
async def test_base64_and_the_gzip_in_it_are_a_layer_each(check, times, status):
    content = DEAD.encode()
    for _ in range(times):
        content = base64.b64encode(gzip.compress(content * 2))
    assert (await check({"top/deep": content}))[0] == status


@pytest.mark.parametrize("others", [[], ["other"]], ids=["alone", "beside another"])
def test_the_search_for_parts_in_a_named_file_is_limited(tmp_path, monkeypatch, others):
    monkeypatch.chdir(tmp_path)
    tries = []  # On this clock, each try at a mark takes a tenth of a second.
    monkeypatch.setattr(parts, "_kind_of_part", tries.append)
    monkeypatch.setattr(time, "process_time", lambda: len(tries) / 10)
    (tmp_path / "other").touch()
    (tmp_path / "marks").write_bytes((b" " * 1000 + b"\x1f\x8b\x08") * 999)
    result = Walk(Exclusions([]), lambda: None, is_for_hashicorp=False).read(["marks", *others])
    assert "marks: Not checked: it takes too long to unpack, for its size." in result.notes
    assert len(tries) < 999


async def test_a_long_label_is_cut_between_words(check):
    names = [f"{'a/' * size}{DEAD}/{'b/' * 9999}{DEAD}/{'c/' * size}z" for size in range(70, 130)]
    _, rows, _ = await check({"a.tar": tar_of(*((name, DEAD.encode()) for name in names))})
    _, [(listed, _)], _ = await check({"list": f"label,token\n{'a ' * 999},{DEAD}".encode()})
    assert len(rows) == len(names)
    for label, _ in rows:
        assert re.fullmatch(r"a\.tar!([abc]?/|\[redacted\]|…)+z", label)
    assert max(len(label) for label in [listed, *dict(rows)]) <= 500


async def test_a_long_compressed_log_is_searched_to_its_end(check):
    log = gzip.compress(b"a line of a log\n" * (MIB // 16)) * 33 + gzip.compress(DEAD.encode())
    assert (await check({"log": log}))[:2] == (0, [("log", 33 * MIB // 16 + 1)])


def with_pax_header(size):
    (member := tarfile.TarInfo("a")).pax_headers = {"comment": "x" * size}
    return member.tobuf()


def with_sparse_map(size):
    numbers = b"%d\n" % (size // 4) + b"0\n" * (size // 4 * 2)
    (member := tarfile.TarInfo("a")).size = len(numbers)
    member.pax_headers = {"GNU.sparse.major": "1", "GNU.sparse.minor": "0"}
    return member.tobuf() + numbers + bytes(-len(numbers) % 512)


def with_old_sparse_map(size):
    (member := tarfile.TarInfo("a")).type = tarfile.GNUTYPE_SPARSE
    header = changed(member.tobuf(tarfile.GNU_FORMAT), 482, b"\1")  # More of the map follows.
    header = header[:148] + b"%06o\0 " % tarfile.calc_chksums(header)[0] + header[156:]
    return header + changed(bytes(512), 504, b"\1") * (size // 512) + bytes(512)


HEADERS = {
    "pax": with_pax_header,
    "long name": lambda size: tarfile.TarInfo("a/" * (size // 2)).tobuf(tarfile.GNU_FORMAT),
    "sparse map": with_sparse_map,
    "old sparse map": with_old_sparse_map,
}


@pytest.mark.parametrize("kind", HEADERS)
@pytest.mark.parametrize("first", [b"", tarfile.TarInfo("b").tobuf()], ids=["first", "later"])
@pytest.mark.parametrize(("size", "status"), [(MIB - 4096, 0), (MIB + 4096, 3)])
async def test_a_tars_header_is_limited(check, kind, first, size, status):
    content = first + HEADERS[kind](size) + tar_of(("c", bytes(2 * MIB)))
    result, _, err = await check({"a.tar": content})
    assert result == status
    assert ("a header of over 1 MiB" in err) == bool(status)


async def test_a_sparse_files_content_is_not(check):
    content = b" " * 2 * MIB + DEAD.encode()
    (member := tarfile.TarInfo("a")).size = len(content)
    member.pax_headers = {"GNU.sparse.map": f"0,{len(content)}"}
    archive = member.tobuf() + content + bytes(2048)
    assert (await check({"a.tar": archive}))[:2] == (0, [("a.tar!a", 1)])


def repeated(piece, mebibytes):
    return bz2.compress(piece * (8 * MIB // len(piece))) * (mebibytes // 8)


def stored_zip():
    return lzma.compress(zip_of(("a", bytes(257 * MIB)), method=zipfile.ZIP_STORED), preset=0)


def zip_with_index(entries):
    archive = zip_of(("a", b""))
    start, end = archive.index(b"PK\x01\x02"), archive.index(b"PK\x05\x06")
    sizes = struct.pack("<LLH", (end - start) * entries, start, 0)
    return archive[:start] + archive[start:end] * entries + archive[end : end + 12] + sizes


def understated_bzip2():
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_BZIP2) as archive:
        with archive.open("a", "w") as member:
            for _ in range(1100):
                member.write(bytes(MIB))
        archive.getinfo("a").file_size = 99
    return file.getvalue()


TOO_MUCH = "unpacks to over|takes too long"  # Which comes first depends on the processor.
BOMBS = {
    "zstd": (lambda: zstd_of(bytes(8 * MIB)) * 512, TOO_MUCH),
    "base64": (lambda: repeated(b"A", 4096), TOO_MUCH),
    "an understated member": (understated_bzip2, TOO_MUCH),
    "an index": (lambda: gzip.compress(zip_with_index(5_000_000)), "an index of over 32 MiB"),
    "zeros": (lambda: repeated(b"\0", 4096), TOO_MUCH),
    "line ends": (lambda: repeated(b"\n", 4096), TOO_MUCH),
    "a list": (lambda: repeated(b"token\nword\n", 48), "a list of over 32 MiB"),
    "random words": (lambda: repeated(b"xK9mP2qLw7Rt4ZbN\n", 48), "a list of over 32 MiB"),
    "tokens": (lambda: repeated(f"a {DEAD}\n".encode(), 40), "over 100,000 tokens"),
    "empty members": (lambda: repeated(tar_of(("a", b""))[:512], 4096), "takes too long"),
    "a zip": (stored_zip, "over 256 MiB"),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", BOMBS)
async def test_a_small_file_that_unpacks_past_a_limit_is_named(gate, tmp_path, kind):
    build, causes = BOMBS[kind]
    (path := tmp_path / "bomb").write_bytes(gzip.compress(build()))
    assert path.stat().st_size < 10_000
    status, _, err = await gate(path, path)
    assert status == 3
    [note] = [line for line in err.splitlines() if line.startswith(f"{path}: Not checked")]
    assert any(cause in note for cause in causes.split("|"))
