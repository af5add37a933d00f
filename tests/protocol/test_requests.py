"""What follows from the spec's marks, for fields and operations that it does not have yet."""

import attrs
import pytest

from tests.support.values import document
from tfe_account import Account
from tfe_account._generated import operations
from tfe_account._protocol.changes import Evidence, evidence_of
from tfe_account._protocol.requests import make_request


def field(key, **marks):
    return attrs.field(default=None, metadata={"wire_name": key, **marks})


@attrs.frozen(kw_only=True)
class Proof:
    codes: list[str] = attrs.field(metadata={"wire_name": "codes", "is_secret": True})


@attrs.frozen(kw_only=True)
class Wider:
    username: str | None = field("new-login")
    time_zone: str | None = field("time-zone")
    otp: int | None = field("otp", is_secret=True)
    proof: Proof | None = attrs.field(default=None, metadata={"wire_name": "proof"})


def update(**values):
    data = attrs.make_class("Data", {"attributes": field("attributes")})(Wider(**values))
    body = attrs.make_class("Document", {"data": field("data")})(data)
    return make_request(operations.UPDATE, body)


def test_a_change_is_looked_for_under_the_keys_of_a_reply():
    request = update(username="ada", time_zone="UTC")
    assert request.can_read_back is True
    assert request.change == {"username": "ada", "time-zone": "UTC"}


def test_secrets_at_any_depth_are_known_and_never_kept_for_a_read_back():
    request = update(username="ada", otp=123, proof=Proof(codes=["one", "two"]))
    assert request.secrets == ("123", "one", "two")
    assert request.change == {"username": "ada"}
    assert not request.can_read_back


def test_a_write_with_no_body_cannot_be_read_back():
    request = make_request(operations.UPDATE)
    assert request.is_write is True
    assert request.body is None
    assert request.can_read_back is False


@pytest.mark.parametrize(
    ("shown", "verdict"),
    [(True, "SHOWN"), (False, "ABSENT"), (1, "UNKNOWN"), ([], "UNKNOWN")],
)
def test_a_value_of_another_type_shows_nothing(shown, verdict):
    account = Account(id="user-1", raw=document({"flag": shown}))
    assert evidence_of({"flag": True}, account) is Evidence[verdict]
