"""What a person at a terminal sees and types."""

import asyncio
import re

import pexpect
import pytest

from tests.support.command import in_terminal
from tests.support.values import TOKEN, as_bytes, document, shaped
from tfe_account.testing import Fault


@pytest.mark.parametrize("columns", [80, 120])
@pytest.mark.parametrize("label", ["", "build server"])
async def test_each_row_shows_its_verdict_and_owner_in_line(server, tmp_path, columns, label):
    owners = [server.add_user("ada-lovelace"), server.add_team("0123456789abcdef")]
    tokens = [*(each.token for each in owners), shaped("Dead"), shaped("Cut")[:50]]
    (tmp_path / "list").write_text("label,token\n" + "".join(f"{label},{t}\n" for t in tokens))

    def watch():
        with in_terminal(server, "check", str(tmp_path / "list"), columns=columns) as child:
            return child.read()

    shown = [each.rpartition("\x1b[2K")[2] for each in (await asyncio.to_thread(watch)).split("\n")]
    lines = [re.sub(r"\x1b\[[0-9;?]*[a-zA-Z]", "", each).rstrip() for each in shown]
    header = next(each for each in lines if each.startswith("line "))
    rows = [each for each in lines if re.match(r"\d ", each)]
    verdict, owner = header.index("verdict"), header.index("owner")
    assert (verdict, "label" in header) == ((20, True) if label else (6, False))
    assert [each[verdict:].split()[0] for each in rows] == [
        *["accepted"] * 2,
        "rejected",
        "unknown",
    ]
    assert rows[0][owner:].startswith("user ada-lovelace")
    assert rows[1][owner:].startswith("team team-0123456789abcdef")
    table = lines[lines.index(header) : lines.index(rows[-1]) + 2]
    assert max(map(len, table)) <= columns
    assert all(each.id[:5] in "".join(table) for each in owners)


async def test_one_ctrl_d_ends_the_input(server, ada):
    def type_a_token():
        with in_terminal(server, "check", "-") as child:
            child.sendline(TOKEN)
            child.sendeof()
            return child.read()

    assert "1 accepted" in await asyncio.to_thread(type_a_token)


@pytest.mark.parametrize("command", ["whoami", "update --username=a", "password", "check -"])
async def test_the_base_path_can_be_set_and_the_advice_names_its_flag(run, server, command):
    text = TOKEN if command == "check -" else "old\nnew"
    _, out, err = await run(*command.split(), "--base-path=/tfe/v2", stdin=text)
    assert server.requests[0].path.startswith("/tfe/v2/account/")
    assert "--base-path" in out + err
    assert "base_path" not in out + err


@pytest.mark.usefixtures("run")
@pytest.mark.parametrize("kind", ["team", "organization"])
async def test_a_token_that_has_no_password_is_refused_before_the_prompts(
    server, monkeypatch, kind
):
    monkeypatch.setenv("TFE_TOKEN", getattr(server, f"add_{kind}")("ops").token)

    def watch():
        with in_terminal(server, "password") as child:
            assert child.expect(["Current password", pexpect.EOF]) == 1
        return child.exitstatus, child.before

    status, shown = await asyncio.to_thread(watch)
    assert status == 1
    assert f"{kind}'s token" in shown


@pytest.mark.usefixtures("run")
@pytest.mark.parametrize("permission", [False, True, None])
async def test_an_account_that_says_it_cannot_change_its_password_is_warned_and_may_try(
    server, permission
):
    body = document({"permissions": {"can-change-password": permission}})
    server.inject(Fault(status=200, body=as_bytes(body)))

    def watch():
        with in_terminal(server, "password") as child:
            child.expect("Current password")
            return child.before

    assert ("can't change its password" in await asyncio.to_thread(watch)) == (permission is False)
