"""examples/rotate_passwords.py, as a process, through lost replies, kills and Ctrl-C."""

import asyncio
import contextlib
import json
import random
import re
import signal
import sqlite3

import pytest

from tests.support.dns import by_name
from tests.support.forks import run_main
from tests.support.values import ROOT, run_python, running_python, stop_gently, until
from tfe_account.testing import Fault

SCRIPT = ROOT / "examples/rotate_passwords.py"
LOST = Fault(drop=True, after_write=True)
STORE_THROUGH_THE_VIEW = """
    CREATE TRIGGER store INSTEAD OF UPDATE ON accounts
    BEGIN UPDATE people SET password = new.password WHERE token = old.token; END
"""


class Rotation:
    def __init__(self, server, path, count):
        self.server, self.path = server, path
        self.users = [server.add_user(f"u{n}", password=f"old password {n}") for n in range(count)]
        self.sql("CREATE TABLE accounts(token, password)")
        with contextlib.closing(sqlite3.connect(path)) as db, db:
            rows = [(user.token, user.password) for user in self.users]
            db.executemany("INSERT INTO accounts VALUES (?, ?)", rows)

    def sql(self, statement, *values):
        with contextlib.closing(sqlite3.connect(self.path)) as db, db:
            return db.execute(statement, values).fetchall()

    async def run(self, *options):
        status, out, err = await run_main("examples.rotate_passwords", self.path, *options)
        sent = [json.loads(each.body)["data"]["attributes"] for each in self.writes()]
        secrets = {*(user.token for user in self.users), *(v for e in sent for v in e.values())}
        secrets |= {each.token for each in self.server.requests if each.token}
        assert not any(secret in out + err for secret in secrets)
        assert "Traceback" not in err
        return status, out + err

    def writes(self):
        return [each for each in self.server.requests if each.operation == "change_password"]

    def set_token(self, row, token):
        self.sql("UPDATE accounts SET token = ? WHERE rowid = ?", token, row)

    def renew_token(self, row):
        user = self.users[row - 1]
        self.server.revoke(user.token)
        user.token = self.server.add_token(user)
        self.set_token(row, user.token)

    def passwords(self, table="accounts"):
        return [password for (password,) in self.sql(f"SELECT password FROM {table}")]

    def leave_as_0_2_0_did(self, *, rotated=(), candidates=()):
        self.sql("CREATE TABLE candidates(id INTEGER PRIMARY KEY, token, password)")
        self.sql("CREATE TABLE rotated(token PRIMARY KEY)")
        for user in rotated:
            self.sql("INSERT INTO rotated VALUES (?)", user.token)
        for user, password in candidates:
            self.sql("INSERT INTO candidates VALUES (NULL, ?, ?)", user.token, password)

    def leave_as_0_3_0_did(self, *, refused=(), **more):
        self.leave_as_0_2_0_did(**more)
        self.sql("CREATE TABLE owners(token PRIMARY KEY, account)")
        self.sql("CREATE TABLE tried(id UNIQUE)")
        self.sql("CREATE TABLE refused(token, password)")
        for user in self.users:
            self.sql("INSERT INTO owners VALUES (?, ?)", user.token, user.id)
        for user, password in refused:
            self.sql("INSERT INTO refused VALUES (?, ?)", user.token, password)

    def assert_none_is_lost(self):
        stored = self.sql("SELECT token, password FROM accounts")
        stored += self.sql("SELECT token, password FROM candidates")
        assert {(user.token, user.password) for user in self.users} <= set(stored)

    def assert_all_are_rotated(self):
        stored = self.sql("SELECT token, password FROM accounts")
        assert stored == [(user.token, user.password) for user in self.users]
        assert not any(user.password.startswith("old ") for user in self.users)
        assert self.sql("SELECT * FROM candidates") == []


def rows_that_need(what, output):
    lines = (line for line in output.splitlines() if f"needs {what}" in line)
    return sorted(int(line.split()[1]) for line in lines)


@pytest.fixture
def vault(server, tmp_path, monkeypatch):
    monkeypatch.setenv("TFE_ADDRESS", by_name(server.address))
    return lambda count: Rotation(server, tmp_path / "the vault?.db", count)


