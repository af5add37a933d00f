"""The groups of the reference, and the order of the public names in each.

A name is spelled as its heading is: with its module, as in `sync.AccountClient`, unless it is in
`tfe_account` itself. A new error, and a new class from the spec, find their own places.
"""

from collections.abc import Iterator

import tfe_account
from tfe_account._generated import models
from tools.signatures import public_bases

ERRORS = "Errors"


def error_tree(base: type = tfe_account.AccountError, depth: int = 0) -> Iterator[tuple[str, int]]:
    """Yield the name and the depth of each public error, with its subclasses after it."""
    yield base.__name__, depth
    for name in sorted(tfe_account.__all__, key=str.lower):
        if isinstance(cls := getattr(tfe_account, name), type) and public_bases(cls)[:1] == [base]:
            yield from error_tree(cls, depth + 1)


GROUPS = {
    "The clients": ["AccountClient", "sync.AccountClient"],
    "The account": ["Account", "TokenKind", *sorted({*tfe_account.__all__} & {*vars(models)})],
    ERRORS: [*dict(error_tree()), "ErrorDetail", "ErrorKind"],
    "Bulk work": [
        *("for_each", "Results", "Result"),
        *("check_tokens", "sync.check_tokens", "TokenCheck", "Verdict"),
    ],
    "Events and settings": [
        *("CallEvent", "AttemptEvent"),
        *("RetryPolicy", "Limiter", "redis.RedisLimiter", "__version__"),
    ],
    "Testing": [
        *("testing.FakeServer", "testing.FakeUser"),
        *("testing.Fault", "testing.RecordedRequest"),
    ],
}


def misplaced(public: set[str]) -> Iterator[str]:
    """Yield each edit without which the groups are not exactly the public names."""
    grouped = {name for names in GROUPS.values() for name in names}
    for name in sorted(public - grouped):
        yield f"tools/groups.py: add `{name}` to a group"
    for name in sorted(grouped - public):
        yield f"tools/groups.py: take out `{name}`, which is not public"
