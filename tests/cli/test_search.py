"""Which tokens are found in a file that is not quite a list, or not one at all."""

import json
import tracemalloc

import pytest

from tests.support.values import shaped
from tfe_account import ConfigError
from tfe_account.cli import _search
from tfe_account.cli._token_file import TokenFile

A, B = shaped("Alpha"), shaped("Beta")
OTHER = "another-secret"


def found(text, encoding="utf-8"):
    return [(each.line, each.token) for each in TokenFile(text.encode(encoding))]


def notes(text, encoding="utf-8"):
    return " ".join(TokenFile(text.encode(encoding)).notes)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    ("text", "lines"),
    [
        (f"# é\r\nTFE_TOKEN={A}\r\nDB={OTHER}\r\nTF_TOKEN_x='{B}'\r\n", (2, 4)),
        (f"a/b.sh:3:{A}\nsee ({B}).", (1, 2)),
        (f"{A}.\n{OTHER}\nkeys/{B}", (1, 3)),
        (json.dumps({"a": f"x\n{A}", "again": A, "b": [OTHER, B]}), (1, 1)),
        (f"<a>{A}</a>\n<b key='{B}'/>", (1, 2)),
        (f"| token | note |\n|-|-|\n| {A}-production | {B}_old_one |", (3, 3)),
        (f"x: {A}{B}", (1, 1)),
        (f"label,token\n{A},{OTHER}\n{B},two", (2, 3)),
        (f"kind,value\ntoken,{A}\n{OTHER},x\ntoken,{B}", (2, 4)),
        (f'name,notes\nhosts,"{A}\n' + f"{OTHER}\n" * 300 + f'{B}"\n', (2, 303)),
        (f"1:{A}\n2:{B}".replace("atlas", "\x1b[01;31m\x1b[Katlas\x1b[m\x1b[K"), (1, 2)),
        (f"start \x00\x00 {A}\n" + "y" * 200_000 + f" {B}", (1, 2)),
        (f"-----BEGIN A KEY-----\n{OTHER}\n{OTHER}\n{A}\n{B}", (4, 5)),
    ],
    ids=range(13),
)
def test_other_text_gives_its_shaped_tokens_and_nothing_else(text, lines, encoding):
    assert found(text, encoding) == list(zip(lines, (A, B), strict=True))


@pytest.mark.parametrize("piece", [1, 7, 90, 257, 300])
def test_no_token_or_line_is_lost_between_pieces(monkeypatch, piece):
    monkeypatch.setattr(_search, "_PIECE", piece)
    tokens = [shaped(f"T{number}") for number in range(200)]
    text = "".join(f"{' ' * (n % 37)}\x1b[K{token} x\n\n" for n, token in enumerate(tokens))
    assert found(text) == [(2 * number + 1, token) for number, token in enumerate(tokens)]


@pytest.mark.parametrize("tail", ["b" * 60, "b-_=" * 16, "b" * 70])
def test_a_tail_may_be_as_scanners_allow(tail):
    token = A[:23] + tail
    assert found(f"x={token};") == [(1, token)]


def test_a_token_that_is_cut_short_is_named_and_not_sent():
    text = f"a={A}\nb={B[:60]}\n{B[60:]}"
    assert (found(text), notes(text)) == ([(1, A)], "Not checked: a token cut short, on line 2.")
    with pytest.raises(ConfigError, match=r"no tokens.*cut short, on line 1"):
        found(f"b={B[:60]}")


def test_a_list_sends_a_token_without_the_text_around_it():
    entries = list(TokenFile(f"Name,token\nci,TFE_TOKEN={A}\nold,tok-1\ndb,DB={OTHER}".encode()))
    assert [(each.label, each.token) for each in entries if not each.problem] == [
        ("ci", A),
        ("old", "tok-1"),
    ]
    assert found(f"{A}zzzzzz\ntok-1\ntok-2\n{B}.") == [
        (1, f"{A}zzzzzz"),
        (2, "tok-1"),
        (3, "tok-2"),
        (4, B),
    ]


@pytest.mark.parametrize(
    ("text", "where"),
    [
        (f"{A}\n# {B}\ntok-1  # {B}", "lines 2, 3"),
        (f'title,token,old\nx,{A},{A}\ny,tok-1,"was\n{B}"\n#z,{B}', "lines 4, 5"),
    ],
    ids=range(2),
)
def test_the_tokens_that_a_list_passes_over_are_named_by_line(text, where):
    assert [token for _, token in found(text)] == [A, "tok-1"]
    assert notes(text) == f"Not checked: a token outside the list's own tokens, on {where}."


@pytest.mark.parametrize("label", ["构建", "学校一楼测试", "模式"])
def test_labels_in_another_code_page_get_a_note(label):
    assert "not UTF-8" in notes(f"label,token\n{label}服,tok-1", "gbk")


@pytest.mark.parametrize(
    "line", ["{token}\n", "\N{ROCKET} {number} GET /x key={token} ", "job {number},{token}\n"]
)
def test_a_file_is_read_without_a_copy_of_it_or_of_its_rows(line, monkeypatch):
    monkeypatch.setattr("tfe_account._text._PIECE", 4096)
    rows = (line.format(number=number, token=shaped(f"T{number % 9}")) for number in range(20_000))
    content = ("label,token\n" * line.startswith("job") + "".join(rows)).encode()
    tracemalloc.start()
    try:
        assert sum(1 for _ in TokenFile(content)) in (9, 20_000)
        assert tracemalloc.get_traced_memory()[1] < len(content)
    finally:
        tracemalloc.stop()
