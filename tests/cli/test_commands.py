"""The command, run as its users run it."""

import asyncio
import csv
import errno
import hashlib
import io
import json
import re
import shlex
import sys

import pexpect
import pytest

import tfe_account
from tests.support.command import MAIN, in_terminal, run_command
from tests.support.values import (
    NEW_PASSWORD,
    PASSWORD,
    TOKEN,
    as_bytes,
    document,
    run_python,
    shaped,
    until,
)
from tfe_account.testing import Fault

COLUMNS = "line label fingerprint verdict token_kind username owner_id token_id detail".split()


async def test_whoami_shows_the_account_and_where_the_token_is_from(run, ada):
    status, out, _ = await run("whoami")
    assert status == 0
    assert {"Username     ada", "Token kind   user", "Token from   TFE_TOKEN"} <= set(
        out.splitlines()
    )
    me = json.loads((await run("whoami", "--json"))[1])
    assert me["owner_id"] == ada.id
    assert me["token_source"] == "TFE_TOKEN"
    assert me["two_factor"]["enabled"] is False


@pytest.mark.parametrize("arguments", [["whoami"], ["whoami", "--json"], ["check", "-"]])
async def test_the_servers_text_stays_text_and_an_echoed_token_hidden(run, server, arguments):
    owner = {
        "authenticated-resource": {"data": {"type": "teams", "id": "[red]x[/red]\x1b[2J:smile:"}}
    }
    server.inject(
        Fault(status=200, body=as_bytes(document({"username": TOKEN}, relationships=owner)))
    )
    _, out, _ = await run(*arguments, stdin=TOKEN)
    assert all(text in out for text in ("[redacted]", "[red]x[/red]", ":smile:"))


async def test_update_says_when_an_email_awaits_confirmation(run, ada):
    assert "awaits confirmation" not in (await run("update", "--username", "grace"))[1]
    assert (
        "new@example.com (awaits confirmation"
        in (await run("update", "--email=new@example.com"))[1]
    )
    assert ada.username == "grace"


@pytest.mark.parametrize(
    "arguments",
    [
        "update --username --help",
        "update --username -h",
        "update --email --username=grace",
        "update --username --",
        "whoami --base-path --json",
        "password --timeout --help",
        "check --exclude --allow-empty -",
    ],
)
async def test_an_option_is_not_taken_for_a_value(run, server, arguments):
    words = arguments.split()
    status, _, err = await run(*words, stdin=TOKEN)
    assert status == 2
    assert f"{words[1]} needs a value" in err
    assert server.requests == []


@pytest.mark.parametrize(("words", "name"), [("--username=-a", "-a"), ("--username -", "-")])
async def test_a_value_can_begin_with_a_dash(run, ada, words, name):
    await run("update", *words.split())
    assert ada.username == name


async def test_after_two_dashes_nothing_is_an_option():
    _, _, err = await run_command("check", "--", "--exclude", "--json")
    assert "--exclude" in err
    assert "No such file" in err


@pytest.mark.parametrize(
    "content",
    [
        f"{PASSWORD}\n".encode("utf-8-sig") + f"{NEW_PASSWORD}\n".encode("utf-8-sig"),
        f"{PASSWORD}\n".encode("utf-16") + f"{NEW_PASSWORD}\n".encode("utf-16"),
        f"{PASSWORD}\n{NEW_PASSWORD}\0\n".encode(),
        f"{PASSWORD}\n".encode() + "a new passphrase".encode("utf-16-le"),
    ],
    ids=["two marks", "two marks in UTF-16", "NUL", "two encodings"],
)
async def test_password_refuses_characters_that_nobody_typed(run, server, content):
    status, _, err = await run("password", stdin=content)
    assert status == 2
    assert "a byte-order mark or a NUL" in err
    assert server.requests == []


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
async def test_password_reads_standard_input_and_keeps_spaces(run, ada, encoding):
    status, out, _ = await run(
        "password", stdin=f"{PASSWORD}\r\n {NEW_PASSWORD} \r\n".encode(encoding)
    )
    assert status == 0
    assert out == "Password changed.\n"
    assert ada.password == f" {NEW_PASSWORD} "


async def test_password_prompts_without_echo_at_a_terminal(run, server, ada):
    def type_them():
        with in_terminal(server, "password") as child:
            child.logfile_read = screen = io.StringIO()
            child.expect(f"of ada on {server.address}")
            for prompt, answer in (
                ("Current", PASSWORD),
                ("New", NEW_PASSWORD),
                ("again", NEW_PASSWORD),
            ):
                child.expect(f"{prompt}.*: ")
                child.sendline(answer)
            child.expect("Password changed")
            return screen.getvalue()

    assert "ssphrase" not in await asyncio.to_thread(type_them)
    assert ada.password == NEW_PASSWORD


