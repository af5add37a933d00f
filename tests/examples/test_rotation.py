"""examples/rotate_passwords.py, as a process, through lost replies, kills and Ctrl-C."""

import asyncio
import contextlib
import json
import random
import signal
import sqlite3

import pytest

from tests.support.values import ROOT, run_python, running_python, until
from tfe_account.testing import Fault

SCRIPT = ROOT / "examples/rotate_passwords.py"
LOST = Fault(drop=True, after_write=True)


class Rotation:
    def __init__(self, server, path, count):
        self.server, self.path = server, path
        self.users = [server.add_user(f"u{n}", password=f"old password {n}") for n in range(count)]
        self.sql("CREATE TABLE accounts(token, password)")
        with contextlib.closing(sqlite3.connect(path)) as db, db:
            rows = [(user.token, user.password) for user in self.users]
            db.executemany("INSERT INTO accounts VALUES (?, ?)", rows)

    def sql(self, statement):
        with contextlib.closing(sqlite3.connect(self.path)) as db, db:
            return db.execute(statement).fetchall()

    async def run(self, *options):
        status, out, err = await run_python(SCRIPT, self.path, *options)
        sent = [json.loads(each.body)["data"]["attributes"] for each in self.writes()]
        secrets = {*(user.token for user in self.users), *(v for e in sent for v in e.values())}
        assert not any(secret in out + err for secret in secrets)
        assert "Traceback" not in err
        return status, out + err

    def writes(self):
        return [each for each in self.server.requests if each.operation == "change_password"]

    def assert_none_is_lost(self):
        stored = self.sql("SELECT token, password FROM accounts")
        stored += self.sql("SELECT token, password FROM candidates")
        assert {(user.token, user.password) for user in self.users} <= set(stored)

    def assert_all_are_rotated(self):
        assert self.sql("SELECT * FROM accounts") == [(u.token, u.password) for u in self.users]
        assert not any(user.password.startswith("old ") for user in self.users)
        assert self.sql("SELECT * FROM candidates") == []


@pytest.fixture
def vault(server, tmp_path, monkeypatch):
    monkeypatch.setenv("TFE_ADDRESS", server.address)
    return lambda count: Rotation(server, tmp_path / "the vault?.db", count)


async def test_a_rerun_settles_each_kind_of_doubt_and_then_has_nothing_to_do(vault, server):
    rotation = vault(1)
    for faults in ([LOST], [Fault(), Fault(status=502)], [Fault(), LOST]):
        server.inject(*faults, operation="change_password")
        status, output = await rotation.run()
        assert (status, "row 1 (u0, " in output, "another run" in output) == (1, True, True)
        rotation.assert_none_is_lost()
    assert (await rotation.run())[0] == 0
    rotation.assert_all_are_rotated()

    before = len(server.requests), rotation.users[0].password
    assert ((await rotation.run())[0], len(server.requests)) == (0, before[0])
    assert (await rotation.run("--again"))[0] == 0
    rotation.assert_all_are_rotated()
    assert rotation.users[0].password != before[1]


async def test_a_copy_that_lands_between_two_tries_is_found(vault, server):
    rotation = vault(1)
    server.inject(Fault(status=504), Fault(delay=0.3), operation="change_password")
    await rotation.run()
    rerun = asyncio.create_task(rotation.run())
    await until(lambda: len(rotation.writes()) == 2)
    late = json.loads(rotation.writes()[0].body)["data"]["attributes"]
    rotation.users[0].password = late["password"]
    assert (await rerun)[0] == 0
    rotation.assert_all_are_rotated()


async def test_accounts_that_need_a_person_are_named_and_the_tries_are_bounded(vault, server):
    rotation = vault(4)
    await rotation.run()
    rotation.users[1].password = "changed behind our back"
    server.revoke(rotation.users[2].token)
    token, before = rotation.users[1].token, len(rotation.writes())
    for number in range(30):
        rotation.sql(f"INSERT INTO candidates VALUES (NULL, '{token}', 'candidate {number}')")
    status, output = await rotation.run("--again")
    named = sorted(line[:5] for line in output.splitlines() if "needs a person" in line)
    assert (status, named) == (1, ["row 2", "row 3"])
    assert len(rotation.writes()) - before == 2 + 10
    assert len(rotation.sql("SELECT * FROM candidates")) == 30


async def test_kills_at_random_moments_and_lost_replies_lose_no_account(vault, server):
    rotation, chance = vault(300), random.Random(1)
    faults = [LOST, Fault(status=502), Fault(delay=0.3), *[Fault()] * 15]
    server.inject(*chance.choices(faults, k=300), operation="change_password")
    for _ in range(6):
        goal = len(rotation.writes()) + chance.randint(1, 25)
        async with running_python(SCRIPT, rotation.path) as child:
            await until(lambda: len(rotation.writes()) >= goal or child.returncode is not None)  # noqa: B023
            await asyncio.sleep(chance.random() / 50)
        rotation.assert_none_is_lost()
    statuses = [(await rotation.run())[0] for _ in range(3)]
    assert statuses[-1] == 0
    rotation.assert_all_are_rotated()


async def test_one_ctrl_c_leaves_nothing_in_doubt(vault, server):
    rotation = vault(80)
    server.inject(*[Fault(delay=2)] * 50, operation="change_password")
    async with running_python(SCRIPT, rotation.path) as child:
        await until(lambda: len(rotation.writes()) == 50)
        child.send_signal(signal.SIGINT)
        assert await child.wait() == 1
    assert [each.applied for each in rotation.writes()] == [True] * 50
    assert rotation.sql("SELECT * FROM accounts") == [(u.token, u.password) for u in rotation.users]
    assert rotation.sql("SELECT * FROM candidates") == []


async def test_a_second_ctrl_c_leaves_at_once_and_a_second_run_is_kept_out(vault, server):
    rotation = vault(5)
    server.inject(*[Fault(delay=600, after_write=True)] * 5, operation="change_password")
    async with running_python(SCRIPT, rotation.path) as child:
        await until(lambda: len(rotation.writes()) == 5)
        status, output = await rotation.run()
        assert (status, "locked" in output) == (2, True)
        child.send_signal(signal.SIGINT)
        await child.stderr.readline()
        child.send_signal(signal.SIGINT)
        assert await child.wait() == 1
        assert b"Traceback" not in await child.stderr.read()
    assert (await rotation.run())[0] == 0
    rotation.assert_all_are_rotated()


@pytest.mark.parametrize(
    ("content", "cause"), [(None, "unable to open"), ("", "no such table"), ("a,b\n" * 99, "not a")]
)
async def test_a_file_that_is_no_vault_is_left_as_it_is(tmp_path, content, cause):
    if content is not None:
        (tmp_path / "vault").write_text(content)
    status, _, err = await run_python(SCRIPT, tmp_path / "vault")
    assert (status, cause in err) == (2, True)
    assert [each.read_text() for each in tmp_path.iterdir()] == [content] * (content is not None)
