"""The same operations, for blocking code."""

from tfe_account._public import publish
from tfe_account.sync._client import AccountClient

__all__ = ["AccountClient"]

publish(__name__)
