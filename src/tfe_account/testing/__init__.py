"""A fake Account API on loopback, to test code that uses the SDK.

docs/testing.md says which of its answers are guesses.
"""

# It shares no models with the client, or it would agree with the client's mistakes.
from tfe_account._pickles import publish
from tfe_account.testing._accounts import FakeUser
from tfe_account.testing._server import FakeServer
from tfe_account.testing._traffic import Fault, RecordedRequest

__all__ = ["FakeServer", "FakeUser", "Fault", "RecordedRequest"]

publish(__name__)
