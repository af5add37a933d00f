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


DETAILS = Operation(name="details", method="GET", path="/account/details")
UPDATE = Operation(name="update", method="PATCH", path="/account/update")
CHANGE_PASSWORD = Operation(name="change_password", method="PATCH", path="/account/password")

OPERATIONS = (
    DETAILS,
    UPDATE,
    CHANGE_PASSWORD,
)
