"""The same operations, for blocking code."""

from tfe_account.sync._checks import check_tokens
from tfe_account.sync._client import AccountClient

__all__ = ["AccountClient", "check_tokens"]