@pytest.mark.parametrize(
    ("arguments", "stdin", "fault", "status", "cause"),
    [
        (["whoami"], "", Fault(status=401), 1, "The token came from TFE_TOKEN"),
        (["update", "--username=not valid"], "", None, 1, "Username is invalid"),
        (["update"], "", None, 2, "--username"),
        (["password", PASSWORD], "", None, 2, "never arguments"),
        (["password"], PASSWORD, None, 2, "a line each"),
        (["password"], b"old\nn\xe9w", None, 2, "not valid UTF-8"),
        (["password"], "a\nb\nc", None, 2, "does not match"),
        (["check", "missing.csv"], "", None, 2, "missing.csv: No such file"),
        (["check", TOKEN, TOKEN], "", None, 2, "never arguments"),
        (["check", ""], "", None, 2, "No such file"),
        (["check", TOKEN], "", None, 2, "looks like a token"),
        (["check", "-"], "# nothing", None, 2, "no tokens"),
        (["check", "-"], f"a,{TOKEN}", None, 2, "needs a header"),
        (["check", "-", "--json", "--format=csv"], TOKEN, None, 2, "not both"),
        (["whoami", "--timeout=0"], "", None, 2, "timeout must be"),
        (["whoami", "--timeout=1"], "", Fault(delay=60), 3, "within the 1 s timeout"),
        (["password"], f"{PASSWORD}\n{NEW_PASSWORD}", Fault(drop=True), 3, "may or may not"),
    ],
    ids=lambda value: ascii(value)[:20],
)
async def test_an_expected_error_is_one_line_and_a_status(
    run, server, arguments, stdin, fault, status, cause
):
    server.inject(fault or Fault())
    answer, out, err = await run(*arguments, stdin=stdin)
    assert answer == status
    assert out == ""
    assert len(err.splitlines()) == 1
    assert cause in err
    assert bool(server.requests) == (status != 2)


async def test_without_a_token_it_suggests_terraform_login(run, monkeypatch):
    monkeypatch.delenv("TFE_TOKEN")
    status, _, err = await run("password")
    assert status == 2
    assert "terraform login 127.0.0.1:" in err


async def test_check_reports_in_file_order_even_if_the_first_is_slowest(run, server, ada):
    server.inject(Fault(delay=0.2))
    team = server.add_team("ops")
    table = f"label,token\nmine,{TOKEN}\n\n,{team.token}\nold,revoked\nbad,two words\nblank,\n"
    status, out, err = await run("check", "-", "--format=jsonl", stdin=table)
    rows = [json.loads(line) for line in out.splitlines()]
    assert [(row["line"], row["verdict"], row["token_kind"]) for row in rows] == [
        (2, "accepted", "user"),
        (4, "accepted", "team"),
        (5, "rejected", None),
        (6, "malformed", None),
        (7, "malformed", None),
    ]
    assert list(rows[0]) == COLUMNS
    assert rows[0]["fingerprint"] == hashlib.sha256(TOKEN.encode()).hexdigest()[:12]
    assert status == 1
    assert len(server.requests) == 3
    assert "2 accepted, 1 rejected, 2 malformed, 0 unknown" in err


async def test_check_says_what_it_guessed_and_passed_over(run):
    status, out, err = await run(
        "check", "-", stdin=f"Title\nlabel;token\ncafé;{TOKEN}".encode("cp1252")
    )
    assert status == 0
    assert "café" in out
    assert all(text in err for text in ("Windows-1252", "Passed over 1 line"))


async def test_an_unknown_verdict_wins_the_exit_status(run, server):
    assert (await run("check", "-", stdin=TOKEN))[0] == 0
    server.inject(Fault(status=404))
    assert (await run("check", "-", stdin=f"token\n{TOKEN}\nrevoked\ntwo words"))[0] == 3


async def test_csv_holds_no_formulas(run):
    labels = ["=1+1", "+x", "-x", "@x", "\t=x", "a;=b", "plain"]
    table = "label,token\n" + "".join(f'"{label}",{TOKEN}\n' for label in labels)
    rows = list(
        csv.DictReader(io.StringIO((await run("check", "-", "--format=csv", stdin=table))[1]))
    )
    assert list(rows[0]) == COLUMNS
    assert [row["label"] for row in rows] == ["'=1+1", "'+x", "'-x", "'@x", "'=x", "a;'=b", "plain"]


