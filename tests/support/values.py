"""Made-up secrets, and small helpers that many tests share."""

import asyncio
import contextlib
import json
import os
import signal
import sys
import traceback
from collections import Counter
from pathlib import Path

from tfe_account import RetryPolicy

ROOT = Path(__file__).resolve().parents[2]
TOKEN = "madeup.atlasv1.TokenOfAda0123456789"
PASSWORD = "the old <passphrase> & more"
NEW_PASSWORD = 'a "new" pässphrase/2'
QUICK = RetryPolicy(backoff=0.001)

PREFIXES = """hcpt_ hvs. ghp_ github_pat_ glpat- glrt- xoxb- xoxp- xapp- npm_ sk_live_ rk_test_
    whsec_ AKIA ASIA pypi- dop_v1_ sk-proj- sk-ant- AIza ya29. SG. hf_ dckr_pat_ ATATT"""
FOREIGN = [f"{prefix}MADEUP0123456789" for prefix in PREFIXES.split()]
FILE_NAMES = """hf_model.py pypi-publish.yml npm_cache hf_Llama3Tokenizer.ipynb hf_hub/LICENSE
    ghp_import.py ASIAPACIFIC.CSV sk_test_helpers_v2""".split()

CALLS = {
    "details": lambda client, **options: client.details(**options),
    "update": lambda client, **options: client.update(email="new@example.com", **options),
    "change_password": lambda client, **options: client.change_password(
        current=PASSWORD, new=NEW_PASSWORD, **options
    ),
}


def shaped(tag):
    """Build a token of HashiCorp's shape. A literal one would trip secret scanners."""
    return f"{tag:0<14}.atlas" + f"v1.{tag:z<67}"


def document(attributes=None, **members):
    data = {"id": "user-1", "type": "users", "attributes": attributes or {}, **members}
    return {"data": data}


def as_bytes(value):
    return value if isinstance(value, bytes) else json.dumps(value).encode()


def operations_of(server):
    return [request.operation for request in server.requests]


def everything_in(error):
    """All that a log or an error tracker could show of an error and of those chained to it."""
    if error is None:
        return ""
    own = f"{error!r} {vars(error)!r} {''.join(traceback.format_exception_only(error))}"
    return own + everything_in(error.__cause__) + everything_in(error.__context__)


async def nap(seconds):
    return await asyncio.sleep(seconds, seconds)


def kinds(results):
    """Count a batch's results by the name of their error's class, or as "success"."""
    return Counter(type(each.error).__name__ if each.error else "success" for each in results)


async def until(condition):
    async with asyncio.timeout(30):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.005)


async def longer_than_any_reply(events):
    """An attempt that is cancelled after this counts as failed."""
    await asyncio.sleep(max((each.duration for each in events), default=0) + 0.002)


@contextlib.asynccontextmanager
async def running_python(*arguments):
    """Yield a child process, and kill it afterwards."""
    pipe = asyncio.subprocess.PIPE
    child = await asyncio.create_subprocess_exec(
        sys.executable, *arguments, stdin=pipe, stdout=pipe, stderr=pipe
    )
    try:
        yield child
    finally:
        if child.returncode is None:
            child.kill()
        child.stdin.close()
        await child.communicate()


async def stop_gently(child, number):
    """Send an example Ctrl-C once, or SIGTERM twice as `timeout` does."""
    child.send_signal(number)
    await child.stderr.readline()
    if number == signal.SIGTERM:
        child.send_signal(number)


async def run_python(*arguments, stdin=b"", **variables):
    """Run a child without blocking the loop, which may be serving it."""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), asyncio.subprocess.PIPE)
    child = await asyncio.create_subprocess_exec(
        sys.executable, *map(str, arguments), env=os.environ | variables, **pipes
    )
    try:
        out, err = await asyncio.wait_for(child.communicate(stdin), 120)
    finally:
        if child.returncode is None:
            child.kill()
    return child.returncode, out.decode(), err.decode()
