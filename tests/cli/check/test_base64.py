"""A long run of base64 is one more layer, as in what Terraform's own functions make."""

import base64
import bz2
import gzip
import json
import lzma
import random
import textwrap
import urllib.parse

import pytest

from tests.support.archives import zip_of, zstd_of
from tests.support.values import shaped
from tfe_account.cli._check import base64_runs
from tfe_account.cli._check.exclusions import Exclusions
from tfe_account.cli._check.stream import PIECE
from tfe_account.cli._check.walk import Walk

LIVE, DEAD = shaped("Live"), shaped("Dead")
NOISE = random.Random(1).randbytes(300)
SCRIPT = f"#!/bin/sh\necho {NOISE.hex(' ')}\nexport TFE_TOKEN={LIVE}\n"
PACKED = gzip.compress(SCRIPT.encode(), mtime=0)
EITHER = pytest.mark.parametrize("name", ["state", "top/state"], ids=["named", "in a folder"])


def encoded(content):
    return base64.b64encode(content).decode()


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Read a folder with one file, in this process. Give its rows, and whether all was read."""
    monkeypatch.chdir(tmp_path)

    def read(text, encoding="utf-8"):
        (tmp_path / "f").write_bytes(text.encode(encoding))
        result = Walk(Exclusions([]), lambda: None, is_for_hashicorp=False).read(["."])
        return [(each.label[2:], each.token) for each in result], not result.may_hold_more

    return read


CONTENTS = {
    "gzip": (PACKED, ""),
    "bzip2": (bz2.compress(SCRIPT.encode()), ""),
    "xz": (lzma.compress(SCRIPT.encode()), ""),
    "zstd": (zstd_of(SCRIPT.encode()), ""),
    "zip": (zip_of(("report.json", SCRIPT)), "!report.json"),
    "a Helm release": (encoded(PACKED).encode(), ":1"),
    "UTF-16LE": (SCRIPT.encode("utf-16-le"), ""),
    "UTF-16BE": (SCRIPT.encode("utf-16-be"), ""),
    "base64": (f"\n\nauth: {encoded(f'ci:{LIVE}'.encode())}".encode(), ""),
}


@EITHER
@pytest.mark.parametrize("kind", CONTENTS)
async def test_a_token_under_base64_is_labelled_by_the_line_of_the_run(check, name, kind):
    content, inner = CONTENTS[kind]
    state = json.dumps({"user_data": encoded(content)}, indent=2)
    status, rows, err = await check({name: state.encode()})
    assert (status, rows) == (1, [(f"{name}:2{inner}", 3)])
    assert "holds no tokens" not in err


def lines_of(text, joint, width=76):
    return joint.join(textwrap.wrap(text, width, break_on_hyphens=False))


LAYOUTS = {
    "YAML": lambda run: "content: |\n    " + lines_of(run, "\n    ") + "\nowner: root\n",
    "YAML in JSON": lambda run: json.dumps("content: |\r\n" + lines_of(run, "\r\n", 64)),
    "a here document": lambda run: f"base64 -d <<EOF\n{lines_of(run, chr(10), 70)}\nEOF\n",
    "a plan": lambda run: "+ data = <<-EOT\n  + " + lines_of(run, "\n  + ") + "\n  EOT",
    "joined strings": lambda run: 'x = "' + lines_of(run, '" +\n  "') + '"',
    "a short first line": lambda run: f"echo {run[:9]}\n{lines_of(run[9:], chr(10))}",
    "a URL's path": lambda run: f"https://host/a/{run.replace('/', '_').replace('+', '-')}/b",
    "a URL's query": lambda run: f"?UserData={urllib.parse.quote(run, safe='')}&a=b",
    ".NET's JSON": lambda run: run.replace("+", "\\u002B"),
    "other JSON": lambda run: run.replace("+", "\\u002b"),
    "escaped slashes": lambda run: run.replace("/", "\\/"),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("kind", ["gzip", "zip", "a Helm release", "UTF-16LE"])
def test_it_is_found_once_however_the_run_is_set_out(read, kind, layout, encoding):
    for more in range(3):  # Without padding, the words after a run are taken for part of it.
        rows, is_whole = read(LAYOUTS[layout](encoded(CONTENTS[kind][0] + b" " * more)), encoding)
        assert ([token for _, token in rows], is_whole) == ([LIVE], True)


def test_a_short_gzip_in_a_url_is_found_whatever_its_time(read):
    for time in random.Random(1).sample(range(2**32), 200):
        run = encoded(gzip.compress(f"{NOISE[:9].hex()} {LIVE}".encode(), mtime=time))
        assert read(f"?a={urllib.parse.quote(run, safe='')}") == ([("f:1", LIVE)], True)


@pytest.mark.parametrize("before", [0, 1, 5, 13, 70, 200, 9999])
def test_a_run_may_span_pieces(read, before):
    long = encoded(gzip.compress(random.Random(1).randbytes(2 * PIECE) + SCRIPT.encode() * 2))
    text = f"{'.' * (PIECE - before - 1)}\n{encoded(PACKED)};\n\n{long};\n{encoded(PACKED)}"
    rows, is_whole = read(text)
    assert ({label for label, _ in rows}, is_whole) == ({"f:2", "f:4", "f:5"}, True)


def test_a_run_that_is_too_long_to_hold_is_read_in_sections(read, monkeypatch):
    monkeypatch.setattr(base64_runs, "_LONGEST_RUN", PIECE)
    for before in range(0, 400, 40):
        run = encoded(bytes(2 * PIECE * 3 // 4 - before) + f" {LIVE} ".encode("utf-16-le"))
        assert {token for _, token in read(run + "A" * PIECE)[0]} == {LIVE}
    assert not read(encoded(gzip.compress(random.Random(1).randbytes(3 * PIECE))))[1]


async def test_a_token_in_plain_base64_keeps_its_one_row(check):
    secret = f"data:\n  script: {encoded(SCRIPT.encode())}\n".encode()
    assert (await check({"secret": secret}))[:2] == (1, [(None, 2)])
    assert (await check({"top/secret": secret}))[:2] == (1, [("top/secret", 2)])


@pytest.mark.parametrize(
    "text",
    [
        *(lines_of(encoded(PACKED), "\n08:00:00Z ", width) for width in (16, 64, 76)),
        lines_of(encoded(CONTENTS["zip"][0]), "\n08:00:00Z "),
        lines_of(encoded(CONTENTS["a Helm release"][0]), "\n08:00:00Z "),
        "+" + lines_of(encoded(PACKED), "\n+"),
        encoded(PACKED)[:200] + "...",
        encoded(b"7z\xbc\xaf\x27\x1c" + NOISE),
    ],
    ids=["16", "64", "76", "zip", "Helm", "a diff", "cut", "7z"],
)
async def test_a_run_that_cannot_be_unpacked_gets_a_note(check, text):
    status, _, err = await check({"top/log": f"a step.\n{text}".encode()})
    assert status == 3
    assert "top/log:2" in err


def test_clean_runs_pass(read):
    noise = random.Random(2).randbytes
    runs = [encoded(noise(size)) for size in range(40, 3000)]
    runs += [encoded(gzip.compress(noise(size))) for size in range(30)]
    assert read("\n".join([*runs, 'startswith("H4sI")', "ACGT" * 9999])) == ([], True)


def test_gzip_that_breaks_off_gets_a_note_whatever_its_time(read):
    for time in range(0, 2**32, 2**24 + 12345):
        run = encoded(gzip.compress(SCRIPT.encode(), mtime=time))
        assert read(lines_of(run, "\n08:00:00Z ", 64)) == ([], False)


async def test_a_run_is_not_counted_as_a_file(check):
    status, _, err = await check({"top/log": encoded(gzip.compress(NOISE)).encode()})
    assert (status, "Searched 2 file(s)" in err) == (0, True)  # The log, and what it unpacks to.


def test_a_short_run_that_holds_only_a_hash_is_no_layer():
    def layers(value):
        line, found = encoded(json.dumps({"key": value}).encode()).encode(), []
        list(base64_runs.decoding_runs(iter([line]), lambda *each: found.append(each)))
        return len(found)

    assert [layers(NOISE[:size].hex()) for size in (32, 64)] == [0, 0]
    assert layers(encoded(LIVE.encode())) == 1
