"""What `check` would send to HashiCorp's own hosts. In this process, and with HTTP mocked."""

import io
import json
import logging
import re
import sys

import pytest

from tests.support.values import FILE_NAMES, shaped
from tfe_account.cli._app import app

JWT = "eyJhbGciOiJIUzI1NiJ9.eyJzdWIiOiJhIn0.c2ln"
RANDOM = [JWT, "wJalr/K7MDENG+bPxRfi", "xK9mP2qL", "0a1b2c3d4e5f6a7b", "q" * 32, "4" * 16]


@pytest.fixture
def check(mocked, monkeypatch, capsys):
    """Return the words that were sent, and the rows."""
    refusal = {"errors": [{"status": "401"}]}
    mocked.get(re.compile(".*"), status=401, payload=refusal, repeat=True)
    monkeypatch.setattr(logging.getLogger("tfe_account"), "filters", [])

    def check(text, host="app.terraform.io", options=()):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
        arguments = ["check", "-", "--json", "--address", host, *options]
        check.status = app(arguments, standalone_mode=False)
        calls = [call for each in mocked.requests.values() for call in each]
        sent = [call.kwargs["headers"]["Authorization"].removeprefix("Bearer ") for call in calls]
        return sent, [json.loads(line) for line in capsys.readouterr().out.splitlines()]

    return check


@pytest.mark.parametrize(
    ("host", "expected"),
    [("app.terraform.io", []), ("APP.eu.terraform.io.:443", []), ("myterraform.io", ["word"])],
)
def test_hashicorps_own_hosts_get_no_word_of_another_shape(check, host, expected):
    sent, _ = check("token\nword", host)
    assert sent == expected


@pytest.mark.parametrize("word", [*RANDOM, "fake-team-token"])
def test_a_word_of_another_shape_is_not_sent_even_under_the_header(check, word):
    sent, rows = check(f"label,token\nci,{shaped('A')}\nwas {word},{word}")
    assert sent == [shaped("A")]
    assert rows[1]["verdict"] == "unknown"
    assert rows[1]["fingerprint"] is None
    assert word not in json.dumps(rows)


def test_a_word_with_the_marker_is_sent(check):
    assert check(f"token\ntok-1\n{shaped('Cut')[:60]}")[0] == [shaped("Cut")[:60]]


def test_a_compatible_server_gets_tokens_of_any_shape_under_the_header(check):
    sent, _ = check("\n".join(["token", *RANDOM]), "otf.example.com")
    assert sorted(sent) == sorted(RANDOM)


def test_a_metrics_token_that_is_left_out_fails_the_gate(check):
    sent, _ = check(f"{shaped('A')}\nhcpt_xK9mP2qLw7Rt4ZbN", options=["--expect=rejected"])
    assert (sent, check.status) == ([shaped("A")], 3)


@pytest.mark.parametrize("text", ["\n".join(FILE_NAMES), JWT, f"Notes\ntoken\n{shaped('A')}\nword"])
def test_words_that_cannot_be_hashicorps_tokens_leave_nothing_unchecked(check, text):
    sent, rows = check(text, options=["--expect=rejected", "--allow-empty"])
    assert len(rows) == len(sent)
    assert set(sent) <= {shaped("A")}
    assert check.status == 0
