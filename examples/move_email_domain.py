"""Move many accounts from one email domain to another.

    python examples/move_email_domain.py tokens.txt old.example new.example

The file has one token a line. It is safe to run again after an interruption: each account is read
first, and one that has its new address, confirmed or not, is left alone. So the server is the only
record, and there is no journal to fall out of step with it. Ctrl-C or SIGTERM lets the running
updates finish.
"""

import argparse
import asyncio
import contextlib
import os
import signal
import sys
from pathlib import Path
from typing import Any

from tfe_account import AccountClient, Results, TokenKind, for_each

stopped_by: list[int] = []
batches: list[Results[Any]] = []


async def move_all(tokens: dict[int, str], old: str, new: str) -> bool:
    """Print a line for each token, by its line number. Return whether all went well."""
    claimed: set[str] = set()

    async def move(line: int) -> str:
        view = client.with_token(tokens[line])
        me = await view.details()
        name, _, domain = (me.email or "").rpartition("@")
        target = f"{name}@{new}"
        if target.lower() in ((me.email or "").lower(), (me.unconfirmed_email or "").lower()):
            return f"{me.username} is already moved"
        if me.token_kind is not TokenKind.USER or domain.lower() != old.lower():
            return f"{me.username} is not a person at {old}"
        if me.id in claimed:  # Two tokens of one user would otherwise both write.
            return f"{me.username} is handled on another line"
        claimed.add(me.id)
        await view.update(email=target)
        return f"{me.username} moved to {target}"

    done = 0
    async with AccountClient() as client:
        try:
            async with for_each(tokens, move) as results:
                stop_on_signal(results)
                async for result in results:
                    done += result.error is None
                    print(f"line {result.item}: {result.error or result.value}", flush=True)
        finally:
            for result in results.unreported:
                print(f"line {result.item}: {result.error or result.value}")
    return done == len(tokens)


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
    options = parser.parse_args()
    try:
        lines = options.file.read_text(encoding="utf-8-sig").splitlines()
    except (OSError, UnicodeDecodeError) as error:
        parser.error(f"could not read {options.file} as UTF-8: {error}")
    tokens = {number: line for number, line in enumerate(lines, 1) if line.strip()}
    signal.signal(signal.SIGINT, stop_gently)
    signal.signal(signal.SIGTERM, stop_gently)
    with contextlib.suppress(KeyboardInterrupt):
        if asyncio.run(move_all(tokens, options.old, options.new)):
            return
    if stopped_by:
        print("Interrupted. Run the same command again to finish.", file=sys.stderr)
    sys.exit(143 if signal.SIGTERM in stopped_by else 1)


if __name__ == "__main__":
    main()
