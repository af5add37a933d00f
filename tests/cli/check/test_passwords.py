"""A word without HashiCorp's marker may be a password. Only a `token` column has it sent."""

import pytest

from tests.support.values import FILE_NAMES, shaped
from tfe_account.cli._check.words import looks_random

DEAD, SECRET = shaped("Dead"), "xK9mP2qLw7Rt4ZbN"


def sent(server):
    return [each.token for each in server.requests]


@pytest.mark.parametrize(
    ("text", "line"),
    [
        (f"{SECRET}\n", 1),
        (f"wifi\n{SECRET}\nbank\nhunter2\n", 2),
        (f"ls\n{SECRET}\nmake\n", 2),
        (f"one\n{SECRET} is the laptop's\ntwo\n", 2),
        (f"My notes\ntoken\nlost-it\n\nbank\n{SECRET}\n", 6),
        (f"{SECRET}\ntoken\nlost-it\n", 1),
        (f"Our tokens\nid,token\n1,{SECRET}\n", 3),
        (f"Name,API Token\nci,{SECRET}\n", 2),
        (f"README.md\nghp_{SECRET}\n", 2),
    ],
    ids=range(9),
)
async def test_a_word_that_may_be_live_is_not_sent_and_fails_the_gate(check, server, text, line):
    status, rows, err = await check({"file": text.encode()})
    assert (status, rows, sent(server)) == (3, [], [])
    assert f"or its id or digest, on line {line}." in err
    assert "head their column `token`" in err
    assert "name the file's folder" in err
    assert SECRET not in err


async def test_both_ways_forward_work(check, server):
    assert (await check({"top/db_password": SECRET.encode()}))[0] == 0
    assert sent(server) == []
    assert (await check({"list": f"token\n{SECRET}".encode()}))[0] == 0
    assert sent(server) == [SECRET]


async def test_a_hashicorp_token_beside_it_is_sent_alone(check, server):
    assert (await check({"notes": f"wifi\n{SECRET}\nterraform\n{DEAD}".encode()}))[0] == 3
    assert sent(server) == [DEAD]


@pytest.mark.parametrize(
    "text",
    [
        f'token\none\ntwo\nthree\nfour\nfive,"a note\n{SECRET}\nends"',
        f"user,item,password\nname,token,x\nbank,{SECRET},y",
    ],
    ids=["in a quoted note", "below a row that reads as a header"],
)
async def test_a_word_in_another_column_is_not_sent(check, server, text):
    await check({"file": text.encode()})
    assert SECRET not in sent(server)


@pytest.mark.parametrize(
    "top", ["token\n", "# Ours\n\nToken\n", "id,token\n1,", "Our tokens\nName,Token\nci,"]
)
async def test_a_header_that_is_first_or_beside_labels_has_it_sent(check, server, top):
    server.add_user("eve", token=SECRET)
    assert (await check({"list": f"{top}{SECRET}".encode()}))[0] == 1


@pytest.mark.parametrize(
    "text",
    [
        "1.2.3-beta.4+build.20270102\n",
        "djangorestframework\nFlask-SQLAlchemy\ngoogle-oauth2client\nrequests==2.31.0\n",
        "ca.crt\nnamespace\ntoken\nusers\n",
        "\n".join(FILE_NAMES),
        f"step 1\nrequest {SECRET} is done\n",
    ],
    ids=["version", "requirements", "a file named token", "listing", "log"],
)
async def test_ordinary_files_pass_with_nothing_sent(check, server, text):
    assert (await check({"file": text.encode()}))[0] == 0
    assert sent(server) == []


@pytest.mark.parametrize(
    "word",
    [
        "eyJhbGciOiJIUzI1NiJ9.eyJzdWIiOiJhIn0.c2ln",
        "wJalr/K7MDENG+bPxRfi",
        "3f2b8c1e-9d4a-4e7b-a1c5-0f6e2d8b7a93",
        "PASSWORD-0123456789",
        "k3j9x0q2m8z7v1bw",
        "q" * 32,
    ],
)
def test_tokens_of_other_shapes_look_random(word):
    assert looks_random(word)


@pytest.mark.parametrize(
    "word",
    [
        SECRET[:15],
        "main.8f3a9c2b1d4e.js",
        "./.git/objects/ab/0a1b2c3d4e5f6a7b8c9d",
        "x86_64-linux-gnu-gcov-dump-12",
        "pyOpenSSL-24.2.1.dist-info",
        "ConfigurationSetManager",
        "aws-elasticloadbalancingv2",
    ],
)
def test_names_do_not(word):
    assert not looks_random(word)


@pytest.mark.parametrize("row", ["ada,{}", "ada {}", "{} ada", "ada: {}", "ada={}"])
async def test_a_lone_header_above_labelled_tokens_does_not_pass_the_gate(check, server, row):
    status, _, err = await check({"file": f"token\n{row.format(SECRET)}\n".encode()})
    assert (status, sent(server)) == (3, [])
    assert "Not checked" in err


async def test_prose_under_the_heading_token_passes(check):
    assert (await check({"file": b"Token\n\nAsk the platform team, then log in.\n"}))[0] == 0