async def test_a_terminal_gets_a_progress_bar_and_rows_that_fit(run, server, tmp_path, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.delenv("COLUMNS", raising=False)
    (tmp_path / "list").write_text(TOKEN)

    def watch():
        with in_terminal(server, "check", str(tmp_path / "list")) as child:
            return child.read()

    screen = await asyncio.to_thread(watch)
    assert all(text in screen for text in ("Checking", "accepted", "at-0000", "Checked 1"))
    assert "user ada" in screen
    # The bar's line is erased before the header is written over it.
    assert (
        "\x1b[2K" in screen.partition("Checking")[2].partition("Checking")[2].partition("line")[0]
    )


@pytest.mark.parametrize("command", ["whoami", "update", "password", "check"])
async def test_each_help_has_an_example(command):
    _, out, _ = await run_command(command, "--help")
    assert f"  tfe-account {command}" in out.partition("Example")[2]
    assert "--address" in out


async def test_version():
    assert await run_python(*MAIN, "--version") == (
        0,
        f"tfe-account {tfe_account.__version__}\n",
        "",
    )


async def test_the_sdk_loads_no_extra_and_the_command_says_how_to_get_its_own():
    program = """
import sys, tfe_account.cli, tfe_account.sync, tfe_account.testing
assert not {"typer", "rich", "redis"} & set(sys.modules)
sys.modules["typer"] = None
tfe_account.cli.main()
"""
    status, _, err = await run_python("-c", program)
    assert status == 2
    assert "tfe-account[cli]" in err


async def test_check_sends_each_shaped_token_once_and_nothing_else(run, server):
    live, dead = server.add_user("bob", token=shaped("Live")).token, shaped("Dead")
    text = f"A={live}\nDATABASE_PASSWORD=hunter2\nB={dead}\nC={live}\n"
    status, out, err = await run("check", "-", "--json", stdin=text)
    rows = [(row["line"], row["verdict"]) for row in map(json.loads, out.splitlines())]
    assert status == 1
    assert rows == [(1, "accepted"), (3, "rejected"), (4, "accepted")]
    assert sorted(each.token for each in server.requests) == [dead, live]
    assert err.startswith(f"Checking 3 on {server.address}")
    assert "not proof of revocation" in err


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("dead\ngone", 0),
        (f"dead\n{TOKEN}", 1),
        ("dead\ngone\ntwo words", 1),
        ("dead\nhcpt_metrics", 3),
        (f"dead\n# {shaped('Unchecked')}", 3),
    ],
    ids=range(5),
)
async def test_expecting_rejection_passes_only_if_every_token_is_rejected(run, text, status):
    assert (await run("check", "-", "--expect=rejected", stdin=f"token\n{text}"))[0] == status


async def test_check_gives_up_on_a_server_that_never_answers_and_says_why_once(run, server):
    await server.stop()
    tokens = "\n".join(["token", *map(str, range(999))])
    status, out, err = await run("check", "-", "--json", stdin=tokens)
    assert status == 3
    assert out.count('"unknown"') == 999
    assert (out + err).count("refused") == 1


async def test_retries_are_shown(run, server):
    server.inject(Fault(status=503))
    status, _, err = await run("whoami")
    assert status == 0
    assert "HTTP 503" in err
    assert "Going on in" in err


async def test_password_finds_a_dead_token_before_it_prompts(run, server):
    server.revoke(TOKEN)

    def watch():
        with in_terminal(server, "password") as child:
            return child.read()

    screen = await asyncio.to_thread(watch)
    assert "came from TFE_TOKEN" in screen
    assert "Current password" not in screen


@pytest.mark.parametrize(
    "arguments",
    [
        "{}",
        "--{}",
        "--token={} whoami",
        "whoami --{}",
        "whoami --timeout {}",
        "whoami --json={}",
        "check - --format={}",
        "check - --expect {}",
    ],
)
async def test_no_parser_error_echoes_a_token(arguments):
    for token in (shaped("Secret"), "plain-Secret"):
        status, out, err = await run_command(*arguments.format(token).split())
        assert status == 2
        assert "Secret" not in out + err
        assert "Error" in err


async def test_a_pipe_gets_no_progress_bar_and_may_close_early(run, server, tmp_path):
    (tmp_path / "list").write_text(f"{TOKEN}\n" * 5000)
    words = [sys.executable, *MAIN, "check", str(tmp_path / "list"), "--address", server.address]
    script = f"{shlex.join(words)} | head -2; echo status ${{PIPESTATUS[0]}}"
    (tmp_path / "script").write_text(script)
    screen = await asyncio.to_thread(pexpect.run, f"bash {tmp_path}/script")
    assert b"\x1b" not in screen
    assert screen.splitlines()[-1] == b"status 141"


