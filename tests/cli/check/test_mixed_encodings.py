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
    assert rows(wide + narrow) == [(41, "", A), (42, "", B)]
    assert {token for *_, token in rows(narrow + wide)} == {A, B}


@ALIGNED
@pytest.mark.parametrize("appended", [f"new,{B}\r\n", f"{B}\n", "new,selfhosted-token-2\n"])
@pytest.mark.parametrize("then", ["", f"last,{A}\r\n"], ids=["at the end", "in the middle"])
def test_a_list_keeps_its_rows_and_shows_no_label_made_of_a_tokens_bytes(pad, appended, then):
    content = "label,token\r\n构建,selfhosted-token-1\r\n".encode("utf-16")
    found = rows(content + f"{pad}{appended}".encode() + then.encode("utf-16-le"))
    assert found[0] == (2, "构建", "selfhosted-token-1")
    assert {label for _, label, _ in found[1:]} == {""}
    wanted = {each for each in (A, B) if each in appended + then}
    assert {token for *_, token in found[1:]} - {""} == wanted


def test_a_plain_list_keeps_its_rows():
    content = "selfhosted-token-1\r\n".encode("utf-16") + f"{B}\n".encode()
    assert [token for *_, token in rows(content) if token.isascii()] == ["selfhosted-token-1", B]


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
