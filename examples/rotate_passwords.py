"""Give every account in a vault a new password, and lose none, whatever happens.

    python examples/rotate_passwords.py DATABASE [--again]

DATABASE is a SQLite file with the table `accounts(token, password)`. It stands in for your own
secret store: `Vault` is the part to replace. Run the same command until it exits with 0, which
means that every account is rotated and `password` is its live password. The vault remembers which
are done, so to begin the next rotation, give `--again` once.

A password belongs to an account, and a token is only a way in. So the tokens are read first, and
the rows of one account get one change. If they hold different passwords, nothing is sent for them.

A new password is stored as a candidate before it is sent. After a lost reply or a crash, either the
old password or a candidate is live. A change succeeds only with the live one, so the next run tries
each in turn, toward a fresh candidate. A success also makes any delayed earlier request
harmless, since that request names a password that is no longer current.

A gateway that retries can send a change twice, and pass on only the refusal of the second. So a
candidate whose change seems not to be applied moves to the table `doubtful`, until the account's
change succeeds. Those are for a person to try: if each run did, its wrong guesses would double.

A row's password is never erased. After a change, the account refuses it, and it moves to the table
`refused`. It may still be someone else's live password, if a token was pasted into the wrong row.
"""

import argparse
import asyncio
import contextlib
import hashlib
import os
import secrets
import signal
import sqlite3
import sys
from pathlib import Path
from typing import Any, NamedTuple

from tfe_account import (
    Account,
    AccountClient,
    AccountError,
    APIError,
    ConfigError,
    OutcomeUnknownError,
    RateLimitError,
    Results,
    ServerError,
    ValidationError,
    for_each,
)

MOST_TRIES = 10  # For one account in one run, in case wrong passwords can lock it.
stopped_by: list[int] = []
batches: list[Results[Any]] = []


class AllRefusedError(ConfigError):
    """The server refused a change from each stored password, so another run would not help."""


class Row(NamedTuple):
    number: int
    token: str
    password: str
    account: str  # Its id. A token that has never been read stands for itself.
    is_rotated: bool
    was_ever_rotated: bool


