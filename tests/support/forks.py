"""Imports are most of a short program's run, so fork it from a process that has done them."""

import asyncio
import importlib
import multiprocessing
import os
import sys
import tempfile
from pathlib import Path

_STREAMS = {"stdin": "r", "stdout": "w", "stderr": "w"}
_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(["tfe_account.cli._app", "pytest", "jsonschema", "yaml"])


async def run_main(module, *arguments, stdin=b"", **variables):
    """Like `run_python`, for a module's `main`."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "stdin").write_bytes(stdin)
        job = [module, *map(str, arguments)], os.environ | variables, folder
        (child := _FORKS.Process(target=_become, args=job)).start()
        try:
            await asyncio.to_thread(child.join)
        except BaseException:
            child.kill()
            raise
        out, err = (Path(folder, name).read_bytes().decode() for name in ("stdout", "stderr"))
    return child.exitcode, out, err


def _become(argv, variables, folder):
    sys.argv = argv
    os.environ.clear()
    os.environ.update(variables)
    for number, (name, mode) in enumerate(_STREAMS.items()):
        setattr(sys, name, stream := Path(folder, name).open(mode))  # noqa: SIM115
        os.dup2(stream.fileno(), number)
    importlib.import_module(argv[0]).main()
