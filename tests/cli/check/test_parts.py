"""Compressed parts in the middle of a file, as programs and installers have them."""

import bz2
import gzip
import io
import lzma
import random
import zipfile

import pytest

from tests.support.archives import changed, tar_of, zip_of, zstd_of
from tests.support.values import shaped
from tfe_account.cli._check.stream import PIECE

LIVE, DEAD = shaped("Live"), shaped("Dead")
LOG = f"step 1\nTFE_TOKEN={LIVE}\n".encode()
NOISE = random.Random(1).randbytes(3000)
UNPACKABLE = random.Random(1).randbytes(300_000).translate(None, b"\r\n")
TEXT = NOISE.hex().encode()
START, END = b"\x7fELF\0\0\0\0", b"\0and more of the program\n" * 4000
EITHER = pytest.mark.parametrize("name", ["app", "top/app"], ids=["named", "in a folder"])
COMPRESSORS = {"gzip": gzip.compress, "bzip2": bz2.compress, "xz": lzma.compress}


def zip64_of(*members):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(zipfile, "ZIP_FILECOUNT_LIMIT", 0)
        return zip_of(*members)


def zip_after(start):
    """Its index counts from the start of the whole file, as a self-extracting archive's does."""
    with zipfile.ZipFile(file := io.BytesIO(start), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("b", LOG)
    return file.getvalue()[len(start) :]


PARTS = {
    **{kind: (compress(LOG), "") for kind, compress in COMPRESSORS.items()},
    **{
        f"joined {kind}": (compress(LOG[:40]) + compress(LOG[40:]), "")
        for kind, compress in COMPRESSORS.items()
    },
    "zstd": (zstd_of(LOG), ""),
    "joined zstd": (zstd_of(LOG[:40]) + zstd_of(LOG[40:]), ""),
    "zstd that begins with noise": (zstd_of(UNPACKABLE + LOG), ""),
    "tar.zst": (zstd_of(tar_of(("b", LOG))), "!b"),
    "gzip with an odd header": (changed(gzip.compress(LOG), 9, b"\x63"), ""),
    "long gzip": (gzip.compress(TEXT * 99 + LOG), ""),
    "tar.gz": (tar_of(("b", LOG), mode="w:gz"), "!b"),
    "zip": (zip_of(("a", NOISE), ("job/b", LOG)), "!job/b"),
    "zip with a comment": (zip_of(("b", LOG))[:-2] + b"\x04\0note", "!b"),
    "zip of LZMA": (zip_of(("b", LOG), method=zipfile.ZIP_LZMA), "!b"),
    "streamed zip": (zip_of(("a", b""), ("b", LOG), is_streamed=True), "!b"),
    "zip64": (zip64_of(("b", LOG)), "!b"),
    "self-extracting zip": (zip_after(START), "!b"),
    "zip of stored zips": (
        zip_of(("a", zip_of(("c", TEXT))), ("b", zip_of(("c", LOG))), method=zipfile.ZIP_STORED),
        "!b!c",
    ),
}


@EITHER
@pytest.mark.parametrize("kind", PARTS)
async def test_a_token_in_a_part_is_found_with_the_parts_offset(check, name, kind):
    part, member = PARTS[kind]
    status, rows, _ = await check({name: START + part + END})
    assert status == 1
    assert (f"{name}@8{member}", 2) in rows


@EITHER
async def test_clean_parts_pass_and_the_text_around_them_is_searched(check, name):
    parts = [compress(TEXT) for compress in COMPRESSORS.values()] + [zip_of(("a", TEXT))]
    content = START + b"".join(part + f" {DEAD} ".encode() for part in parts * 2)
    status, rows, _ = await check({name: content + gzip.compress(b"") + END})
    assert status == 0
    assert {label for label, _ in rows} == {name if "/" in name else None}


@pytest.mark.parametrize("kind", ["gzip", "bzip2", "zip"])
async def test_a_part_is_found_where_two_pieces_meet(check, kind):
    part = PARTS[kind][0]
    files = {f"top/{n}": b" " * (PIECE - n) + part for n in (0, 1, 2, 3, 9, len(part) - 20)}
    status, rows, _ = await check(files)
    assert (status, len(rows)) == (1, len(files))


ZIP = zip_of(("a", TEXT))
INDEX = ZIP.rindex(b"PK\x01\x02")
UNREADABLE = {
    **{f"cut {kind}": compress(TEXT)[:999] for kind, compress in COMPRESSORS.items()},
    **{f"{kind} without its end": compress(LOG)[:-5] for kind, compress in COMPRESSORS.items()},
    "zstd without its end": zstd_of(TEXT)[:-3],
    "zstd cut in its second block": zstd_of(UNPACKABLE.hex().encode())[:99_999],
    "zip cut in a member": ZIP[:999],
    "zip cut in its index": ZIP[:-30],
    "encrypted zip": changed(changed(ZIP[:31] + NOISE + ZIP[3031:], 6, b"\1"), INDEX + 8, b"\1"),
    "zip of an unknown method": changed(changed(ZIP, 8, b"\x5d"), INDEX + 10, b"\x5d"),
    "7z in gzip": gzip.compress(b"7z\xbc\xaf\x27\x1c" + TEXT),
}


@EITHER
@pytest.mark.parametrize("end", [b"", END], ids=["last", "then text"])
@pytest.mark.parametrize("kind", UNREADABLE)
async def test_a_part_that_cannot_be_read_whole_never_passes(check, name, kind, end):
    status, _, err = await check({name: START + UNREADABLE[kind] + end})
    assert status == 3
    assert f"{name}@8" in err


@pytest.mark.parametrize("pack", [gzip.compress, lambda each: zip_of(("z", each))], ids=["gz", "z"])
@pytest.mark.parametrize(("layers", "status"), [(10, 0), (11, 3)])
async def test_each_part_is_one_layer(check, pack, layers, status):
    content = TEXT
    for _ in range(layers):
        content = START + pack(content)
    result, _, err = await check({"app": content})
    assert result == status
    assert ("over 10 layers deep" in err) == bool(status)


@EITHER
async def test_a_programs_own_marks_are_passed_over_and_hide_no_part(check, name):
    marks = [b"\x1f\x8b\x08", b"BZh91AY&SY", b"\xfd7zXZ\x00", b"PK\x03\x04", b"\x28\xb5\x2f\xfd"]
    content = START + b"".join(mark + rest for mark in marks for rest in (bytes(99), END, NOISE))
    assert (await check({name: content + marks[1]}))[0] == 0
    assert (await check({name: content + marks[0] + gzip.compress(LOG)}))[0] == 1


async def test_noise_that_inflates_up_to_the_end_of_a_file_is_no_part(check):
    noise = changed(gzip.compress(LOG), 9, b"\x63")[:30]
    assert (await check({"top/app": START + noise}))[0] == 0


@pytest.mark.parametrize("fields", [b"\x0f\x85\1\1\0\0", b"\x0f\0\1\1\x48\x8b"], ids=range(2))
async def test_code_that_compares_with_a_zips_mark_is_no_zip(check, fields):
    code = b"\x3dPK\x03\x04" + fields + bytes(16) + b"\1\0\0\0\x8d"
    assert (await check({"top/app": START + code + END}))[0] == 0


async def test_a_kind_that_cannot_be_opened_gets_a_note_only_in_a_named_file(check):
    content = START + (b"\x04\x22\x4d\x18" + NOISE) * 2 + gzip.compress(TEXT)
    status, _, err = await check({"app": content})
    assert (status, err.count("an LZ4 file inside")) == (3, 1)
    assert (await check({"top/app": content}))[0] == 0


@EITHER
async def test_a_cut_part_does_not_hide_the_text_after_it(check, name):
    status, rows, _ = await check({name: START + UNREADABLE["cut gzip"] + LOG})
    assert status == 3
    assert [label for label, _ in rows] == [name]
