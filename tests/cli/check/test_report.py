"""What the labels, the notes and the summary of `check` tell the reader."""

import asyncio
import hashlib
import re

import pytest

from tests.support.archives import tar_of
from tests.support.command import MAIN, in_terminal
from tests.support.values import run_python, shaped
from tfe_account.testing import Fault

LIVE, DEAD = shaped("Live"), shaped("Dead")
DIGEST = hashlib.sha256(b"a layer").hexdigest()
LAYER = tar_of(("srv/a-long-name/of/the/app/.env", LIVE.encode()), mode="w:gz")


async def screen_of(server, *arguments):
    def watch():
        with in_terminal(server, "check", *map(str, arguments)) as child:
            return child.read()

    return await asyncio.to_thread(watch)


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        (f"blobs/sha256/{DIGEST}", f"blobs/sha256/{DIGEST[:12]}"),
        (f"./blobs/sha512/{DIGEST * 2}", f"./blobs/sha512/{DIGEST[:12]}"),
        (f"{DIGEST}/layer.tar", f"{DIGEST[:12]}/layer.tar"),
        (f"keys/{DIGEST}", "keys/[redacted]"),
        (f"sha256/{DIGEST}", "sha256/[redacted]"),
        (f"myblobs/sha256/{DIGEST}", "myblobs/sha256/[redacted]"),
        (f"blobs/sha256/{DIGEST}.key", "blobs/sha256/[redacted]"),
    ],
    ids=range(7),
)
async def test_only_a_layers_digest_shows_its_first_digits(check, name, shown):
    _, [(label, _)], _ = await check({"image": tar_of((name, LAYER))})
    assert label.startswith(f"image!{shown}!srv/")


async def test_a_listed_token_stays_masked_where_a_digest_would_be(check):
    files = {
        "image": tar_of((f"blobs/sha256/{DIGEST}", LAYER)),
        "list": f"token\n{DIGEST}".encode(),
    }
    assert DIGEST[:12] not in str(await check(files))


async def test_a_terminals_narrow_column_keeps_the_layer(server, tmp_path):
    (tmp_path / "image").write_bytes(tar_of((f"blobs/sha256/{DIGEST}", LAYER)))
    screen = await screen_of(server, tmp_path / "image")
    assert DIGEST[:12] in screen
    assert "app/.env" in screen


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"top/a": f"{LIVE} {DEAD}", "top/b": LIVE}, ["2 different token(s)"]),
        ({"list": f"token\n{LIVE}\n{LIVE}\ntwo words\n{LIVE}"}, ["1 different token(s)"]),
        ({"list": f"token\n{LIVE}\n{DEAD}\na\ntwo words\ntwo words"}, []),
    ],
    ids=range(3),
)
async def test_the_summary_counts_different_tokens_if_any_is_repeated(check, files, words):
    _, _, err = await check({name: text.encode() for name, text in files.items()})
    assert re.findall(r"\d+ different \S+\)", err) == words


@pytest.mark.parametrize(
    "files",
    [
        {"top/a": LAYER[:50]},
        {"top/a": LAYER[:50], "top/b": DEAD.encode()},
        {"log": f"using {LIVE[:50]}".encode()},
    ],
    ids=range(3),
)
async def test_the_last_line_says_that_not_everything_was_checked(check, files):
    status, _, err = await check(files)
    assert status == 3
    assert "Not everything was checked" in err.splitlines()[-1]
    assert "No tokens were found" not in err


async def test_a_dropped_first_connection_is_not_blamed_once_the_server_answers(run, server):
    server.inject(Fault(drop=True))
    status, out, err = await run("check", "-", stdin=f"token\n{DEAD}\nhcpt_metrics")
    assert status == 3
    assert "rejected" in out
    assert "Error" not in err


async def test_a_terminal_gets_a_count_of_files_while_they_are_read(server, tmp_path):
    (tmp_path / "a.tar").write_bytes(tar_of(*[("b", b"clean")] * 3))
    bar, _, after = (await screen_of(server, tmp_path)).rpartition("3 file(s)\r\n")
    assert "Reading" in bar
    assert "\x1b[2K" in after.partition("Searched")[0]  # The bar is erased.


async def test_an_unexpected_exception_is_named_without_its_words(server, tmp_path):
    (tmp_path / "a").write_bytes(LAYER)
    program = f"""
from tfe_account.cli._check import archives
def broken(stream):
    raise RuntimeError("words of the file")
archives.tar_members = broken
{MAIN[1]}"""
    status, _, err = await run_python("-c", program, "check", tmp_path, "--address", server.address)
    assert status == 3
    assert "a: Not checked: reading it raised an unexpected RuntimeError." in err
    assert "words of the file" not in err