class Vault:
    """Each change is on disk by the time its method returns."""

    def __init__(self, path: Path) -> None:
        self._db = sqlite3.connect(f"{path.resolve().as_uri()}?mode=rw", uri=True)
        # SQLite's own error for text that is not UTF-8 would quote it.
        self._db.text_factory = lambda raw: raw.decode(errors="surrogateescape")
        self._db.execute("SELECT token, password FROM accounts LIMIT 1")
        # Two runs at once could each overwrite what the other has just stored.
        self._lock = sqlite3.connect(f"{path.resolve()}.lock", timeout=0)
        self._lock.execute("BEGIN EXCLUSIVE")
        self._db.executescript("""
            PRAGMA synchronous = EXTRA;
            PRAGMA secure_delete = ON;
            CREATE TABLE IF NOT EXISTS candidates(id INTEGER PRIMARY KEY, token, password);
            CREATE TABLE IF NOT EXISTS rotated(token PRIMARY KEY);
            CREATE TABLE IF NOT EXISTS owners(token PRIMARY KEY, account);
            CREATE TABLE IF NOT EXISTS tried(id UNIQUE);
            CREATE TABLE IF NOT EXISTS refused(token, password);
            CREATE TABLE IF NOT EXISTS doubtful(id INTEGER PRIMARY KEY, token, password, error);
        """)

    def rows(self) -> list[Row]:
        # `accounts` may have columns of any other names, so ours are given with their table's.
        found = self._db.execute("""
            SELECT token, password, coalesce(o.account, token), token IN rotated,
                token IN (SELECT token FROM rotated UNION SELECT token FROM refused)
            FROM accounts NOT INDEXED LEFT JOIN owners AS o USING (token)
        """)
        return [Row(number, *each) for number, each in enumerate(found, 1)]

    def unfinished(self) -> dict[str, list[Row]]:
        """Return the rows of each account that is not rotated yet."""
        query = "SELECT account FROM candidates JOIN owners USING (token)"
        unsettled = {account for (account,) in self._db.execute(query)}
        accounts: dict[str, list[Row]] = {}
        for row in self.rows():
            accounts.setdefault(row.account, []).append(row)
        return {
            account: rows
            for account, rows in accounts.items()
            if account in unsettled or disagree(rows) or not all(row.is_rotated for row in rows)
        }

    def note_owners(self, owners: dict[str, str]) -> None:
        """This outlasts a token, so that its candidates still lead to their account."""
        with self._db:
            self._db.executemany("REPLACE INTO owners VALUES (?, ?)", owners.items())

    def candidates(self, account: str) -> list[str]:
        """Untried ones first, oldest first: a delayed request can only make a newer one live.

        One whose token left the vault before its owner was known may be anyone's, so all get it.
        """
        query = """
            SELECT password FROM candidates AS c
                LEFT JOIN owners USING (token) LEFT JOIN tried USING (id)
            WHERE account = ? OR account IS NULL
                AND NOT EXISTS (SELECT 1 FROM accounts WHERE accounts.token = c.token)
            ORDER BY tried.rowid, account IS NULL, id
        """
        return [password for (password,) in self._db.execute(query, [account])]

    def count_candidates(self) -> int:
        return int(self._db.execute("SELECT count(*) FROM candidates").fetchone()[0])

    def add_candidate(self, token: str, password: str) -> None:
        self._commit("INSERT INTO candidates VALUES (NULL, ?, ?)", token, password)

    def mark_doubtful(self, token: str, password: str, error: AccountError) -> None:
        with self._db:
            row = [token, password, type(error).__name__]
            self._db.execute("INSERT INTO doubtful VALUES (NULL, ?, ?, ?)", row)
            self._db.execute("DELETE FROM candidates WHERE password = ?", [password])

    def note_tried(self, password: str) -> None:
        self._commit("REPLACE INTO tried SELECT id FROM candidates WHERE password = ?", password)

    def finish(self, rows: list[Row], current: str, new: str) -> None:
        """Store a change that worked, in all the account's rows or in none."""
        run, account, stored = self._db.execute, rows[0].account, rows[0].password
        with self._db:
            for token in {row.token for row in rows}:
                update = "UPDATE accounts SET password = ? WHERE token = ? AND password = ?"
                run(update, [new, token, stored])
                run("INSERT INTO refused VALUES (?, ?)", [token, stored])
                run("REPLACE INTO rotated VALUES (?)", [token])
            # Read the rows back, since an update through a view reports no count.
            if len(run("SELECT 1 FROM accounts WHERE password = ?", [new]).fetchall()) != len(rows):
                raise AccountError("It was edited meanwhile, so its new password is a candidate.")
            claim = "REPLACE INTO owners SELECT token, ? FROM candidates WHERE password = ?"
            run(claim, [account, current])
            tokens = "SELECT token FROM owners WHERE account = ?"
            for table in ("candidates", "doubtful"):
                run(f"DELETE FROM {table} WHERE token IN ({tokens})", [account])
            run("DELETE FROM tried WHERE id NOT IN (SELECT id FROM candidates)")

    def begin_again(self) -> None:
        self._commit("DELETE FROM rotated")

    def close(self) -> None:
        self._db.close()
        self._lock.close()

    def _commit(self, statement: str, *values: str) -> None:
        with self._db:
            self._db.execute(statement, values)


def disagree(rows: list[Row]) -> bool:
    return len({row.password for row in rows}) > 1


async def rotate(client: AccountClient, vault: Vault, rows: list[Row], token: str) -> None:
    if disagree(rows):
        numbers = ", ".join(str(row.number) for row in rows)
        done = [row for row in rows if row.was_ever_rotated]
        hint = f" Row {done[0].number} was rotated, so its password should be live." if done else ""
        raise ConfigError(
            f"Rows {numbers} lead to one account but hold different passwords, so nothing was sent."
            f"{'' if disagree(done) else hint} Correct the wrong token, or the stale password."
        )
    currents = [rows[0].password, *vault.candidates(rows[0].account)]
    for current in currents[:MOST_TRIES]:
        new = f"{secrets.token_urlsafe(24)}-aZ9"  # With each class that a policy may ask for.
        vault.add_candidate(token, new)
        try:
            await client.with_token(token).change_password(current=current, new=new)
        except OutcomeUnknownError:
            raise  # The candidate stays, for the next run to try.
        except AccountError as error:
            vault.mark_doubtful(token, new, error)
            if not isinstance(error, ValidationError):
                raise
            vault.note_tried(current)
            refusal = error
        else:
            return vault.finish(rows, current, new)
    if untried := currents[MOST_TRIES:]:
        raise ConfigError(
            f"{refusal} A run tries only {MOST_TRIES} passwords. {len(untried)} more are in the"
            " table `candidates`, and the next run goes on with them. If none works, see the"
            " table `doubtful`."
        )
    raise AllRefusedError(
        f"{refusal} Either the server's policy refuses the new passwords, or no stored password"
        " works. Sign in with the one in `accounts`. If it works, change how `rotate` makes a"
        " password. If not, a gateway may have sent a change twice: try this account's in the table"
        " `doubtful`, oldest first, and put the one that works in `accounts`."
    )


