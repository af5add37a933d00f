"""`check --expect rejected` as a gate: it passes a clean file, and never one with a live token."""

import base64
import gzip
import hashlib
import json
import string

import pytest

from tests.support.values import FILE_NAMES, FOREIGN, shaped
from tfe_account.testing import Fault

LIVE, DEAD = shaped("Live"), shaped("Dead")


@pytest.fixture
def gate(run, server):
    server.add_user("bob", token=LIVE)
    return lambda text, *more: run("check", "-", "--expect=rejected", *more, stdin=text)


@pytest.mark.parametrize(
    ("text", "status"),
    [
        (f"old: {DEAD}\nnew: {base64.b64encode(LIVE.encode()).decode()}", 1),
        (f"{LIVE[:18]}\n{LIVE[18:]}", 3),
        ("at-0123456789abcdef", 3),
        (hashlib.sha256(LIVE.encode()).hexdigest(), 3),
        (f"{DEAD}\nat-0123456789abcdef", 3),
        (f"old: {DEAD}\n".encode() + gzip.compress(f"{LIVE} ".encode() * 9, mtime=0), 1),
        (gzip.compress(LIVE.encode(), mtime=0), 1),
        (f"{DEAD}\nnotes", 0),
        ("a clean log", 0),
        ("", 0),
    ],
    ids=range(10),
)
async def test_only_a_file_that_is_known_to_be_harmless_passes(gate, text, status):
    assert (await gate(text, "--allow-empty"))[0] == status


@pytest.mark.parametrize(
    "layout", ["Leaked\ntoken\n{dead}\n{live}", "Leaked\nName,API Token\nci,{dead}\nold,{live}"]
)
async def test_a_line_that_is_left_out_under_a_token_heading_fails_it(gate, server, layout):
    live = server.add_user("eve", token="of-another-shape").token
    status, _, err = await gate(layout.format(dead=DEAD, live=live))
    assert status == 3
    assert "on line 4" in err
    assert [each.token for each in server.requests] == [DEAD]


@pytest.mark.parametrize(
    "text", [f"Leaked\ntoken\n{DEAD}", f"step 1\ntoken\nstep 2\nusing {DEAD}\ndone\nin 3 s"]
)
async def test_the_word_token_alone_does_not_fail_it(gate, text):
    assert (await gate(text))[0] == 0


@pytest.mark.parametrize("others", [[], ["README.md"], [DEAD]], ids=["alone", "file", "token"])
async def test_files_named_like_another_services_secrets_do_not_fail_it(gate, server, others):
    status, _, err = await gate("\n".join([*FILE_NAMES, *others]), "--allow-empty")
    assert status == 0
    assert "Not sent: " in err
    assert [each.token for each in server.requests] == [each for each in others if each == DEAD]


async def test_without_the_flag_a_clean_log_is_told_of_it(gate, server):
    status, out, err = await gate("a clean log")
    assert status == 2
    assert out == ""
    assert "--allow-empty" in err
    assert server.requests == []
    assert (await gate("", "--allow-empty", "--format=csv"))[1].startswith("line,label,")


async def test_a_gateways_401_clears_no_token(gate, server):
    server.inject(Fault(status=401, body=b"Jwt verification fails"))
    assert (await gate(LIVE))[0] == 3


async def test_a_token_of_another_service_is_neither_sent_nor_fingerprinted(gate, server):
    inventory = "".join(f"some service,{token}\n" for token in [DEAD, *FOREIGN])
    status, out, _ = await gate(f"service,token\n{inventory}", "--json")
    rows = [json.loads(line) for line in out.splitlines()[1:]]
    assert [each.token for each in server.requests] == [DEAD]
    assert status == 3
    assert [row["verdict"] for row in rows] == ["unknown"] * len(FOREIGN)
    assert {row["fingerprint"] for row in rows} == {None}


async def test_a_malformed_cell_may_be_a_password_and_gets_no_fingerprint(gate):
    _, out, _ = await gate(f"token\n{DEAD}\n{LIVE}\nhunter2!", "--json")
    assert json.loads(out.splitlines()[2])["fingerprint"] is None


@pytest.mark.parametrize("layout", ["using {} now\n", "using {}\n", "{}\n", "token\n{}\n"])
@pytest.mark.parametrize("more", ["", "x", "=", "and-more-text"])
async def test_punctuation_after_a_token_is_not_sent_with_it(gate, server, layout, more):
    marks = string.punctuation.replace('"', "")  # In a list, it would open a quote.
    text = "".join(layout.format(f"{LIVE}{mark}{more}") for mark in f'{marks}"')
    status, out, _ = await gate(text, "--json")
    assert status == 1
    assert out.count('"accepted"') == len(string.punctuation)
    assert [each.token for each in server.requests] == [LIVE]


