"""Which tokens are found in a file that is not quite a list, or not one at all."""

import base64
import json
import textwrap
import tracemalloc

import pytest

from tests.support.values import shaped
from tfe_account._shapes import defect_of
from tfe_account.cli._check import stream
from tfe_account.cli._check.token_file import TokenFile

A, B = shaped("Alpha"), shaped("Beta")
OTHER = "another-secret"


def found(text, encoding="utf-8"):
    return [(each.line, each.token) for each in TokenFile(text.encode(encoding))]


def encoded(text):
    return base64.b64encode(text.encode()).decode()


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


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("piece", [pytest.param(4, marks=pytest.mark.slow), 90, 258, 300])
def test_no_token_or_line_is_lost_between_pieces(monkeypatch, piece, encoding):
    monkeypatch.setattr(stream, "PIECE", piece)
    tokens = [shaped(f"T{number}") for number in range(200)]
    shown = [encoded(token) if n % 3 else token for n, token in enumerate(tokens)]
    text = "".join(f"{' ' * (n % 37)}\x1b[K{each} x:\n\n" for n, each in enumerate(shown))
    assert found(text, encoding) == [(2 * n + 1, token) for n, token in enumerate(tokens)]


@pytest.mark.parametrize("tail", ["b" * 60, "b-_=" * 16, "b" * 70])
def test_a_tail_may_be_as_scanners_allow(tail):
    token = A[:23] + tail
    assert found(f"x={token};") == [(1, token)]


def test_a_token_that_is_cut_short_is_named_and_not_sent():
    text = f"a={A}\nb={B[:60]}\n{B[60:]}"
    assert found(text) == [(1, A)]
    assert notes(text) == "Not checked: a token cut short or folded, on line 2."
    assert found(f"b={B[:60]}") == []
    assert "cut short or folded, on line 1" in notes(f"b={B[:60]}")


def test_a_list_sends_a_token_without_the_text_around_it():
    entries = list(TokenFile(f"Name,token\nci,TFE_TOKEN={A}\nold,tok-1\ndb,DB={OTHER}".encode()))
    assert [(each.label, each.token) for each in entries if not each.problem] == [
        ("ci", A),
        ("old", "tok-1"),
    ]
    assert found(f"{A}zzzzzz\n{A}\n{B}.") == [(1, f"{A}zzzzzz"), (2, A), (3, B)]


