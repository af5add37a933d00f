# Where our spec differs from HashiCorp's OpenAPI document on purpose. `make drift` reads this.
# Under each reason are lines as that command prints them; * stands for any text.
# "added" means that only the vendor has a field, and "removed" that only we do.

The vendor misspells these two permissions, and we follow real replies:
  - "added reply.*.permissions.can-create-organization: boolean"
  - "removed reply.*.permissions.can-create-organizations: boolean"
  - "added reply.*.permissions.can-manage-hcp-accounts: boolean"
  - "removed reply.*.permissions.can-manage-hcp-account: boolean"

Published replies or the vendor's own pages have these, though its document does not:
  - "removed reply.*.permissions.can-manage-sso-identities: boolean"
  - "removed reply.*.permissions.can-view2fa-settings: boolean"
  - "removed reply.data.attributes.is-scim-managed: boolean"
  - "removed reply.data.attributes.scim-*: string"
  - "removed reply.data.links.auth-token: string"
  - "removed error.errors[].source*"
  - "retyped error.errors[].status: integer|string -> string"

The vendor's newer models have these, though older copies of its document do not:
  - "removed reply.data.attributes.avatar-color-index: integer"
  - "removed reply.data.attributes.display-name: string"
  - "removed reply.data.attributes.initials: string"
  - "removed reply.data.attributes.preferred-language: string"

This permission is in beta, so it may yet change. It would be in Account.raw:
  - "added reply.*.permissions.can-view-admin-in-app-notifications: boolean"

No known reply has these permissions, and a public name is for good. They would be in Account.raw:
  - "added reply.*.permissions.can-create-tool-versions: boolean"
  - "added reply.*.permissions.can-use-sql-runner: boolean"
  - "added reply.*.permissions.can-view-admin-runs: boolean"
  - "added reply.*.permissions.can-view-admin-workspaces: boolean"
  - "added reply.*.permissions.can-view-cost-estimation-settings: boolean"
  - "added reply.*.permissions.can-view-customization-settings: boolean"
  - "added reply.*.permissions.can-view-general-settings: boolean"
  - "added reply.*.permissions.can-view-organizations: boolean"
  - "added reply.*.permissions.can-view-saml-settings: boolean"
  - "added reply.*.permissions.can-view-smtp-settings: boolean"
  - "added reply.*.permissions.can-view-tool-versions: boolean"
  - "added reply.*.permissions.can-view-twilio-settings: boolean"

It is always null, and no model should be able to hold a password:
  - "added reply.data.attributes.password: string"

The client has no use for these links. They are in Account.raw:
  - "added reply.data.links.self: string"
  - "added reply.data.relationships.authenticated-resource.links*"
  - "added reply.data.relationships.authentication-tokens*"
  - "added reply.data.relationships.github-app-oauth-tokens*"

A new kind of owner must not fail a read:
  - "retyped reply.*.authenticated-resource.data.type: string -> string (organizations, runs, teams, users)"

The vendor reuses the reply's schema for an update, and ignores all but username and email:
  - "mirrored request.*"

This is outside our three operations:
  - "added GET /account/hcp-organizations/{hcp_organization_id}"
