import asyncio
import signal

import pytest

from examples.fastapi_service import app as service
from examples.move_email_domain import move_all
from tests.support.dns import by_name
from tests.support.simulation import World, virtual
from tests.support.values import ROOT, run_python, running_python, stop_gently, until
from tfe_account.testing import Fault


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
    server, tmp_path, monkeypatch, capsys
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
    assert capsys.readouterr().out.count("was interrupted") == 50

    (tmp_path / "tokens").write_text("\n".join(tokens))
    script = ROOT / "examples/move_email_domain.py"
    status, out, _ = await run_python(script, tmp_path / "tokens", "old.example", "new.example")
    assert status == 0
    assert out.count("moved to") == 30
    assert sum(each.operation == "update" for each in server.requests) == 80
    assert all(user.unconfirmed_email == f"{user.username}@new.example" for user in users)


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 1), (signal.SIGTERM, 143)])
async def test_a_gentle_stop_lets_a_move_of_addresses_finish_what_it_began(
    server, tmp_path, monkeypatch, number, status
):
    monkeypatch.setenv("TFE_ADDRESS", by_name(server.address))
    users = [server.add_user(f"u{n}", email=f"u{n}@old.example") for n in range(80)]
    (tmp_path / "tokens").write_text("\n".join(user.token for user in users))
    server.inject(*[Fault(delay=2)] * 50, operation="update")
    script = ROOT / "examples/move_email_domain.py"
    async with running_python(script, tmp_path / "tokens", "old.example", "new.example") as child:
        await until(lambda: len(server.requests) == 100)
        await stop_gently(child, number)
        out, _ = await child.communicate()
    assert child.returncode == status
    assert out.count(b"moved to") == 50
    assert len(server.requests) == 100


async def test_sigterm_in_an_outage_ends_a_move_with_no_outcome_unknown(tmp_path):
    (tmp_path / "tokens").write_text("\n".join(f"token-{n}" for n in range(80)))
    script = ROOT / "examples/move_email_domain.py"
    async with running_python(script, tmp_path / "tokens", "old.example", "new.example") as child:
        assert b"Holding calls back" in await child.stderr.readline()
        child.send_signal(signal.SIGTERM)
        out, err = await child.communicate()
    assert child.returncode == 143
    assert b"the batch was stopped" in err
    assert len(out.splitlines()) == 50
    assert b"may or may not" not in out