@pytest.mark.parametrize(
    ("text", "where"),
    [
        (f"token\n{A}\n# {B}\ntok-1  # {B}", "lines 3, 4"),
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
@pytest.mark.slow
def test_a_file_is_read_without_a_copy_of_it_or_of_its_rows(line):
    rows = (line.format(number=number, token=shaped(f"T{number % 9}")) for number in range(20_000))
    content = ("label,token\n" * line.startswith("job") + "".join(rows)).encode()
    TokenFile("é".encode())  # chardet loads its models once.
    tracemalloc.start()
    try:
        assert sum(1 for _ in TokenFile(content)) in (9, 20_000)
        assert tracemalloc.get_traced_memory()[1] < len(content)
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "text",
    [
        f"bank\n{OTHER}\n{A}\ntwo words\n",
        f"cd\n{OTHER}\nmake\nTFE_TOKEN={A}\n",
        f"{OTHER}\nother\n{encoded(A)}",
        f"Name,API Token\nci,{A}\ndb,{OTHER}\n",
        f"wifi\n{OTHER}\n\nToken\n{A}\n\nBank\n{OTHER}\n",
        f"My notes\nTOKEN,\n{OTHER}\n{encoded(A)}\n",
    ],
    ids=range(6),
)
def test_beside_a_shaped_token_no_other_word_gets_a_row(text):
    assert [token for _, token in found(text)] == [A]
    assert "line(s) of no known shape" in notes(text)


def test_a_coloured_token_in_a_list_is_not_taken_for_a_word_to_leave_out():
    coloured = A.replace("atlasv1", "\x1b[01;31m\x1b[Katlasv1\x1b[m\x1b[K")
    assert found(f"{B}\nnotes\n{coloured}") == [(1, B), (3, A)]


def test_only_a_header_has_any_word_sent():
    assert found(f"token\n{A}\n{OTHER}") == [(2, A), (3, OTHER)]
    assert found(f"one\n{OTHER}") == []


@pytest.mark.parametrize(
    ("text", "tokens"),
    [
        (f"Our tokens\nToken\n{A}\n{B}", [A, B]),
        (f"Our tokens\nName,Token\nci,one\nold,{OTHER}", ["one", OTHER]),
        (f"# Our tokens\n\nToken\n{A}\n{OTHER}", [A, OTHER]),
        (f"Our tokens\nlabel,token\nci,{A}\nold,{OTHER}", [A, OTHER]),
    ],
    ids=range(4),
)
def test_a_title_above_a_real_list_loses_no_token(text, tokens):
    assert [token for _, token in found(text)] == tokens


def test_in_a_list_a_token_that_is_cut_short_keeps_its_row():
    assert found(f"{A[:50]}\n{OTHER}\n{B[3:]}") == [(1, A[:50]), (3, B[3:])]


def test_a_column_that_only_ends_in_token_gives_labels_and_loses_no_token():
    entries = TokenFile(f"Name,API Token\nci,{A}\nlaptop,{B}".encode())
    assert [(each.label, each.token) for each in entries] == [("ci", A), ("laptop", B)]
    assert found(f"Name,API Token,Before\nci,{A},{B}") == [(2, A), (2, B)]


@pytest.mark.parametrize("joint", ["\n", "\r\n    ", "\\n", "\n> ", " \\\n"], ids=ascii)
@pytest.mark.parametrize("width", [7, 64, 76, 999])
def test_a_token_in_base64_is_found_at_any_alignment_across_any_lines(joint, width):
    for before in range(60):
        for after in ("", "\n", '"} and more'):
            lines = textwrap.wrap(encoded("?" * before + A + after), width)
            text = f"old: {B}\ndata: {joint.join(lines)}\ndata: more"
            assert [token for _, token in found(text)] == [B, A], (before, after)


def test_base64_is_found_in_a_list_in_a_table_and_in_a_url():
    assert found(encoded(A)) == [(1, A)]
    assert (2, A) in found(f"label,token\nci,{encoded(A)}")
    assert found(f"/?q={base64.urlsafe_b64encode(f'?>?>?{A}?>'.encode()).decode()}&x") == [(1, A)]
    assert "cut short" in notes(f"a: {B}\nb: {encoded(A[:60])}")


@pytest.mark.parametrize(
    ("joint", "first"),
    [
        *((each, 1) for each in ("\n", "\n    ", "\\\n", "=\n", " |\n12:00 | ", "\n03:04:05.6Z ")),
        # Glued to the second half of a head, these would read as its first.
        *((each, 14) for each in ("\\n", "\n12:00:01Z", "\n\n12:00:01 another line\n12:00:01")),
    ],
    ids=ascii,
)
@pytest.mark.parametrize("layout", ["{dead}\n{live}\n", "was {dead}\nis {live}\n", "{live}\n"])
def test_a_folded_token_is_named_or_gets_a_row_that_no_401_can_clear(joint, first, layout):
    for place in range(first, len(A)):
        text = layout.format(dead=B, live=A[:place] + joint + A[place:])
        file = TokenFile(text.encode())
        assert file.may_hold_more or any(defect_of(each.token) for each in file), place


@pytest.mark.parametrize(
    "text", ["see mongodbcluster0.atlas.example", f"{A[:23]}****", f"{A[:23]}...", "x.atlasv1.y"]
)
def test_what_only_resembles_a_part_of_a_token_gets_no_note(text):
    assert notes(f"a: {B}\nb: {text}\n") == ""


@pytest.mark.parametrize(
    "name",
    [
        "appsv1.StatefulSetUpdateStrategyType",
        "*k8sv1.PersistentVolumeClaimSpec",
        "mongodbatlasv1.AdvancedDeploymentSpec",
        *(f"{word}v1.{'JoinedNames' * 9}" for word in ("Conditions", "IPs", "Schemas", "Int32s")),
    ],
    ids=range(7),
)
def test_a_name_in_a_go_program_gets_no_note(name):
    assert notes(f"a: {B}\nb: libshort.a\n\x00\x1d{name}\n") == ""
    assert not TokenFile(f"{B}\n{B}\n{name}\n".encode(), is_for_hashicorp=True).may_hold_more


@pytest.mark.parametrize("place", range(20))
def test_the_end_of_a_token_gets_its_note_without_its_start(place):
    assert "cut short" in notes(f"a: {B}\nb: {A[max(place, 1) : 50]}\n")
