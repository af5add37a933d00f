import pytest

from tfe_account.cli._check.token_file import TokenFile

LONG = "x.atlasv1.AAA"
TABLE = "label,token\ncafé,tok-1\nbuild bot,tok-2\n"
EXPECTED = [("café", "tok-1"), ("build bot", "tok-2")]


def read(text, encoding="utf-8"):
    return list(TokenFile(text.encode(encoding)))


def pairs(text, encoding="utf-8"):
    return [(each.label, each.token) for each in read(text, encoding)]


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
)
def test_any_usual_encoding_gives_the_same_result(encoding, line_end):
    assert pairs(TABLE.replace("\n", line_end), encoding) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        TABLE.replace(",", ";"),
        f"```csv\n{TABLE}```\n",
        TABLE.replace(",", "\t"),
        TABLE.replace(",", " ,\xa0"),
        TABLE.replace("\n", ",,\n,,\n\n"),
        "sep=|\n" + TABLE.replace(",", "|"),
        "\nsep=;\nInventory; 2026\n" + TABLE.replace(",", ";"),
        "Our tokens, by team\n\n" + TABLE.replace("label,token", " LABEL , Token "),
        "# label, token\nlabel,token\n# it's \"gone,tok-9\ncafé,tok-1\n"
        '"# saved, by Excel",\nbuild bot,tok-2',
        '"label","token"\n"café" , "tok-1"\n"build bot","Bearer  tok-2"\n',
        "id,token,note,label\n"
        "1,\u201ctok-1\u201d,\"two\nlines, here\",café\n2,'tok-2',,build bot\n",
        ",label,token\n,café,tok-1\n,build bot,bearer tok-2\n",
        "label,token\ncafé,tok-1\n\ufefflabel,token\nbuild bot,tok-2\u200b\n",
    ],
)
def test_tables_as_people_save_them_give_the_same_result(text):
    assert pairs(text) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        "tok-1\ntok-2",
        "# a comment, with commas\n\n  tok-1  # prod\n'tok-2'\n",
        'Authorization: Bearer tok-1,,\n"tok-2";\n',
        "tok-1\nToken\ntok-2\n",
    ],
)
def test_a_plain_list_has_one_token_a_line(text):
    assert pairs(f"token\n{text}") == [("", "tok-1"), ("", "tok-2")]
    assert pairs(text.replace("tok-", LONG)) == [("", f"{LONG}1"), ("", f"{LONG}2")]


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_the_first_accent_may_come_late(encoding):
    text = "label,token\n" + f"{'x ' * 500},tok-1\n" * 300 + "café,tok-2"
    assert pairs(text, encoding)[-1] == ("café", "tok-2")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("pad", range(4))
def test_the_sample_for_the_encoding_may_end_inside_a_character(encoding, pad):
    label = "\N{ROCKET}" * 20
    text = f"label,token{' ' * pad}\n" + f"{label},{'tok-1':22}\n" * 800
    assert set(pairs(text, encoding)) == {(label, "tok-1")}


@pytest.mark.parametrize("end", ["\x1a", "\0" * 100, "\x1b[m\x1b[K"], ids=range(3))
def test_control_codes_at_the_end_spoil_nothing(end):
    assert pairs(TABLE + end) == EXPECTED


def test_a_bad_row_has_no_token_and_the_rest_keep_their_line_numbers():
    entries = read(
        'label,token\n"open,tok-1\n\nblank,\na,b,tok-2\n"two\nlines",tok-3\n"#4",tok-4\nc,tok-5'
    )
    assert [(each.line, each.token) for each in entries] == [
        (2, ""),
        (4, ""),
        (5, ""),
        (6, "tok-3"),
        (8, "tok-4"),
        (9, "tok-5"),
    ]
    entries = read("token\ntok-1\na,b\nBearer\ntok-2")
    assert [each.token for each in entries] == ["tok-1", "", "", "tok-2"]


def test_a_token_in_a_label_is_hidden():
    labels = [
        label for label, _ in pairs(f"label,token\n{LONG},swapped\nwas tok-2,tok-1\n(tok-2),tok-2")
    ]
    assert labels == ["[redacted]", "was [redacted]", "([redacted])"]


@pytest.mark.parametrize("name", ["1", "a", "."])
def test_a_short_name_in_swapped_columns_does_not_break_the_token_into_visible_pieces(name):
    assert pairs(f"label,token\n{LONG},{name}") == [("[redacted]", name)]


@pytest.mark.parametrize("token", ["tok-1", "tok+1/="])
def test_a_rows_own_token_is_hidden_inside_a_longer_word(token):
    assert pairs(f"label,token\nold{token}x,{token}") == [("old[redacted]x", token)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"prod,{LONG}\n", "most of its rows are not tokens"),
        (f"name,secret\nprod,{LONG}\n", "a table needs a header"),
        ("tok-1\ntwo words\n", "most of its rows are not tokens"),
        (f"token,Token\n{LONG},b\n", "two token columns"),
        (f"token;a,token\n{LONG}\n", "line 1 mixes separators"),
        ("name,type,value\nci,token,tok-1\ndb,password,x\n", "line 2 says token, but is a row"),
        (f"label,token\n#1,{LONG}\n", "line 2 could be a comment"),
        (f"{LONG}\x00rest", "not text"),
        (f'["{LONG}"]', "no tokens"),
        ("-----BEGIN A KEY-----\n" + "QUJD\n" * 30 + "-----END A KEY-----", "begins a key"),
        ("tok-1\n" + "x" * 65537, "line 2 is over 64 KiB"),
    ],
    ids=lambda value: ascii(value[:16]),
)
def test_an_ambiguous_file_is_refused_with_its_cause(text, cause):
    file = TokenFile(text.encode("latin-1"))
    assert file.count == 0
    message = " ".join([file.why_empty, *file.notes])
    assert cause in message
    assert LONG not in message


@pytest.mark.parametrize(
    "text",
    [
        "#,label,token\n1,café,tok-1\n2,build bot,tok-2\n",
        'Ours\n"#";Name;Token;note\n1;café;tok-1;\n# a comment\n2;build bot;tok-2;"a\nb\nc"\n',
        "#\tlabel\ttoken\n1\tcafé\ttok-1\n#\tlabel\ttoken\n\tbuild bot\ttok-2\n",
        " # , label , token,,\n1,café,tok-1,,\n,,,,\n2,build bot,tok-2,,\n",
        "#,label,token\nid,label,token\n1,café,tok-1\n2,build bot,tok-2\n",
        "#,label,token\n#1,café,tok-1\n# 7,gone,tok-9\n#REF!,build bot,tok-2\n",
    ],
    ids=range(6),
)
def test_a_first_column_may_be_headed_with_a_number_sign(text):
    assert pairs(text) == EXPECTED


def test_one_bad_row_does_not_turn_such_a_header_into_a_comment():
    entries = read("#,label,token\n1,a,b,c\n2,ci,tok-1\n3,old,tok-2")
    assert [each.token for each in entries] == ["", "tok-1", "tok-2"]


@pytest.mark.parametrize("comment", ["# name, token", "#\ttoken", "#,label,token", "# token"])
def test_a_comment_that_names_columns_stays_a_comment(comment):
    assert pairs(f"{comment}\ntoken\ntok-1\ntok-2") == [("", "tok-1"), ("", "tok-2")]
    assert pairs(f"{comment}\n{LONG}\ntok-2") == [("", LONG)]
