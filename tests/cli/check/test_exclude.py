"""`check --exclude`: what a pattern skips, and what it never does."""

import gzip
import lzma

import pytest

from tests.support.archives import tar_of, zip_of
from tests.support.values import shaped

LIVE = shaped("Live").encode()
NAMES = ["a.lzma", "lib/node_modules/b", "lib/test/data/c", "my_node_modules/d", "test/e/data"]
GATE = ("--expect=rejected", "--allow-empty")


@pytest.mark.parametrize("holder", ["folder", "zip", "tar"])
@pytest.mark.parametrize(
    ("patterns", "skipped"),
    [
        (["node_modules"], ["lib/node_modules/b"]),
        (["*.lzma", "[b-c]"], NAMES[:3]),
        (["test/data"], ["lib/test/data/c"]),
        (["./test/data/"], ["lib/test/data/c"]),
        (["test/*/data"], ["test/e/data"]),
        (["node", "modules", "lzma", "st/da", "lib*c", "NODE_MODULES"], []),
        (["", "/", "/*", ".", "./"], []),
        (["top", "top/*", "test_a_pattern*", "pytest-*"], []),
    ],
    ids=lambda value: ",".join(value)[:24],
)
async def test_a_pattern_skips_whole_names_below_the_named_path(check, holder, patterns, skipped):
    files = {f"top/{name}": LIVE for name in NAMES}
    if holder != "folder":
        files = {"top": {"zip": zip_of, "tar": tar_of}[holder](*((name, LIVE) for name in NAMES))}
    _, rows, err = await check(files, *(f"--exclude={each}" for each in patterns))
    assert [label[4:] for label, _ in rows] == [name for name in NAMES if name not in skipped]
    assert (f"Excluded {len(skipped)} " in err) == bool(skipped)


async def test_a_run_of_names_can_go_on_into_an_archive(check):
    inside = zip_of(("job/a", LIVE), ("b", LIVE))
    files = {"top/logs.zip": gzip.compress(inside), "top/app": b"#!/bin/sh\n" + inside}
    _, rows, _ = await check(files, "--exclude=logs.zip/job", "--exclude=app/b")
    assert [label for label, _ in rows] == ["top/app@10!job/a", "top/logs.zip!b"]


async def test_a_member_that_only_leads_through_an_excluded_folder_is_read(check):
    files = {"a.tar": tar_of(("vendor/../b", LIVE))}
    assert (await check(files, *GATE, "--exclude=vendor"))[0] == 1


@pytest.mark.parametrize(
    "content", [LIVE, gzip.compress(LIVE), tar_of(("b", b"")) + LIVE], ids=range(3)
)
async def test_no_pattern_skips_a_named_file(check, content):
    assert (await check({"a": content}, *GATE, "--exclude=*"))[0] == 1
    assert (await check({"a": content, "b": b""}, *GATE, "--exclude=*"))[0] == 1


async def test_a_file_that_cannot_be_read_leads_to_the_option_which_then_passes_the_tree(check):
    files = {"top/data/a.lzma": lzma.compress(b"clean", lzma.FORMAT_ALONE), "top/b": b"clean"}
    status, _, err = await check(files)
    assert status == 3
    assert "--exclude" in err
    status, _, err = await check(files, *GATE, "--exclude=*.lzma")
    assert status == 0
    assert "--exclude" not in err
