# Generated from openapi/account.yaml by `make generate`. Do not edit.

from collections.abc import Sequence
from typing import Literal

import attrs


@attrs.frozen(kw_only=True, slots=False)
class TwoFactor:
    """The state of two-factor authentication."""

    enabled: bool | None = attrs.field(default=None, metadata={"wire_name": "enabled"})
    """Whether it is turned on."""
    verified: bool | None = attrs.field(default=None, metadata={"wire_name": "verified"})
    """Whether the user has proved the second factor."""


@attrs.frozen(kw_only=True, slots=False)
class Permissions:
    """What the account may do. Older servers send only a few of these."""

    can_change_email: bool | None = attrs.field(
        default=None, metadata={"wire_name": "can-change-email"}
    )
    """May change the email address."""
    can_change_password: bool | None = attrs.field(
        default=None, metadata={"wire_name": "can-change-password"}
    )
    """May change the password."""
    can_change_username: bool | None = attrs.field(
        default=None, metadata={"wire_name": "can-change-username"}
    )
    """May change the username."""
    can_create_organizations: bool | None = attrs.field(
        default=None, metadata={"wire_name": "can-create-organizations"}
    )
    """May create organizations."""
    can_manage_hcp_account: bool | None = attrs.field(
        default=None, metadata={"wire_name": "can-manage-hcp-account"}
    )
    """May manage the linked HCP account."""
    can_manage_sessions: bool | None = attrs.field(
        default=None, metadata={"wire_name": "can-manage-sessions"}
    )
    """May list and end sign-in sessions."""
    can_manage_sso_identities: bool | None = attrs.field(
        default=None, metadata={"wire_name": "can-manage-sso-identities"}
    )
    """May link and unlink single sign-on identities."""
    can_manage_user_tokens: bool | None = attrs.field(
        default=None, metadata={"wire_name": "can-manage-user-tokens"}
    )
    """May create and revoke user tokens."""
    can_reenable_2fa_by_unlinking: bool | None = attrs.field(
        default=None, metadata={"wire_name": "can-reenable-2fa-by-unlinking"}
    )
    """May restore two-factor authentication by unlinking HCP."""
    can_update_user: bool | None = attrs.field(
        default=None, metadata={"wire_name": "can-update-user"}
    )
    """May update the account."""
    can_view_profile: bool | None = attrs.field(
        default=None, metadata={"wire_name": "can-view-profile"}
    )
    """May see the profile."""
    can_view_settings: bool | None = attrs.field(
        default=None, metadata={"wire_name": "can-view-settings"}
    )
    """May see the account's settings."""
    can_view2fa_settings: bool | None = attrs.field(
        default=None, metadata={"wire_name": "can-view2fa-settings"}
    )
    """May see the two-factor settings."""


@attrs.frozen(kw_only=True, slots=False)
class OwnerIdentifier:
    """The owner of a token."""

    id: str = attrs.field(metadata={"wire_name": "id"})
    """The owner's id. An organization's id is its name."""
    type: str = attrs.field(metadata={"wire_name": "type"})
    """So far `users`, `teams`, `organizations` or `runs`. An open set."""


@attrs.frozen(kw_only=True, slots=False)
class UserLinks:
    """Paths that belong to the user."""

    auth_token: str | None = attrs.field(default=None, metadata={"wire_name": "auth-token"})
    """The calling token's path, which ends in its id. Some versions omit it."""


@attrs.frozen(kw_only=True, slots=False)
class UpdateAttributes:
    """The values to change. One that is left out stays as it is."""

    username: str | None = attrs.field(default=None, metadata={"wire_name": "username"})
    """The new username."""
    email: str | None = attrs.field(default=None, metadata={"wire_name": "email"})
    """The new address. HCP Terraform holds it in `unconfirmed-email` at first."""