async def test_a_rerun_settles_each_unknown_outcome_and_then_has_nothing_to_do(vault, server):
    rotation = vault(1)
    for faults in ([LOST], [Fault(), Fault(status=502)], [Fault(), LOST]):
        server.inject(*faults, operation="change_password")
        status, output = await rotation.run()
        assert status == 1
        assert "row 1 (u0, " in output
        assert "another run" in output
        rotation.assert_none_is_lost()
    assert (await rotation.run())[0] == 0
    rotation.assert_all_are_rotated()

    before = len(server.requests), rotation.users[0].password
    assert (await rotation.run())[0] == 0
    assert len(server.requests) == before[0]
    assert (await rotation.run("--again"))[0] == 0
    rotation.assert_all_are_rotated()
    assert rotation.users[0].password != before[1]


@pytest.mark.parametrize("second_answer", [422, 401, 403])
async def test_a_gateway_that_sends_a_change_twice_loses_no_password(vault, server, second_answer):
    rotation = vault(2)
    server.inject(Fault(status=second_answer, after_write=True), operation="change_password")
    await rotation.run()
    [live] = {user.password for user in rotation.users} - set(rotation.passwords())
    for _ in range(3):
        before = len(rotation.writes())
        status, output = await rotation.run()
        assert status == 1
        assert len(rotation.writes()) == before + 1
        assert live in rotation.passwords("doubtful")
        assert "table `doubtful`" in output
        assert not re.search("(?i)again|another run|nothing is lost", output)
    assert len(rotation.passwords("refused")) == 1

    rotation.sql("UPDATE accounts SET password = ? WHERE password LIKE 'old %'", live)
    assert (await rotation.run())[0] == 0
    rotation.assert_all_are_rotated()
    assert rotation.passwords("doubtful") == []


async def test_a_policy_that_refuses_every_new_password_is_named_as_a_cause(vault, server):
    rotation = vault(1)
    server.inject(Fault(status=422), operation="change_password")
    status, output = await rotation.run()
    assert status == 1
    assert rotation.passwords() == [rotation.users[0].password]
    assert output.count("policy") == 2  # Beside the row, and in the last line.
    assert output.count("no stored password works") == 2


async def test_one_accounts_success_keeps_anothers_doubtful_passwords(vault, server):
    rotation = vault(3)
    rotation.users[0].password = "changed behind our back"
    server.inject(*[Fault(status=403)] * 3, operation="change_password")
    await rotation.run()
    rotation.sql("UPDATE accounts SET password = NULL WHERE rowid = 3")
    _, output = await rotation.run()
    assert "Every change was refused for 1" in output
    assert "For the others, run this again" in output
    kept = {token for (token,) in rotation.sql("SELECT token FROM doubtful")}
    assert kept == {rotation.users[0].token, rotation.users[2].token}


async def test_a_request_that_lands_between_two_tries_is_found(vault, server):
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
    assert status == 1
    assert rows_that_need("a person", output) == [2, 3]
    assert len(rotation.writes()) - before == 2 + 10
    assert len(rotation.sql("SELECT * FROM candidates")) == 30
    assert "21 more are in the table `candidates`" in output


async def test_each_run_goes_on_with_the_candidates_that_the_last_did_not_reach(vault):
    rotation = vault(1)
    [user] = rotation.users
    rotation.leave_as_0_2_0_did(candidates=[(user, f"candidate {n}") for n in range(25)])
    user.password = "candidate 24"
    assert [(await rotation.run())[0] for _ in range(3)] == [1, 1, 0]
    rotation.assert_all_are_rotated()


@pytest.mark.parametrize("token", ["the same", "another"])
async def test_nothing_is_sent_for_an_account_whose_rows_disagree(vault, server, token):
    rotation = vault(3)
    first, second, third = rotation.users
    rotation.set_token(2, first.token if token == "the same" else server.add_token(first))
    status, output = await rotation.run()
    assert status == 1
    assert rows_that_need("a person", output) == [1, 2]
    assert [each.token for each in rotation.writes()] == [third.token]
    assert rotation.passwords() == ["old password 0", "old password 1", third.password]

    rotation.set_token(2, second.token)
    assert (await rotation.run())[0] == 0
    rotation.assert_all_are_rotated()


