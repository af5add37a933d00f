"""The retry table, without a server."""

import pytest

from tfe_account import AccountError
from tfe_account._generated.operations import CHANGE_PASSWORD, UPDATE
from tfe_account._policy.decision import Action, Decision, decide
from tfe_account._policy.sender import READ, Attempt
from tfe_account._policy.uncertainty import Uncertainty, after_attempt
from tfe_account._protocol.messages import Exchange, Request

UPDATING = Request(UPDATE, change={"username": "ada"})
CHANGING_PASSWORD = Request(CHANGE_PASSWORD, secrets=("made-up",))


def decision(request, exchange, *, earlier=Uncertainty.NONE, **changes):
    uncertainty = after_attempt(earlier, exchange) if request.is_write else earlier
    limits = {"has_attempts_left": True, "backoff": 1, "time_left": 10} | changes
    return decide(Attempt(request, exchange, AccountError(), 0, 0), uncertainty, **limits)


@pytest.mark.parametrize(
    ("sent", "status", "at_first", "at_last"),
    [
        (READ, 521, Action.RESEND, Action.FAIL_UNLESS_OUTAGE),
        (READ, 408, Action.RESEND, Action.FAIL),
        (READ, 404, Action.FAIL, Action.FAIL),
        (READ, 600, Action.FAIL_UNLESS_OUTAGE, Action.FAIL_UNLESS_OUTAGE),
        (UPDATING, 502, Action.READ_BACK_THEN_RESEND, Action.READ_BACK_THEN_FAIL),
        (UPDATING, 422, Action.FAIL, Action.FAIL),
        (CHANGING_PASSWORD, 502, Action.FAIL, Action.FAIL),
    ],
)
def test_the_action_while_attempts_are_left_and_after_the_last(sent, status, at_first, at_last):
    assert decision(sent, Exchange(status)).action is at_first
    assert decision(sent, Exchange(status), has_attempts_left=False).action is at_last


def test_a_refused_resend_is_read_back_once_more():
    refused = decision(UPDATING, Exchange(422), earlier=Uncertainty.UNPROVED)
    assert refused == Decision(Action.READ_BACK_THEN_FAIL)


def test_a_backoff_that_would_use_up_the_time_is_not_waited_for():
    late = decision(READ, Exchange(408), time_left=1)
    assert late == Decision(Action.FAIL, is_out_of_time=True)
