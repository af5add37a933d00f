"""The client behind a command, which tells the person at the terminal what it is waiting for."""

import contextlib
import threading
from collections.abc import Iterator

from tfe_account import AttemptEvent, UnauthorizedError
from tfe_account.cli._exits import Status, fail, plain_errors, tell
from tfe_account.sync import AccountClient

_LONG_SILENCE = 5.0


@contextlib.contextmanager
def connect(address: str | None, base_path: str, timeout: float) -> Iterator[AccountClient]:
    with (
        plain_errors(),
        AccountClient(
            address=address, base_path=base_path, timeout=timeout, on_attempt=_show
        ) as client,
    ):
        source = client.token_source()
        try:
            yield client
        except UnauthorizedError as error:
            hint = " It hides any saved login until you unset it." * (source == "TFE_TOKEN")
            fail(f"{error} The token came from {source}.{hint}", Status.REFUSED)


@contextlib.contextmanager
def waiting(client: AccountClient, timeout: float) -> Iterator[None]:
    """Say so if the call in this block is slow."""
    message = f"Still waiting for {client.address}, for up to {timeout:g} s (see --timeout)."
    timer = threading.Timer(_LONG_SILENCE, tell, [message])
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


def _show(event: AttemptEvent) -> None:
    if event.wait:
        tell(f"{event.error} Going on in {event.wait:.1f} s.")