async def test_a_row_is_not_rotated_by_being_given_a_rotated_accounts_token(vault):
    rotation = vault(2)
    rotation.leave_as_0_2_0_did(rotated=rotation.users[:1])
    rotation.set_token(2, rotation.users[0].token)
    status, output = await rotation.run()
    assert status == 1
    assert rows_that_need("a person", output) == [1, 2]
    assert "was rotated" not in output  # One token is in both, so that can't be told.
    assert rotation.writes() == []


async def test_two_rows_of_one_person_get_one_change_even_once_a_token_has_expired(vault, server):
    rotation = vault(1)
    [user] = rotation.users
    rotation.sql("INSERT INTO accounts VALUES (?, ?)", server.add_token(user), user.password)
    for changes in (1, 2):
        status, output = await rotation.run("--again")
        assert status == 0
        assert "Changed 1 password." in output
        assert len(rotation.writes()) == changes
        assert rotation.passwords() == [user.password] * 2
        server.revoke(user.token)


async def test_two_people_with_one_password_are_kept_apart(vault, server):
    rotation = vault(2)
    rotation.users[1].password = "old password 0"
    rotation.sql("UPDATE accounts SET password = 'old password 0'")
    server.revoke(rotation.users[1].token)
    assert (await rotation.run())[0] == 1
    assert rotation.passwords() == [user.password for user in rotation.users]


async def test_a_shared_password_outlasts_a_token_pasted_into_the_wrong_row(vault):
    rotation = vault(2)
    first, second = rotation.users
    second.password = first.password
    rotation.sql("UPDATE accounts SET token = ?, password = ?", first.token, first.password)
    for _ in range(3):
        assert (await rotation.run("--again"))[0] == 0
        assert second.password in rotation.passwords("refused")


@pytest.mark.parametrize("options", [[], ["--again"]])
@pytest.mark.parametrize("late_row", [1, 2])
async def test_rows_that_disagree_name_the_one_that_was_rotated(vault, server, late_row, options):
    rotation = vault(1)
    [user] = rotation.users
    rotation.sql("INSERT INTO accounts VALUES (?, ?)", user.token, user.password)
    rotation.set_token(late_row, "not-valid-yet")
    await rotation.run()
    server.add_token(user, token="not-valid-yet")
    status, output = await rotation.run(*options)
    assert status == 1
    assert f"Row {3 - late_row} was rotated" in output
    assert rotation.passwords()[2 - late_row] == user.password


@pytest.mark.parametrize("runs_of_0_3_0", [0, 3])
async def test_accounts_can_be_a_view_of_another_table(vault, runs_of_0_3_0):
    rotation = vault(2)
    rotation.sql("ALTER TABLE accounts RENAME TO people")
    rotation.sql("CREATE VIEW accounts AS SELECT token, password FROM people")
    rotation.sql(STORE_THROUGH_THE_VIEW)
    # Each of those runs changed every password, and left the new one among the candidates.
    left = [(user, f"{user.id} run {n}") for n in range(runs_of_0_3_0) for user in rotation.users]
    rotation.leave_as_0_3_0_did(candidates=left)
    for user, password in left:
        user.password = password
    status, output = await rotation.run()
    assert status == 0
    assert "Changed 2 passwords." in output
    rotation.assert_all_are_rotated()


@pytest.mark.parametrize("kind", ["table", "view"])
@pytest.mark.parametrize("spell", [str.lower, str.upper])
async def test_accounts_can_have_a_column_with_any_name_that_the_example_uses(vault, kind, spell):
    rotation = vault(3)
    done, landed, _ = rotation.users
    rotation.leave_as_0_3_0_did(rotated=[done], candidates=[(landed, "live")])
    done.password, landed.password = "rotated before", "live"
    rotation.sql("UPDATE accounts SET password = 'rotated before' WHERE rowid = 1")
    words = set(re.findall(r"\b[a-z]+\b", SCRIPT.read_text().lower())) - {"token", "password"}
    assert {"account", "id", "rowid", "owners", "rotated"} <= words
    columns = ", ".join(f"'theirs' AS [{spell(word)}]" for word in sorted(words))
    rotation.sql("ALTER TABLE accounts RENAME TO people")
    rotation.sql(
        f"CREATE {kind} accounts AS SELECT {columns}, {spell('token, password')} FROM people"
    )
    if kind == "view":
        rotation.sql(STORE_THROUGH_THE_VIEW)
    status, output = await rotation.run()
    assert status == 0, output
    assert "Changed 2 passwords." in output
    rotation.assert_all_are_rotated()
    assert {row[:-2] for row in rotation.sql("SELECT * FROM accounts")} == {
        ("theirs",) * len(words)
    }


