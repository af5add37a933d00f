# Generated from openapi/account.yaml by `make generate`. Do not edit.
"""The operations of the API."""

import attrs

MEDIA_TYPE = "application/vnd.api+json"


@attrs.frozen(kw_only=True)
class Operation:
    """One method on one path. The path is relative to the API's base path."""

    name: str
    method: str
    path: str
    can_read_back: bool = False
    """Whether all that it does is to set the attributes in its body."""
    if_unknown: str = "Find out which before you send it again."
    """What to do about a write whose outcome is unknown."""


DETAILS = Operation(name="details", method="GET", path="/account/details")
UPDATE = Operation(
    name="update",
    method="PATCH",
    path="/account/update",
    can_read_back=True,
    if_unknown="Read the account before you send the change again.",
)
CHANGE_PASSWORD = Operation(
    name="change_password",
    method="PATCH",
    path="/account/password",
    if_unknown="Keep both passwords, and sign in to see which one works.",
)

OPERATIONS = (
    DETAILS,
    UPDATE,
    CHANGE_PASSWORD,
)
