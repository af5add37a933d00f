"""The time and memory that reading large or awkward files takes."""

import contextlib
import io
import time

from benchmarks.clients import peak_megabytes
from tests.support.awkward_inputs import READERS, build
from tfe_account import ConfigError
from tfe_account._settings.terraform.config_file import UnreadableError
from tfe_account.cli._check.token_file import TokenFile


def large_file(kind: str) -> dict[str, float]:
    """Go through all the tokens of a 100 MB list, or of a log with one on every 10,000th line."""
    content = io.BytesIO()
    for number in range(1_000_000):
        token = f"{number:014}.atlas" + f"v1.{number:067}"
        if kind == "log":
            secret = token if number % 10_000 == 0 else "none"
            token = f"2026-01-01 12:00:00 GET /jobs/{number:09} key={secret} ".ljust(99, ".")
        content.write(f"{token:<99}\n".encode())
    began = time.perf_counter()
    count = sum(1 for _ in TokenFile(content.getvalue()))
    seconds = time.perf_counter() - began
    return {"seconds": seconds, "tokens": count, "times size": peak_megabytes() / 100}


def growth() -> dict[str, float]:
    """How much longer each reader takes on all its shapes at 4 times the size. Linear is 4."""

    def seconds(name: str, size: int) -> float:
        read, shapes = READERS[name]
        contents = [build(shape, size) for shape in shapes]
        began = time.process_time()
        for content in contents:
            with contextlib.suppress(ConfigError, UnreadableError):
                read(content)
        return time.process_time() - began

    return {name: seconds(name, 400_000) / seconds(name, 100_000) for name in READERS}
