"""Windows PowerShell begins a file in UTF-16, and another program appends to it in UTF-8."""

import pytest

from tests.support.values import shaped
from tfe_account._shapes import defect_of
from tfe_account.cli._check.token_file import TokenFile

A, B = shaped("Alpha"), shaped("Beta")
WIDE = pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-16-be", "utf-32"])
ALIGNED = pytest.mark.parametrize("pad", ["", " "], ids=["even", "odd"])


def rows(content):
    return [(each.line, each.label, each.token) for each in TokenFile(content)]


@WIDE
@ALIGNED
def test_each_part_of_a_log_is_searched(encoding, pad):
    wide = ("a step is done\r\n" * 40 + f"was {A}\r\n").encode(encoding)
    narrow = f"{pad}TFE_TOKEN={B}\r\n".encode()
    for content in (wide + narrow, narrow + wide):
        assert sorted(token for *_, token in rows(content)) == [A, B]


@WIDE
@ALIGNED
@pytest.mark.parametrize("appended", [f"new,{B}\r\n", f"{B}\n", "new,selfhosted-token-2\n"])
@pytest.mark.parametrize("then", ["", f"last,{A}\r\n"], ids=["at the end", "in the middle"])
def test_a_list_loses_no_hashicorp_token_and_shows_no_label_of_its_bytes(
    encoding, pad, appended, then
):
    wide = ("label,token\r\n" + "构建,selfhosted-token-1\r\n" * 9).encode(encoding)
    file = TokenFile(wide + f"{pad}{appended}".encode() + then.encode("utf-16-le"))
    labels = {each.label.strip("\N{REPLACEMENT CHARACTER}") for each in file}
    assert labels <= {"构建", "last", ""}
    wanted = {each for each in (A, B) if each in appended + then}
    assert file.may_hold_more or wanted <= {each.token for each in file}


@ALIGNED
@pytest.mark.parametrize("rows_before", [1, 9000])
def test_a_list_that_goes_on_in_utf_16_gives_them_too(pad, rows_before):
    narrow = "label,token\n" + "ci,tok-1\n" * rows_before + f"old,{A}\n{pad}"
    file = TokenFile(narrow.encode() + f"new,{B}\r\n".encode("utf-16"))
    assert {each.token for each in file} >= {A, B}


@WIDE
def test_a_file_in_one_encoding_is_read_as_before(encoding):
    labels = ["生产环境的构建服务器", "たなかさんのぱそこん", "Сервер-сборки", "빌드서버토큰하나"]
    table = "label,token\n" + "".join(f"{label},{A}\n" for label in labels) + f"# {B}\n"
    assert rows(table.encode(encoding)) == [(n, each, A) for n, each in enumerate(labels, 2)]
    assert rows(f"a log\nwith {A}字\nin it".encode(encoding)) == [(2, "", A)]


MASKED = [f"{A[:23]}{mask}" for mask in ("xxxx上传", "已隐藏不显示", "乁乂乃乄久乆乇么义乊之")]


@WIDE
@pytest.mark.parametrize("masked", MASKED, ids=range(3))
@pytest.mark.parametrize("appended", ["", f"using {B}\n"], ids=["alone", "appended"])
def test_chinese_after_a_masked_token_is_no_line_break(encoding, masked, appended):
    text = "a step is done\r\n" * 40 + f"using {masked} for it\r\n"
    assert TokenFile(text.encode()).notes == []
    assert TokenFile(text.encode(encoding) + appended.encode()).notes == []


@WIDE
@ALIGNED
def test_a_folded_token_that_is_appended_to_such_text_gets_its_note(encoding, pad):
    wide = ("a step is done\r\n" * 40 + f"using {MASKED[0]} for it\r\n").encode(encoding)
    for place in range(1, len(A)):
        narrow = f"{pad}using {A[:place]}\n{A[place:]}\n".encode()
        file = TokenFile(wide + narrow)
        assert file.may_hold_more or [defect_of(each.token) for each in file] == [
            "it is cut short"
        ], place
