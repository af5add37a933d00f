"""`ErrorKind.of` gives each failure one word."""

import pytest

from tests.support.values import CALLS, TOKEN, shaped
from tfe_account import (
    AccountClient,
    AccountError,
    APIError,
    ConfigError,
    DeadlineError,
    ErrorKind,
    NotFoundError,
    OutcomeUnknownError,
    RateLimitError,
    RetryPolicy,
    ServerError,
    TransportError,
    UnauthorizedError,
    UnexpectedResponseError,
    ValidationError,
)
from tfe_account.testing import Fault

PAGE = b"<html>Blocked</html>"


@pytest.mark.parametrize(
    ("status", "from_the_api", "from_a_gateway"),
    [
        (400, "invalid", "unavailable"),
        (401, "unauthorized", "unavailable"),
        (403, "forbidden", "unavailable"),
        (404, "forbidden", "unavailable"),
        (409, "invalid", "unavailable"),
        (422, "invalid", "invalid"),
        (429, "rate_limited", "rate_limited"),
        *((each, "unavailable", "unavailable") for each in (200, 302, 407, 415, 500, 501, 503)),
    ],
)
async def test_a_reply_has_the_same_kind_in_the_error_and_in_the_event(
    server, ada, status, from_the_api, from_a_gateway
):
    events, kinds, once = [], [], RetryPolicy(attempts=1)
    for body in (None, PAGE):
        server.inject(Fault(status=status, body=body, headers={"Retry-After": "600"}))
        async with AccountClient(
            TOKEN, address=server.address, retry=once, on_call=events.append
        ) as client:
            with pytest.raises(AccountError) as info:
                await client.details()
        kinds.append(ErrorKind.of(info.value))
    assert kinds == [from_the_api, from_a_gateway]
    assert [each.error_kind for each in events] == kinds


async def test_a_token_that_is_cut_short_is_unauthorized_but_must_not_be_discarded(client):
    with pytest.raises(UnauthorizedError) as info:
        await client.with_token(shaped("Cut")[:40]).details()
    assert ErrorKind.of(info.value) is ErrorKind.UNAUTHORIZED
    assert not info.value.is_token_rejected


async def test_a_lost_password_change_is_unknown_whatever_caused_it(client, server):
    server.inject(Fault(status=502))
    with pytest.raises(AccountError) as info:
        await CALLS["change_password"](client)
    assert ErrorKind.of(info.value) is ErrorKind.OUTCOME_UNKNOWN


@pytest.mark.parametrize(
    ("error", "kind"),
    [
        (UnauthorizedError, "unauthorized"),
        (NotFoundError, "forbidden"),
        (ValidationError, "invalid"),
        (RateLimitError, "rate_limited"),
        (OutcomeUnknownError, "outcome_unknown"),
        (ConfigError, "misconfigured"),
        *((each, "unavailable") for each in (AccountError, APIError, ServerError)),
        *((each, "unavailable") for each in (TransportError, DeadlineError)),
        (UnexpectedResponseError, "unavailable"),
    ],
)
def test_an_error_that_a_test_makes_from_a_message_has_its_classs_kind(error, kind):
    assert ErrorKind.of(error("text")) == kind


@pytest.mark.parametrize("value", [None, ValueError("hunter2"), TimeoutError(), RateLimitError])
def test_what_is_no_error_of_ours_has_no_kind(value):
    with pytest.raises(TypeError, match="needs an AccountError, not") as info:
        ErrorKind.of(value)
    assert "hunter2" not in str(info.value)
