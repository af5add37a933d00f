"""What a call does after a failed attempt: the table in docs/guarantees.md, as code."""

import enum

import attrs

from tfe_account._policy.retry import is_retryable
from tfe_account._policy.sender import Attempt
from tfe_account._policy.uncertainty import Uncertainty, uncertainty_of
from tfe_account._protocol.messages import NetworkFailure
from tfe_account._protocol.quota import read_retry_after

# A timer can fire one tick of the clock early. Before Python 3.13, Windows' tick is 15.6 ms.
_TIMER_SLACK = 0.02


class Action(enum.Enum):
    """What a call does next. A read-back that shows the change always ends it with success."""

    RESEND = enum.auto()
    READ_BACK_THEN_RESEND = enum.auto()
    """It fails instead if the read-back leaves the write's `Uncertainty` at `RUNNING`."""
    READ_BACK_THEN_FAIL = enum.auto()
    FAIL_UNLESS_OUTAGE = enum.auto()
    """If a batch finds the whole host down, the call was not at fault, and resends afterwards."""
    FAIL = enum.auto()
    """Like each way to fail, it ends as `OutcomeUnknownError` if a write may have been applied."""


@attrs.frozen
class Decision:
    """The action that follows one failed attempt."""

    action: Action
    wait: float = 0.0
    """Seconds before the next request."""
    is_out_of_time: bool = False
    """The deadline is why the call fails, so its error is a `DeadlineError`."""


def decide(
    attempt: Attempt,
    uncertainty: Uncertainty,
    *,
    has_attempts_left: bool,
    backoff: float,
    time_left: float,
) -> Decision:
    """A pure function. `uncertainty` is that of the call's writes so far, this attempt included."""
    exchange = attempt.exchange
    go_on, give_up = _actions_for(attempt, uncertainty)
    if exchange.network_failure is NetworkFailure.TIMEOUT and time_left < _TIMER_SLACK:
        return Decision(give_up, is_out_of_time=True)
    if go_on is None or not (has_attempts_left or exchange.status == 429):
        return Decision(give_up)
    asked = attempt.throttle_wait or read_retry_after(exchange.headers) or 0.0
    wait = attempt.throttle_wait or max(asked, backoff)
    if wait >= time_left:
        # If it is the server that asks for so long a wait, its own error says more.
        return Decision(give_up, is_out_of_time=wait > asked)
    return Decision(go_on, wait)


def _actions_for(attempt: Attempt, uncertainty: Uncertainty) -> tuple[Action | None, Action]:
    """Return how the call can go on, if it can, and how it gives up."""
    request, exchange = attempt.request, attempt.exchange
    if request.is_write and uncertainty_of(exchange):
        # It may have been applied, and the API has no idempotency keys. A second password change
        # would be refused, and so report a failure for a change that worked.
        if not request.can_read_back:
            return None, Action.FAIL
        return Action.READ_BACK_THEN_RESEND, Action.READ_BACK_THEN_FAIL
    if request.is_write and uncertainty is Uncertainty.ENDED:
        # A resend got 422, perhaps because the attempt before it was applied after all.
        return None, Action.READ_BACK_THEN_FAIL
    go_on = Action.RESEND if is_retryable(exchange, is_write=request.is_write) else None
    return go_on, Action.FAIL_UNLESS_OUTAGE if exchange.is_server_failure else Action.FAIL