@pytest.mark.parametrize(
    ("column", "kind", "cause"),
    [
        ("password", "TEXT", "password is not UTF-8"),
        ("token", "TEXT", "has characters outside ASCII"),
        ("password", "BLOB", "must be a string, not bytes"),
        ("token", "BLOB", "must be a string, not bytes"),
    ],
)
async def test_a_secret_that_is_not_utf_8_is_named_by_its_row_and_not_shown(
    vault, column, kind, cause
):
    rotation, secret = vault(2), "hunter2-caf\xe9".encode("cp1252")
    rotation.sql(f"UPDATE accounts SET {column} = CAST(? AS {kind}) WHERE rowid = 1", secret)
    status, output = await rotation.run()
    assert status == 1
    assert rows_that_need("a person", output) == [1]
    assert cause in output
    assert "hunter2" not in output
    assert [each.token for each in rotation.writes()] == [rotation.users[1].token]
    assert rotation.sql(f"SELECT CAST({column} AS BLOB) FROM accounts")[0] == (secret,)


async def test_a_lost_reply_is_settled_through_a_new_token(vault, server):
    rotation = vault(1)
    server.inject(LOST, operation="change_password")
    await rotation.run()
    rotation.renew_token(1)
    assert (await rotation.run())[0] == 0
    rotation.assert_all_are_rotated()


async def test_tokens_that_change_places_after_a_lost_reply_erase_no_password(vault, server):
    rotation = vault(2)
    rotation.leave_as_0_2_0_did(candidates=[(rotation.users[0], "candidate 0")])
    rotation.users[0].password = "candidate 0"
    rotation.set_token(1, rotation.users[1].token)
    rotation.set_token(2, rotation.users[0].token)
    assert (await rotation.run())[0] == 1
    assert rotation.users[0].password in rotation.passwords()
    assert rotation.passwords("refused") == [rotation.users[1].password]


@pytest.mark.parametrize("edit", ["token", "password", "deletion"])
async def test_a_row_that_is_edited_during_its_change_keeps_the_new_password(vault, server, edit):
    rotation = vault(1)
    [user] = rotation.users
    server.inject(Fault(delay=0.5, after_write=True), operation="change_password")
    run = asyncio.create_task(rotation.run())
    await until(rotation.writes)
    if edit == "token":
        rotation.renew_token(1)
    elif edit == "password":
        rotation.sql("UPDATE accounts SET password = 'typed in'")
    else:
        rotation.sql("DELETE FROM accounts")
    edited = rotation.passwords()
    status, output = await run
    assert status == 1
    assert rows_that_need("another run", output) == [1]
    assert rotation.passwords() == edited
    assert rotation.passwords("candidates") == [user.password]

    status, output = await rotation.run()
    assert status == 0
    if edit == "deletion":
        assert "`candidates` keeps 1" in output
    else:
        rotation.assert_all_are_rotated()


async def test_a_vault_that_0_2_0_left_half_done_carries_on(vault):
    rotation = vault(5)
    done, landed, stayed, renewed, _ = rotation.users
    candidates = [
        (landed, "landed"),
        (stayed, "unused"),
        (renewed, "unused too"),
        (renewed, "live"),
    ]
    rotation.leave_as_0_2_0_did(rotated=[done], candidates=candidates)
    done.password, landed.password, renewed.password = "rotated before", "landed", "live"
    rotation.sql("UPDATE accounts SET password = 'rotated before' WHERE rowid = 1")
    rotation.renew_token(4)
    status, output = await rotation.run()
    assert status == 0
    assert "Changed 4 passwords." in output
    assert done.password == "rotated before"
    rotation.assert_all_are_rotated()