@attrs.frozen(kw_only=True, slots=False)
class PasswordAttributes:
    """The passwords. These keys have underscores, unlike the rest of the API."""

    current_password: str = attrs.field(
        repr=False, metadata={"wire_name": "current_password", "is_secret": True}
    )
    """The password in use."""
    password: str = attrs.field(repr=False, metadata={"wire_name": "password", "is_secret": True})
    """The new password. The server decides whether it is strong enough."""
    password_confirmation: str = attrs.field(
        repr=False, metadata={"wire_name": "password_confirmation", "is_secret": True}
    )
    """The new password once more."""


@attrs.frozen(kw_only=True, slots=False)
class ErrorSource:
    """The part of the request that was at fault."""

    pointer: str | None = attrs.field(default=None, metadata={"wire_name": "pointer"})
    """A JSON pointer into the request. Several errors can have the same one."""


@attrs.frozen(kw_only=True, slots=False)
class AccountAttributes:
    """What the server says about an account. Any of it may be missing or null."""

    username: str | None = attrs.field(default=None, metadata={"wire_name": "username"})
    """The name that the user signs in with."""
    email: str | None = attrs.field(default=None, metadata={"wire_name": "email"})
    """The address in use."""
    unconfirmed_email: str | None = attrs.field(
        default=None, metadata={"wire_name": "unconfirmed-email"}
    )
    """A new address that takes effect once its confirmation link is followed."""
    avatar_url: str | None = attrs.field(default=None, metadata={"wire_name": "avatar-url"})
    """Where the user's picture is. There is none where Gravatar is turned off."""
    display_name: str | None = attrs.field(default=None, metadata={"wire_name": "display-name"})
    """The name to show for the user."""
    initials: str | None = attrs.field(default=None, metadata={"wire_name": "initials"})
    """One or two characters from the username. Terraform Enterprise only."""
    avatar_color_index: int | None = attrs.field(
        default=None, metadata={"wire_name": "avatar-color-index"}
    )
    """Which color a stand-in for the user's picture has. Terraform Enterprise only."""
    preferred_language: str | None = attrs.field(
        default=None, metadata={"wire_name": "preferred-language"}
    )
    """The language that the user has chosen, as a locale code."""
    auth_method: str | None = attrs.field(default=None, metadata={"wire_name": "auth-method"})
    """How the user signs in, such as `tfc`, `hcp_sso` or `hcp_github`. An open set."""
    is_service_account: bool | None = attrs.field(
        default=None, metadata={"wire_name": "is-service-account"}
    )
    """Whether this is the synthetic user behind a team or organization token."""
    is_admin: bool | None = attrs.field(default=None, metadata={"wire_name": "is-admin"})
    """Whether the user administers the installation. Where a server leaves it out, the client
    takes it from the older key."""
    is_site_admin: bool | None = attrs.field(default=None, metadata={"wire_name": "is-site-admin"})
    """Deprecated. The older name of `is-admin`, and the only one on older servers."""
    is_confirmed: bool | None = attrs.field(default=None, metadata={"wire_name": "is-confirmed"})
    """Whether the user has confirmed an email address."""
    is_sso_login: bool | None = attrs.field(default=None, metadata={"wire_name": "is-sso-login"})
    """Whether the user signed in through single sign-on."""
    is_sudo: bool | None = attrs.field(default=None, metadata={"wire_name": "is-sudo"})
    """Whether the session has raised privileges."""
    is_unified: bool | None = attrs.field(default=None, metadata={"wire_name": "is-unified"})
    """Whether the user is managed together with an HCP identity."""
    has_linked_hcp: bool | None = attrs.field(
        default=None, metadata={"wire_name": "has-linked-hcp"}
    )
    """Whether an HCP account is linked."""
    has_git_hub_app_token: bool | None = attrs.field(
        default=None, metadata={"wire_name": "has-git-hub-app-token"}
    )
    """Whether the user has authorized the GitHub App."""
    enterprise_support: bool | None = attrs.field(
        default=None, metadata={"wire_name": "enterprise-support"}
    )
    """Whether the user is entitled to enterprise support."""
    v2_only: bool | None = attrs.field(default=None, metadata={"wire_name": "v2-only"})
    """A legacy flag that only the oldest servers send."""
    is_scim_managed: bool | None = attrs.field(
        default=None, metadata={"wire_name": "is-scim-managed"}
    )
    """Whether SCIM provisions the user. Terraform Enterprise only."""
    scim_username: str | None = attrs.field(default=None, metadata={"wire_name": "scim-username"})
    """The user's name at the SCIM provider. Terraform Enterprise only."""
    scim_updated_at: str | None = attrs.field(
        default=None, metadata={"wire_name": "scim-updated-at"}
    )
    """When SCIM last changed the user, as text. Terraform Enterprise only."""
    two_factor: TwoFactor | None = attrs.field(default=None, metadata={"wire_name": "two-factor"})
    """The state of two-factor authentication."""
    permissions: Permissions | None = attrs.field(
        default=None, metadata={"wire_name": "permissions"}
    )
    """What the account may do."""