async def test_running_out_of_memory_is_not_a_refusal():
    program = (
        "from tfe_account.cli._check import stream; stream.Stream.hold = lambda *_: bytes(2**60); "
        + MAIN[1]
    )
    assert await run_python("-c", program, "check", "-") == (3, "", "Error: Out of memory.\n")


async def in_shell(server, arguments, redirection, program=MAIN[1]):
    command = [sys.executable, "-c", program, *arguments.split(), "--address", server.address]
    script = f"{shlex.join(command)} <<END {redirection}\n$TFE_TOKEN\nEND\n"
    return await run_python("-c", f"import os; os.execlp('sh', 'sh', '-c', {script!r})")


@pytest.mark.usefixtures("run")
@pytest.mark.parametrize("arguments", ["password", "check -"])
@pytest.mark.parametrize("redirection", ["<&-", "0>/dev/null"])
async def test_standard_input_that_cannot_be_read_is_refused(server, arguments, redirection):
    status, _, err = await in_shell(server, arguments, redirection)
    assert status == 2
    assert re.fullmatch(r"Error: .*[Ss]tandard input.*\n", err)
    assert server.requests == []


@pytest.mark.usefixtures("run")
@pytest.mark.parametrize(("redirection", "lines"), [(">&-", 0), ("2>&-", 1)])
async def test_a_closed_output_is_left_unwritten(server, redirection, lines):
    status, out, _ = await in_shell(server, "check - --json", redirection)
    assert status == 0
    assert len(out.splitlines()) == lines


CLOSED_PIPE = """
import io, os, sys
class Pipe(io.FileIO):
    def write(self, data):
        if os.path.sameopenfile(1, kept):
            raise OSError(%d, "The pipe is closed")
        return super().write(data)
kept, sys.stdout = os.dup(1), io.TextIOWrapper(io.BufferedWriter(Pipe(1, "w")))
"""


@pytest.mark.usefixtures("run")
@pytest.mark.parametrize("arguments", ["whoami", "update --username grace", "check -"])
@pytest.mark.parametrize("number", [errno.EPIPE, errno.EINVAL], ids=["posix", "windows"])
async def test_each_command_ends_quietly_when_its_reader_has_gone(server, arguments, number):
    status, _, err = await in_shell(server, arguments, "", CLOSED_PIPE % number + MAIN[1])
    assert status == 141
    assert "Error" not in err


async def test_check_takes_a_concurrency_and_advises_it_behind_a_gateways_limit(run, server):
    tokens = "token\n" + "\n".join(server.add_user(f"user{n}").token for n in range(4))
    # The first two stall until their time is up, and meanwhile no other may start.
    server.inject(*[Fault(delay=600)] * 2)
    async with asyncio.TaskGroup() as group:
        job = group.create_task(run("check", "-", "--concurrency=2", "--timeout=2", stdin=tokens))
        await until(lambda: len(server.requests) >= 2)
        await asyncio.sleep(0.2)
        assert len(server.requests) == 2
    assert "2 accepted" in job.result()[2]

    server.inject(*[Fault(status=429, body=b"<html>")] * 99)
    status, out, _ = await run("check", "-", "--timeout=0.5", stdin=TOKEN)
    assert status == 3
    assert "a lower --concurrency" in out
    assert (await run("check", "-", "--concurrency=0", stdin=TOKEN))[0] == 2


@pytest.mark.parametrize(
    "name", ["concurrency.txt", "base_path", "my concurrency", "address or base_path is wrong"]
)
async def test_a_files_name_is_not_rewritten_as_a_flag(run, name):
    assert f"Could not read {name}: " in (await run("check", name))[2]


@pytest.mark.parametrize("command", ["whoami", "check -"])
async def test_the_servers_words_are_not_rewritten_as_a_flag(run, server, command):
    server.inject(Fault(status=400, body=b"too much concurrency under base_path"))
    _, out, err = await run(*command.split(), stdin=TOKEN)
    assert "too much concurrency under base_path" in out + err


@pytest.mark.parametrize("option", ["--base-path=a b", "--address=localhost/app"])
async def test_advice_on_the_address_names_the_flag(option):
    status, _, err = await run_command("whoami", option)
    assert status == 2
    assert " --base-path" in err
