import asyncio
import signal

import pytest

from examples.fastapi_service import app as service
from examples.move_email_domain import move_all
from tests.support.dns import by_name
from tests.support.simulation import World, virtual
from tests.support.values import (
    ROOT,
    as_bytes,
    document,
    run_python,
    running_python,
    stop_gently,
    until,
)
from tfe_account.testing import FakeServer, Fault

MOVE = ROOT / "examples/move_email_domain.py"


@pytest.fixture
def move(tmp_path):
    """Run the example over these lines, from old.example to new.example."""

    async def move(server, lines, *options):
        (tmp_path / "tokens").write_text("\n".join(lines))
        arguments = (tmp_path / "tokens", "old.example", "new.example", *options)
        return await run_python(MOVE, *arguments, TFE_ADDRESS=by_name(server.address))

    return move


async def test_the_demo_runs_to_its_end():
    status, out, err = await run_python(ROOT / "examples/demo.py")
    assert status == 0
    assert err == ""
    assert all(text in out for text in ("has the new one: True", "503", "OutcomeUnknownError"))


@pytest.mark.parametrize("change", [{}, {"username": "grace"}], ids=["details", "update"])
@virtual
async def test_the_services_settings_leave_room_to_recover_from_a_stalled_reply(
    monkeypatch, change
):
    world, stalls = World(), iter([600])
    world.service = lambda: next(stalls, 0)
    monkeypatch.setattr(service, "AccountClient", world.client)
    async with service.lifespan(service.app):
        view = service.app.state.accounts.with_token(world.user("ada").token)
        account = await (view.update(**change) if change else view.details())
    assert account.username == change.get("username", "ada")
    assert world.now < 11


async def test_an_interrupted_move_can_be_run_again_without_repeating_a_write(
    server, move, monkeypatch, capsys
):
    monkeypatch.setenv("TFE_ADDRESS", by_name(server.address))
    users = [server.add_user(f"u{n}", email=f"u{n}@old.example") for n in range(80)]
    others = [server.add_token(users[0]), server.add_team("ops").token, server.add_user("x").token]
    tokens = [*others, *(user.token for user in users)]
    server.inject(*[Fault(delay=600, after_write=True)] * 50, operation="update")

    first = asyncio.create_task(move_all(dict(enumerate(tokens)), "old.example", "new.example"))
    await until(lambda: sum(each.applied for each in server.requests) == 50)
    first.cancel()
    with pytest.raises(asyncio.CancelledError):
        await first
    out, err = capsys.readouterr()
    assert out.count("was interrupted") == 50
    assert "50 with an unknown outcome, 30 not started" in err

    status, out, _ = await move(server, tokens)
    assert status == 0
    assert out.count("must now confirm") == 30
    assert sum(each.operation == "update" for each in server.requests) == 80
    assert all(user.unconfirmed_email == f"{user.username}@new.example" for user in users)


async def test_a_move_leaves_alone_another_address_that_awaits_confirmation(server, move):
    ada = server.add_user("ada", email="ada@old.example")
    ada.unconfirmed_email = "ada@home.example"
    status, out, err = await move(server, [ada.token])
    assert ada.unconfirmed_email == "ada@home.example"
    assert out == "line 1: ada is skipped, since ada@home.example awaits confirmation\n"
    assert err == "Totals: 1 skipped.\n"
    assert status == 0


@pytest.mark.parametrize(
    ("confirm_email", "first", "again", "total"),
    [
        (True, "must now confirm", "has yet to confirm", "1 awaiting confirmation"),
        (False, "moved to", "is already moved to", "1 moved"),
    ],
)
async def test_an_account_is_called_moved_only_once_its_new_address_is_in_use(
    move, confirm_email, first, again, total
):
    async with FakeServer(confirm_email=confirm_email) as server:
        ada = server.add_user("ada", email="ada@old.example")
        for words in (first, again):
            _, out, err = await move(server, [ada.token])
            assert out == f"line 1: ada {words} ada@new.example\n"
            assert err == f"Totals: {total}.\n"


@pytest.mark.parametrize("pending", [None, "ada@home.example"])
async def test_a_move_that_the_reply_does_not_show_is_unknown(server, move, pending):
    ada = server.add_user("ada", email="ada@old.example")
    reply = document({"email": ada.email, "unconfirmed-email": pending})
    server.inject(Fault(status=200, body=as_bytes(reply)), operation="update")
    status, out, err = await move(server, [ada.token])
    assert out == "line 1: ada does not show ada@new.example, though the server took the update\n"
    assert err == "Totals: 1 with an unknown outcome.\n"
    assert status == 1


async def test_a_move_sends_no_line_that_holds_more_than_a_token(server, move):
    ada = server.add_user("ada", email="ada@old.example")
    forms = ["ada,{}", "{},ada", "ada;{}", "ada:{}", "ada|{}", "TFE_TOKEN={}", "#{}", "<{}>"]
    lines = [*(form.format(ada.token) for form in forms), f" {ada.token}\t"]
    status, out, err = await move(server, lines)
    assert {each.token for each in server.requests} == {ada.token}
    assert out.count("must hold a token and nothing else") == len(forms)
    assert ada.token not in out
    assert err == "Totals: 1 awaiting confirmation, 8 failed.\n"
    assert status == 1


async def test_a_dry_run_of_a_move_only_reads_and_says_what_it_cannot_see(server, move):
    ada = server.add_user("ada", email="ada@old.example")
    lines = [ada.token, server.add_token(ada), server.add_team("ops").token]
    status, out, err = await move(server, lines, "--dry-run")
    assert {each.operation for each in server.requests} == {"details"}
    assert out.count("ada would move to ada@new.example") == 1
    assert "Totals: 1 to move, 2 skipped." in err
    assert "can't see conflicts" in err
    assert status == 0


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 1), (signal.SIGTERM, 143)])
async def test_a_gentle_stop_lets_a_move_of_addresses_finish_what_it_began(
    server, tmp_path, monkeypatch, number, status
):
    monkeypatch.setenv("TFE_ADDRESS", by_name(server.address))
    users = [server.add_user(f"u{n}", email=f"u{n}@old.example") for n in range(80)]
    (tmp_path / "tokens").write_text("\n".join(user.token for user in users))
    server.inject(*[Fault(delay=2)] * 50, operation="update")
    async with running_python(MOVE, tmp_path / "tokens", "old.example", "new.example") as child:
        await until(lambda: len(server.requests) == 100)
        await stop_gently(child, number)
        out, _ = await child.communicate()
    assert child.returncode == status
    assert out.count(b"must now confirm") == 50
    assert len(server.requests) == 100


async def test_sigterm_in_an_outage_ends_a_move_with_no_outcome_unknown(tmp_path):
    (tmp_path / "tokens").write_text("\n".join(f"token-{n}" for n in range(80)))
    async with running_python(MOVE, tmp_path / "tokens", "old.example", "new.example") as child:
        assert b"Holding calls back" in await child.stderr.readline()
        child.send_signal(signal.SIGTERM)
        out, err = await child.communicate()
    assert child.returncode == 143
    assert b"the batch was stopped" in err
    assert len(out.splitlines()) == 50
    assert b"may or may not" not in out