@attrs.frozen(kw_only=True, slots=False)
class TokenOwner:
    """Whom the calling token belongs to. Older servers and replies to writes omit it."""

    data: OwnerIdentifier | None = attrs.field(default=None, metadata={"wire_name": "data"})


@attrs.frozen(kw_only=True, slots=False)
class UpdateResource:
    """The user to update, who is always the caller."""

    type: Literal["users"] = attrs.field(metadata={"wire_name": "type"})
    """The kind of resource."""
    attributes: UpdateAttributes = attrs.field(metadata={"wire_name": "attributes"})


@attrs.frozen(kw_only=True, slots=False)
class PasswordResource:
    """The user whose password changes, who is always the caller."""

    type: Literal["users"] = attrs.field(metadata={"wire_name": "type"})
    """The kind of resource."""
    attributes: PasswordAttributes = attrs.field(metadata={"wire_name": "attributes"})


@attrs.frozen(kw_only=True, slots=False)
class ErrorObject:
    """One problem with a request."""

    status: str | int | None = attrs.field(default=None, metadata={"wire_name": "status"})
    """The HTTP status. It is a number in a 429, and text elsewhere."""
    title: str | None = attrs.field(default=None, metadata={"wire_name": "title"})
    """The kind of problem."""
    detail: str | None = attrs.field(default=None, metadata={"wire_name": "detail"})
    """What exactly was wrong."""
    source: ErrorSource | None = attrs.field(default=None, metadata={"wire_name": "source"})


@attrs.frozen(kw_only=True, slots=False)
class Relationships:
    """The resources tied to a user."""

    authenticated_resource: TokenOwner | None = attrs.field(
        default=None, metadata={"wire_name": "authenticated-resource"}
    )


@attrs.frozen(kw_only=True, slots=False)
class UpdateDocument:
    """The body of an update."""

    data: UpdateResource = attrs.field(metadata={"wire_name": "data"})


@attrs.frozen(kw_only=True, slots=False)
class PasswordDocument:
    """The body of a password change."""

    data: PasswordResource = attrs.field(metadata={"wire_name": "data"})


@attrs.frozen(kw_only=True, slots=False)
class ErrorDocument:
    """The usual body of a refusal. Some routes put plain strings in `errors`, or a map from
    field to messages, so judge a reply by its status first."""

    errors: Sequence[ErrorObject] = attrs.field(metadata={"wire_name": "errors"})
    """One entry for each problem."""


@attrs.frozen(kw_only=True, slots=False)
class User:
    """A user resource. Only its id, type and attributes are certain to be there."""

    id: str = attrs.field(metadata={"wire_name": "id"})
    """The user's id, which begins with `user-`."""
    type: Literal["users"] = attrs.field(metadata={"wire_name": "type"})
    """The kind of resource."""
    attributes: AccountAttributes = attrs.field(metadata={"wire_name": "attributes"})
    relationships: Relationships | None = attrs.field(
        default=None, metadata={"wire_name": "relationships"}
    )
    links: UserLinks | None = attrs.field(default=None, metadata={"wire_name": "links"})


@attrs.frozen(kw_only=True, slots=False)
class AccountDocument:
    """The reply to each of the three operations."""

    data: User = attrs.field(metadata={"wire_name": "data"})