async def test_a_vault_that_0_3_0_left_half_done_carries_on(vault):
    rotation = vault(3)
    done, landed, _ = rotation.users
    rotation.leave_as_0_3_0_did(
        rotated=[done],
        candidates=[(landed, "tried"), (landed, "live")],
        refused=[(done, "someone else's")],
    )
    rotation.sql("INSERT INTO tried VALUES (1)")
    done.password, landed.password = "rotated before", "live"
    rotation.sql("UPDATE accounts SET password = 'rotated before' WHERE rowid = 1")
    status, output = await rotation.run()
    assert status == 0
    assert "Changed 2 passwords." in output
    assert "someone else's" in rotation.passwords("refused")
    rotation.assert_all_are_rotated()


@pytest.mark.parametrize(("count", "why"), [(0, "has no rows"), (2, "earlier run")])
async def test_a_run_that_changes_nothing_says_why(vault, count, why):
    rotation = vault(count)
    rotation.leave_as_0_2_0_did(rotated=rotation.users)
    status, output = await rotation.run()
    assert status == 0
    assert "Changed 0 passwords." in output
    assert why in output
    assert "--again" in output


async def test_rows_with_a_blank_are_named_and_hold_up_no_other(vault):
    rotation = vault(4)
    rotation.sql("UPDATE accounts SET token = NULL WHERE rowid < 3")
    rotation.sql("UPDATE accounts SET password = NULL WHERE rowid = 3")
    status, output = await rotation.run()
    assert status == 1
    assert rows_that_need("a person", output) == [1, 2, 3]
    assert rotation.passwords()[3] == rotation.users[3].password != "old password 3"


@pytest.mark.slow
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


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 1), (signal.SIGTERM, 143)])
async def test_a_gentle_stop_leaves_no_outcome_unknown(vault, server, number, status):
    rotation = vault(80)
    server.inject(*[Fault(delay=2)] * 50, operation="change_password")
    async with running_python(SCRIPT, rotation.path) as child:
        await until(lambda: len(rotation.writes()) == 50)
        await stop_gently(child, number)
        assert await child.wait() == status
        assert b"Changed 50 passwords." in await child.stdout.read()
    assert [each.applied for each in rotation.writes()] == [True] * 50
    assert rotation.sql("SELECT * FROM accounts") == [(u.token, u.password) for u in rotation.users]
    assert rotation.sql("SELECT * FROM candidates") == []


async def test_sigterm_in_an_outage_ends_the_wait(vault, server):
    rotation = vault(80)
    await server.stop()
    async with running_python(SCRIPT, rotation.path) as child:
        assert b"Holding calls back" in await child.stderr.readline()
        child.send_signal(signal.SIGTERM)
        _, err = await child.communicate()
    assert child.returncode == 143
    assert b"the batch was stopped" in err
    assert b"Not rotated yet: 80." in err


async def test_a_signal_while_the_tokens_are_read_lets_no_change_begin(vault, server):
    rotation = vault(5)
    server.inject(*[Fault(delay=1)] * 5)
    async with running_python(SCRIPT, rotation.path) as child:
        await until(lambda: len(server.requests) == 5)
        await stop_gently(child, signal.SIGTERM)
        assert await child.wait() == 143
    assert rotation.writes() == []


@pytest.mark.parametrize(("number", "ending"), [(signal.SIGINT, 1), (signal.SIGTERM, 143)])
async def test_ctrl_c_after_a_signal_leaves_at_once_and_a_second_run_is_kept_out(
    vault, server, number, ending
):
    rotation = vault(5)
    server.inject(*[Fault(delay=600, after_write=True)] * 5, operation="change_password")
    async with running_python(SCRIPT, rotation.path) as child:
        await until(lambda: len(rotation.writes()) == 5)
        status, output = await rotation.run()
        assert status == 2
        assert "locked" in output
        child.send_signal(number)
        await child.stderr.readline()
        child.send_signal(signal.SIGINT)
        assert await child.wait() == ending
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
    assert status == 2
    assert cause in err
    assert [each.read_text() for each in tmp_path.iterdir()] == [content] * (content is not None)