@pytest.mark.parametrize(
    ("text", "status"),
    [
        (f"key{LIVE}end", 1),
        (f"token\n{DEAD}\nkey{LIVE}ab", 1),
        (f"key{LIVE}", 1),
        (f"{LIVE}end", 1),
        (f"a log with {LIVE}ab in it", 1),
        (f"key{DEAD}end", 0),
        (f"{DEAD}end", 3),
        (f"key{LIVE[:60]}\n{LIVE[60:]}", 3),
        (f"{LIVE[:5]}\n{LIVE[5:]}end", 3),
    ],
    ids=range(9),
)
async def test_letters_that_are_glued_to_a_live_token_do_not_clear_it(gate, text, status):
    assert (await gate(text))[0] == status


@pytest.mark.parametrize(("text", "status"), [(f"{LIVE}n", 3), (f"key{LIVE}end", 1)], ids=range(2))
async def test_a_stored_token_with_letters_glued_to_it_does_not_count_as_working(
    gate, run, text, status
):
    assert (await gate(text))[0] == 1
    assert (await run("check", "-", stdin=text))[0] == status


async def test_a_token_with_punctuation_inside_is_found_before_more(gate, server):
    token = server.add_user("eve", token=shaped("Odd").replace("zz", "-_")).token
    assert (await gate(f"using {token}=\n"))[0] == 1


async def test_a_live_token_of_a_newer_size_is_sent_as_it_stands(run, server):
    token = server.add_user("eve", token=f"new{DEAD}size").token
    assert (await run("check", "-", stdin=token))[0] == 0
    assert [each.token for each in server.requests] == [token]


BROKEN_LISTS = {
    "label,token\n#3,abc123": "line 2 could be a comment",
    "Our tokens\nlabel,token\nci,abc123\n#3,abc456": "line 4 could be a comment",
    "label,token,token\nci,abc123,abc456": "two token columns",
    "token;a,token\nabc123;b": "mixes separators",
    "Our tokens\nlabel,token\nci,abc123\nol\0d,abc456": "it is not text",
    f"token\nabc123\n{'x ' * 40_000}": "line 3 is over 64 KiB",
    "token\nabc123\n-----BEGIN A KEY-----": "line 3 begins a key",
    "Our tokens\nlabel,token\nci,abc123\na,to do\nb,to do\nc,to do": "most of its rows",
    "label,token\nci,abc123\na,to do\nb,to do\nc,to do": "most of its rows",
}


@pytest.mark.parametrize("text", BROKEN_LISTS, ids=BROKEN_LISTS.values())
@pytest.mark.parametrize("below", ["", f"\nold,{DEAD}"], ids=["alone", "with a shaped token"])
async def test_a_list_that_cannot_be_read_gives_the_reason_and_fails_it(gate, server, text, below):
    status, _, err = await gate(text + below, "--allow-empty")
    assert status == 3
    assert err.count(BROKEN_LISTS[text]) == 1
    assert {each.token for each in server.requests} <= {DEAD}


@pytest.mark.parametrize(
    "text",
    [
        f"token\nabc123\n# {DEAD}",
        f"label,token\nci,abc123\n{DEAD},old",
        f"Our tokens\nlabel,token\nci,abc123\n# {DEAD}",
        f"Our tokens\ntoken\nxK9mP2qLw7Rt4ZbN\n# {DEAD}",
        f"label,token,previous\nci,abc123,{DEAD}",
        f"token,previous\nabc123,{DEAD}\n-----BEGIN A KEY-----",
    ],
    ids=range(6),
)
async def test_a_shaped_token_outside_the_column_does_not_hide_the_others(gate, text):
    status, _, err = await gate(text)
    assert status == 3
    assert "tokens of other shapes" in err


@pytest.mark.parametrize(
    "text",
    [
        "label,token\n",
        "label,token\nci,***\nold,***",
        f"label,token,token\nci,{DEAD},{DEAD}",
        f"label,token\n{DEAD},ci",
        "step 1\ntoken\nstep 2\ndone\n#3 built in 3 s\n-----BEGIN A CERTIFICATE-----",
        "a log\ncall(a, token, token, b)\nis done",
        "\x7fELF\0\ntoken\nword\n\0\0a\n\0\0b\n",
    ],
    ids=range(7),
)
async def test_a_header_with_no_tokens_of_another_shape_below_it_passes(gate, text):
    assert (await gate(text, "--allow-empty"))[0] == 0
