"""The account, flattened from its JSON:API document."""

import enum
from collections.abc import Callable, Mapping
from typing import Any, Self

import attrs

from tfe_account._errors import ConfigError
from tfe_account._generated.models import AccountAttributes, AccountDocument, User
from tfe_account._protocol import bodies, codec
from tfe_account._protocol.secrets import Secrets, conceal, may_echo
from tfe_account._text import Echo


class TokenKind(enum.StrEnum):
    """What kind of owner a token has."""

    USER = "user"
    """A person's token."""
    TEAM = "team"
    """A team's token."""
    ORGANIZATION = "organization"
    """An organization's token."""
    RUN = "run"
    """The temporary token of a Terraform run."""
    UNKNOWN = "unknown"
    """The owner is of a new kind, or is no person and is not named.

    Older servers name no owner, and nor does the reply to a write.
    """


@attrs.frozen(kw_only=True, slots=False)
class Account(AccountAttributes):
    """The account that a token acts as. It is frozen and hashable.

    An attribute that the server leaves out is `None`. So is one that it sends with an unexpected
    type. The client then logs one warning, and the value stays in `raw`.
    """

    id: str
    """The user's id. For a team or organization token, that of a synthetic service user."""
    token_kind: TokenKind = TokenKind.UNKNOWN
    """The kind of the calling token."""
    owner_id: str | None = None
    """The id of the user, team or run that owns the token, or the name of the organization."""
    token_id: str | None = None
    """The id of the calling token, `at-...`. It is not a secret."""
    raw: dict[str, Any] = attrs.field(factory=dict, repr=False, eq=False)
    """The whole decoded document, with whatever the spec does not know. It is not part of the repr
    or of equality."""

    def to_dict(self) -> dict[str, Any]:
        """Return plain JSON data, under the Python names and without `raw`."""
        data: dict[str, Any] = codec.PLAIN.write(self)
        return data

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Undo `to_dict`. Unknown keys are ignored, and a wrong type is a `ConfigError`."""
        try:
            return codec.PLAIN.read(dict(data) if isinstance(data, Mapping) else data, cls)
        except codec.ShapeError as error:
            raise ConfigError(f"Not the data of an Account: {error}.") from None

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> Any:
        from tfe_account._pydantic import schema_of

        return schema_of(cls, handler)


_IS_ADMIN = attrs.fields(AccountAttributes).is_admin.metadata["wire_name"]
_KINDS = {
    "users": TokenKind.USER,
    "teams": TokenKind.TEAM,
    "organizations": TokenKind.ORGANIZATION,
    "runs": TokenKind.RUN,
}


def read_account(body: bytes, secrets: Secrets, on_unreadable: Callable[[str], None]) -> Account:
    """Read the body of a successful reply, or raise `ShapeError`."""
    raw = bodies.parse(body)
    if may_echo(body, secrets):
        raw = conceal(raw, secrets)
    user = codec.WIRE.read_leniently(raw, AccountDocument, on_unreadable).data
    attributes = vars(user.attributes)
    if _IS_ADMIN not in raw["data"]["attributes"]:  # Older servers send only the older key.
        attributes = attributes | {"is_admin": user.attributes.is_site_admin}
    token_kind, owner_id = _owner(user)
    return Account(
        **attributes,
        id=user.id,
        token_kind=token_kind,
        owner_id=owner_id,
        token_id=_token_id(user),
        raw=raw,
    )


def _owner(user: User) -> tuple[TokenKind, str | None]:
    relationship = user.relationships and user.relationships.authenticated_resource
    if relationship and relationship.data:
        return _KINDS.get(relationship.data.type, TokenKind.UNKNOWN), relationship.data.id
    # Older servers and replies to writes name no owner. A username proves nothing.
    if user.attributes.is_service_account is False:
        return TokenKind.USER, user.id
    return TokenKind.UNKNOWN, None


def _token_id(user: User) -> str | None:
    path = (user.links and user.links.auth_token) or ""
    last = path.rpartition("/")[2]
    if not last.startswith("at-"):
        return None
    return Echo(last) if isinstance(path, Echo) else last
