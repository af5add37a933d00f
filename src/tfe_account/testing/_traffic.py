"""What a test tells the fake to do wrong, and what the fake tells the test it received."""

from collections.abc import Mapping

import attrs


@attrs.frozen(kw_only=True)
class Fault:
    """One misbehaviour. `Fault()` is none, and holds a place in a sequence of faults."""

    status: int | None = None
    """Answer with this status in place of the true answer."""
    body: bytes | None = None
    """The body to go with `status`, as `bytes` even for HTML. Left out, the API's own error."""
    headers: Mapping[str, str] = attrs.Factory(dict)
    """Headers to add to the answer."""
    delay: float = 0.0
    """Seconds to stall first. The request goes on even if the client has given up."""
    drop: bool = False
    """Close the connection without an answer."""
    truncate: bool = False
    """Close the connection halfway through the body of the answer."""
    after_write: bool = False
    """Handle the request first, so that `delay`, `status` or `drop` hides an applied write."""


@attrs.define(kw_only=True)
class RecordedRequest:
    """A request as it arrived, and what became of it."""

    operation: str | None
    """`details`, `update`, `change_password`, or `None` for any other route."""
    method: str
    """`GET` or `PATCH`, unless the route is unknown."""
    path: str
    """The path, without the query."""
    headers: Mapping[str, str] = attrs.field(repr=False)
    """All its headers."""
    body: bytes = attrs.field(repr=False)
    """The body as it was sent."""
    token: str | None = attrs.field(repr=False)
    """The bearer token, if it had one."""
    status: int | None = None
    """The status of the answer. `None` while there is none, and after a drop."""
    applied: bool = False
    """Whether it changed an account."""