async def rotate_all(vault: Vault, changed: dict[str, bool], all_refused: set[str]) -> None:
    """Fill in `changed` for each account tried, and `all_refused` if each change was refused."""

    async def rotate_one(account: str) -> None:
        rows, changed[account] = unfinished[account], False
        if any("\udc80" <= char <= "\udcff" for row in rows for char in str(row.password)):
            raise ConfigError("Its password is not UTF-8. Store it again, in UTF-8.")
        if (token := next((row.token for row in rows if row.token in people), None)) is None:
            raise errors.get(rows[0].token) or AccountError("It was added meanwhile.")
        await rotate(client, vault, rows, token)
        changed[account] = True

    async with AccountClient() as client:
        # Rotated rows too, since one may belong to the same account as an unfinished one.
        tokens = dict.fromkeys(row.token for row in vault.rows())
        async with for_each(tokens, lambda token: client.with_token(token).details()) as reading:
            stop_on_signal(reading)
            reads = [read async for read in reading]
        people = {read.item: read.value for read in reads if read.value}
        errors = {read.item: read.error for read in reads if read.error}
        vault.note_owners({token: person.id for token, person in people.items()})

        unfinished = vault.unfinished()
        async with for_each(unfinished, rotate_one) as results:
            stop_on_signal(results)
            async for result in results:
                if isinstance(result.error, AllRefusedError):
                    all_refused.add(result.item)
                if error := result.error:
                    for row in unfinished[result.item]:
                        name = name_of(row, people.get(row.token))
                        print(f"{name} {next_step(error)}. {error}", flush=True)


def name_of(row: Row, person: Account | None) -> str:
    fingerprint = hashlib.sha256(str(row.token).encode(errors="replace")).hexdigest()[:12]
    return f"row {row.number} ({person.username if person else 'unread'}, token {fingerprint})"


def next_step(error: AccountError) -> str:
    is_refusal = isinstance(error, APIError | ConfigError)
    may_pass = isinstance(error, ServerError | RateLimitError)
    return "needs a person" if is_refusal and not may_pass else "needs another run"


def conclude(vault: Vault, changed: dict[str, bool], all_refused: set[str]) -> None:
    count = sum(changed.values())
    print(f"Changed {count} password{'s' * (count != 1)}.", flush=True)
    if left := len({*vault.unfinished(), *(each for each in changed if not changed[each])}):
        advice = "Nothing is lost. Run this again, without --again."
        if all_refused:
            advice = (
                f"Every change was refused for {len(all_refused)}: either the server's policy"
                " refuses the new passwords, or no stored password works. For the second, see"
                " the table `doubtful`."
            )
            if left > len(all_refused):
                advice += " For the others, run this again, without --again."
        print(f"Not rotated yet: {left}. {advice}", file=sys.stderr)
        sys.exit(143 if signal.SIGTERM in stopped_by else 1)
    if count:
        print("Every account is rotated.")
    elif vault.rows():
        print("An earlier run rotated them all. To begin a new rotation, give --again.")
    else:
        print("The table `accounts` has no rows, so not even --again would change any.")
    if kept := vault.count_candidates():
        print(f"The table `candidates` keeps {kept} that match no row, and may be live.")


def stop_on_signal(results: Results[Any]) -> None:
    batches.append(results)
    if stopped_by:  # It came before the batch began.
        results.stop()


def stop_gently(number: int, _: object) -> None:
    stopped_by.append(number)
    for results in batches:
        results.stop()
    if len(stopped_by) == 1:
        os.write(2, b"Finishing the accounts under way. Ctrl-C now leaves at once.\n")
    elif number == signal.SIGINT:  # Not SIGTERM, which `timeout` sends twice.
        raise KeyboardInterrupt


def main() -> None:
    parser = argparse.ArgumentParser(description="Give every account in a vault a new password.")
    parser.add_argument("database", type=Path, help="SQLite, with accounts(token, password)")
    parser.add_argument("--again", action="store_true", help="begin a new rotation of them all")
    options = parser.parse_args()
    signal.signal(signal.SIGINT, stop_gently)
    signal.signal(signal.SIGTERM, stop_gently)
    changed: dict[str, bool] = {}
    all_refused: set[str] = set()
    try:
        with contextlib.closing(Vault(options.database)) as vault:
            if options.again:
                vault.begin_again()
            with contextlib.suppress(KeyboardInterrupt):
                if vault.unfinished():
                    asyncio.run(rotate_all(vault, changed, all_refused))
            conclude(vault, changed, all_refused)
    except sqlite3.Error as error:
        parser.error(f"could not use {options.database}: {error}")
    except ConfigError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
