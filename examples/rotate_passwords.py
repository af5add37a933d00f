"""Give every account in a vault a new password, and lose none, whatever happens.

    python examples/rotate_passwords.py DATABASE

DATABASE is a SQLite file with the table `accounts(token, password)`. It stands in for your own
secret store: `Vault` is the part to replace. Run the same command until it exits with 0, which
means that every account is rotated and `password` is its live password.

A new password is stored as a candidate before it is sent. After a lost reply or a crash, either the
old password or a candidate is live. A change succeeds only with the live one, so the next run tries
each in turn, toward a fresh candidate. A success also makes any late copy of an earlier try
harmless, since that copy names a password that is no longer current.
"""

import argparse
import asyncio
import contextlib
import hashlib
import itertools
import os
import secrets
import signal
import sqlite3
import sys
import threading
from pathlib import Path

from tfe_account import (
    AccountClient,
    AccountError,
    APIError,
    ConfigError,
    OutcomeUnknownError,
    RateLimitError,
    ServerError,
    ValidationError,
    for_each,
)

MOST_TRIES = 10  # For one account in one run, in case wrong passwords can lock it.
stopping = threading.Event()


class Vault:
    """Each change is on disk by the time its method returns."""

    def __init__(self, path: Path) -> None:
        self._db = sqlite3.connect(f"{path.resolve().as_uri()}?mode=rw", uri=True)
        self._db.execute("SELECT token, password FROM accounts LIMIT 1")
        # Two runs at once could each overwrite what the other has just stored.
        self._lock = sqlite3.connect(f"{path.resolve()}.lock", timeout=0)
        self._lock.execute("BEGIN EXCLUSIVE")
        self._db.executescript("""
            PRAGMA synchronous = EXTRA;
            PRAGMA secure_delete = ON;
            CREATE TABLE IF NOT EXISTS candidates(id INTEGER PRIMARY KEY, token, password);
            CREATE TABLE IF NOT EXISTS rotated(token PRIMARY KEY);
        """)

    def unfinished(self) -> dict[str, int]:
        """Return the position, from 1, of each token that is not rotated yet."""
        rows = self._db.execute("SELECT token, token IN rotated FROM accounts NOT INDEXED")
        return {token: number for number, (token, done) in enumerate(rows, 1) if not done}

    def possible_passwords(self, token: str) -> list[str]:
        """Oldest first. A late copy only moves the account to a newer one, so none is missed."""
        queries = (
            "SELECT DISTINCT password FROM accounts WHERE token = ?",
            "SELECT password FROM candidates WHERE token = ? ORDER BY id",
        )
        return [row[0] for query in queries for row in self._db.execute(query, [token])]

    def add_candidate(self, token: str, password: str) -> None:
        with self._db:
            self._db.execute("INSERT INTO candidates VALUES (NULL, ?, ?)", [token, password])

    def forget_candidate(self, password: str) -> None:
        with self._db:
            self._db.execute("DELETE FROM candidates WHERE password = ?", [password])

    def finish(self, token: str, password: str) -> None:
        with self._db:
            self._db.execute("UPDATE accounts SET password = ? WHERE token = ?", [password, token])
            self._db.execute("DELETE FROM candidates WHERE token = ?", [token])
            self._db.execute("INSERT INTO rotated VALUES (?)", [token])

    def begin_again(self) -> None:
        with self._db:
            self._db.execute("DELETE FROM rotated")

    def close(self) -> None:
        self._db.close()
        self._lock.close()


async def rotate(client: AccountClient, vault: Vault, token: str) -> None:
    currents = vault.possible_passwords(token)[:MOST_TRIES]
    for number, current in enumerate(currents, 1):
        new = f"{secrets.token_urlsafe(24)}-aZ9"  # With each class that a policy may ask for.
        vault.add_candidate(token, new)
        try:
            await client.change_password(current=current, new=new)
        except OutcomeUnknownError:
            raise  # The candidate stays, for the next run to try.
        except AccountError as error:
            vault.forget_candidate(new)  # Any other error means that it was not applied.
            if not isinstance(error, ValidationError) or number == len(currents):
                raise
        else:
            vault.finish(token, new)
            return


async def rotate_all(vault: Vault) -> None:
    rows = vault.unfinished()
    usernames: dict[str, str | None] = {}

    async def rotate_one(token: str) -> None:
        view = client.with_token(token)
        usernames[token] = (await view.details()).username
        await rotate(view, vault, token)

    # Ending the source is the gentle way to stop: what is running finishes.
    tokens = itertools.takewhile(lambda _: not stopping.is_set(), rows)
    async with AccountClient() as client, for_each(tokens, rotate_one) as results:
        async for result in results:
            if error := result.error:
                token = result.item
                fingerprint = hashlib.sha256(str(token).encode()).hexdigest()[:12]
                name = f"row {rows[token]} ({usernames.get(token, 'unread')}, token {fingerprint})"
                print(f"{name} {next_step(error)}. {error}", flush=True)


def next_step(error: AccountError) -> str:
    is_refusal = isinstance(error, APIError | ConfigError)
    may_pass = isinstance(error, ServerError | RateLimitError)
    return "needs a person" if is_refusal and not may_pass else "needs another run"


def stop_gently(*_: object) -> None:
    stopping.set()
    signal.signal(signal.SIGINT, signal.default_int_handler)
    os.write(2, b"Finishing the accounts under way. Ctrl-C again leaves at once.\n")


def main() -> None:
    parser = argparse.ArgumentParser(description="Give every account in a vault a new password.")
    parser.add_argument("database", type=Path, help="SQLite, with accounts(token, password)")
    parser.add_argument("--again", action="store_true", help="begin a new rotation of them all")
    options = parser.parse_args()
    signal.signal(signal.SIGINT, stop_gently)
    try:
        with contextlib.closing(Vault(options.database)) as vault:
            if options.again:
                vault.begin_again()
            with contextlib.suppress(KeyboardInterrupt):
                asyncio.run(rotate_all(vault))
            left = len(vault.unfinished())
    except sqlite3.Error as error:
        parser.error(f"could not use {options.database}: {error}")
    except ConfigError as error:
        parser.error(str(error))
    if left:
        sys.exit(f"Not rotated yet: {left}. Nothing is lost. Run this again, without --again.")
    print("Every account is rotated.")


if __name__ == "__main__":
    main()
