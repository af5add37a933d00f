"""Move many accounts from one email domain to another.

    python examples/move_email_domain.py tokens.txt old.example new.example --dry-run

The file has one token a line, and nothing else. Leave out `--dry-run` to make the changes. A dry
run only reads, so it can't see conflicts, such as a new address that another account has.

A new address may take effect only once its owner confirms it. An account that is waiting to confirm
some other address is skipped, since an update would replace that one.

It is safe to run again after an interruption: each account is read first, and one that has its new
address, confirmed or not, is left alone. So the server is the only record, and there is no journal
to fall out of step with it. Ctrl-C or SIGTERM lets the running updates finish.
"""

import argparse
import asyncio
import contextlib
import enum
import os
import re
import signal
import sys
from collections import Counter
from pathlib import Path
from typing import Any

from tfe_account import (
    AccountClient,
    ConfigError,
    OutcomeUnknownError,
    Result,
    Results,
    TokenKind,
    for_each,
)

BEARER_TOKEN = re.compile(r"[A-Za-z0-9._~+/-]+=*")  # RFC 6750.

stopped_by: list[int] = []
batches: list[Results[Any]] = []


class Outcome(enum.StrEnum):
    """What became of a line, in the words of the totals."""

    MOVED = "moved"
    UNCONFIRMED = "awaiting confirmation"
    PLANNED = "to move"
    SKIPPED = "skipped"
    FAILED = "failed"
    UNKNOWN = "with an unknown outcome"
    NOT_STARTED = "not started"


async def move_all(tokens: dict[int, str], old: str, new: str, *, dry_run: bool = False) -> bool:
    """Print a line for each token, by its line number. Return whether all went well."""
    claimed: set[str] = set()

    async def move(line: int) -> tuple[Outcome, str]:
        if not BEARER_TOKEN.fullmatch(tokens[line].strip()):
            raise ConfigError("Not sent: a line must hold a token and nothing else.")
        view = client.with_token(tokens[line])
        me = await view.details()
        name, _, domain = (me.email or "").rpartition("@")
        target, pending = f"{name}@{new}", me.unconfirmed_email
        if is_same(me.email, target):
            return Outcome.MOVED, f"{me.username} is already moved to {target}"
        if is_same(pending, target):
            return Outcome.UNCONFIRMED, f"{me.username} has yet to confirm {target}"
        if me.token_kind is not TokenKind.USER or not is_same(domain, old):
            return Outcome.SKIPPED, f"{me.username} is not a person at {old}"
        if pending:
            return Outcome.SKIPPED, f"{me.username} is skipped, since {pending} awaits confirmation"
        if me.id in claimed:  # Two tokens of one user would otherwise both write.
            return Outcome.SKIPPED, f"{me.username} is handled on another line"
        claimed.add(me.id)
        if dry_run:
            return Outcome.PLANNED, f"{me.username} would move to {target}"
        updated = await view.update(email=target)
        if is_same(updated.email, target):
            return Outcome.MOVED, f"{me.username} moved to {target}"
        if is_same(updated.unconfirmed_email, target):
            return Outcome.UNCONFIRMED, f"{me.username} must now confirm {target}"
        doubt = f"{me.username} does not show {target}, though the server took the update"
        return Outcome.UNKNOWN, doubt

    totals: Counter[Outcome] = Counter()
    async with AccountClient() as client:
        try:
            async with for_each(tokens, move) as results:
                stop_on_signal(results)
                async for result in results:
                    totals[report(result)] += 1
        finally:
            totals.update(map(report, results.unreported))
            totals[Outcome.NOT_STARTED] = len(tokens) - totals.total()
            counts = ", ".join(f"{totals[each]} {each}" for each in Outcome if totals[each])
            print(f"Totals: {counts or 'no tokens'}.", file=sys.stderr)
    return not any(totals[each] for each in (Outcome.FAILED, Outcome.UNKNOWN, Outcome.NOT_STARTED))


def is_same(text: str | None, other: str) -> bool:
    return (text or "").lower() == other.lower()


def report(result: Result[int, tuple[Outcome, str]]) -> Outcome:
    """Print what became of a line, and return how it counts."""
    failure = Outcome.UNKNOWN if isinstance(result.error, OutcomeUnknownError) else Outcome.FAILED
    outcome, text = result.value or (failure, str(result.error))
    print(f"line {result.item}: {text}", flush=True)
    return outcome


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
    parser = argparse.ArgumentParser(description="Move accounts to a new email domain.")
    parser.add_argument("file", type=Path, help="one token a line, in UTF-8")
    parser.add_argument("old", help="the domain to leave")
    parser.add_argument("new", help="the domain to move to")
    parser.add_argument("--dry-run", action="store_true", help="only say what would be done")
    options = parser.parse_args()
    try:
        lines = options.file.read_text(encoding="utf-8-sig").splitlines()
    except (OSError, UnicodeDecodeError) as error:
        parser.error(f"could not read {options.file} as UTF-8: {error}")
    tokens = {number: line for number, line in enumerate(lines, 1) if line.strip()}
    if options.dry_run:
        print("A dry run can't see conflicts, such as an address that is taken.", file=sys.stderr)
    signal.signal(signal.SIGINT, stop_gently)
    signal.signal(signal.SIGTERM, stop_gently)
    with contextlib.suppress(KeyboardInterrupt):
        if asyncio.run(move_all(tokens, options.old, options.new, dry_run=options.dry_run)):
            return
    if stopped_by:
        print("Interrupted. Run the same command again to finish.", file=sys.stderr)
    sys.exit(143 if signal.SIGTERM in stopped_by else 1)


if __name__ == "__main__":
    main()
