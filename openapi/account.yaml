openapi: 3.1.0
info:
  title: Account API of HCP Terraform and Terraform Enterprise
  version: "2"
  description: >-
    An unofficial description of the three operations that act on the caller's own account.
    docs/service-facts.md says which parts are documented, observed or guessed.
servers:
  - url: https://{host}/api/v2
    variables:
      host:
        default: app.terraform.io
        description: HCP Terraform, or an installation of Terraform Enterprise.
security:
  - bearer: []

paths:
  /account/details:
    get:
      operationId: details
      summary: Read the account that the token acts as.
      description: A team or organization token is answered with a synthetic service user.
      responses:
        "200": {$ref: "#/components/responses/Account"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "404": {$ref: "#/components/responses/NotFound"}
        "429": {$ref: "#/components/responses/TooManyRequests"}
        5XX: {$ref: "#/components/responses/ServerFailure"}

  /account/update:
    patch:
      operationId: update
      summary: Change the username, the email address, or both.
      description: >-
        Not safe to repeat: each request with a new address can send a confirmation mail.
      x-read-back: true
      x-if-unknown: Read the account before you send the change again.
      requestBody:
        required: true
        content:
          application/vnd.api+json:
            schema: {$ref: "#/components/schemas/UpdateDocument"}
            example:
              data:
                type: users
                attributes: {username: ada, email: ada@example.com}
      responses: &write-responses
        "200": {$ref: "#/components/responses/Account"}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Managed"}
        "404": {$ref: "#/components/responses/NotFound"}
        "415": {$ref: "#/components/responses/WrongMediaType"}
        "422": {$ref: "#/components/responses/Invalid"}
        "429": {$ref: "#/components/responses/TooManyRequests"}
        5XX: {$ref: "#/components/responses/ServerFailure"}

  /account/password:
    patch:
      operationId: change_password
      summary: Replace the password.
      description: >-
        Not safe to repeat: once the change is applied, the same request carries a wrong current
        password. Accounts that sign in through HCP, GitHub or SAML have no password to change.
      x-if-unknown: Keep both passwords, and sign in to see which one works.
      requestBody:
        required: true
        content:
          application/vnd.api+json:
            schema: {$ref: "#/components/schemas/PasswordDocument"}
            example:
              data:
                type: users
                attributes:
                  current_password: the old passphrase
                  password: a brand new passphrase
                  password_confirmation: a brand new passphrase
      responses: *write-responses

components:
  securitySchemes:
    bearer:
      type: http
      scheme: bearer
      description: A user, team or organization API token.

  headers:
    RateLimitLimit:
      description: >-
        Requests allowed in one window. Usually that is a second, but a write that trips the
        per-minute limit reports that limit. A server without limits sends no such headers.
      schema: {type: integer, minimum: 1, examples: [30]}
    RateLimitRemaining:
      description: Requests left in the window, with this one already counted.
      schema: {type: integer, minimum: 0, examples: [29]}
    RateLimitReset:
      description: Seconds from now until the window ends. It has a fraction and can be 0.0.
      schema: {type: number, minimum: 0, examples: [0.25]}
    RetryAfter:
      description: Seconds to wait, or an HTTP date. The service is not known to send it.
      schema: {type: string}
    RequestId:
      description: An opaque name for the request, to quote to the server's operators.
      schema: {type: string}

  responses:
    Account:
      description: The account as it is now.
      headers: &usual-headers
        X-RateLimit-Limit: {$ref: "#/components/headers/RateLimitLimit"}
        X-RateLimit-Remaining: {$ref: "#/components/headers/RateLimitRemaining"}
        X-RateLimit-Reset: {$ref: "#/components/headers/RateLimitReset"}
        X-Request-Id: {$ref: "#/components/headers/RequestId"}
      content:
        application/vnd.api+json:
          schema: {$ref: "#/components/schemas/AccountDocument"}
          example:
            data:
              id: user-0000000000000ada
              type: users
              attributes:
                username: ada
                email: ada@example.com
                unconfirmed-email: null
                is-service-account: false
                two-factor: {enabled: true, verified: true}
                permissions: {can-change-email: true, can-change-password: true}
              relationships:
                authenticated-resource:
                  data: {id: user-0000000000000ada, type: users}
              links:
                auth-token: /api/v2/authentication-tokens/at-0000000000000001
    BadRequest:
      description: The body is not JSON.
      headers: *usual-headers
      content: &errors
        application/vnd.api+json:
          schema: {$ref: "#/components/schemas/ErrorDocument"}
    Unauthorized:
      description: The token is missing, unknown or expired, or its user must sign in to SAML again.
      headers: *usual-headers
      content: *errors
    Managed:
      description: >-
        An identity provider manages the user through SCIM, so nothing can be changed here.
        The body of this reply is a guess.
      headers: *usual-headers
      content: *errors
    NotFound:
      description: There is no such route, or the token may not use it.
      headers: *usual-headers
      content: *errors
    WrongMediaType:
      description: The request's Content-Type is not application/vnd.api+json.
      headers: *usual-headers
      content: *errors
    Invalid:
      description: A value was refused, and nothing was changed.
      headers: *usual-headers
      content:
        application/vnd.api+json:
          schema: {$ref: "#/components/schemas/ErrorDocument"}
          example:
            errors:
              - status: "422"
                title: invalid attribute
                detail: Username is in use
                source: {pointer: /data/attributes/username}
    TooManyRequests:
      description: >-
        A limit was passed: 30 requests a second for each user, or 100 writes a minute.
        The request had no effect.
      headers:
        <<: *usual-headers
        Retry-After: {$ref: "#/components/headers/RetryAfter"}
      content: *errors
    ServerFailure:
      description: >-
        The server or a front end failed, and a write may have been applied.
        Front ends answer in HTML.
      content:
        <<: *errors
        text/html:
          schema: {type: string}

  schemas:
    AccountDocument:
      description: The reply to each of the three operations.
      type: object
      required: [data]
      properties:
        data: {$ref: "#/components/schemas/User"}

    User:
      description: A user resource. Only its id, type and attributes are certain to be there.
      type: object
      required: [id, type, attributes]
      properties:
        id:
          description: The user's id, which begins with `user-`.
          type: string
        type:
          description: The kind of resource.
          type: string
          enum: [users]
        attributes: {$ref: "#/components/schemas/AccountAttributes"}
        relationships: {$ref: "#/components/schemas/Relationships"}
        links: {$ref: "#/components/schemas/UserLinks"}

    # Real replies also carry `password`, always null. It is left out so that no model can hold one.
    AccountAttributes:
      description: What the server says about an account. Any of it may be missing or null.
      type: object
      properties:
        username:
          description: The name that the user signs in with.
          type: [string, "null"]
        email:
          description: The address in use.
          type: [string, "null"]
        unconfirmed-email:
          description: A new address that takes effect once its confirmation link is followed.
          type: [string, "null"]
        avatar-url:
          description: Where the user's picture is. There is none where Gravatar is turned off.
          type: [string, "null"]
        display-name:
          description: The name to show for the user.
          type: [string, "null"]
        initials:
          description: One or two characters from the username. Terraform Enterprise only.
          type: [string, "null"]
        avatar-color-index:
          description: Which color a stand-in for the user's picture has. Terraform Enterprise only.
          type: [integer, "null"]
        preferred-language:
          description: The language that the user has chosen, as a locale code.
          type: [string, "null"]
        auth-method:
          description: How the user signs in, such as `tfc`, `hcp_sso` or `hcp_github`. An open set.
          type: [string, "null"]
        is-service-account:
          description: Whether this is the synthetic user behind a team or organization token.
          type: [boolean, "null"]
        is-admin:
          description: >-
            Whether the user administers the installation. Where a server leaves it out, the client
            takes it from the older key.
          type: [boolean, "null"]
        is-site-admin:
          description: The older name of `is-admin`, and the only one on older servers.
          type: [boolean, "null"]
          deprecated: true
        is-confirmed:
          description: Whether the user has confirmed an email address.
          type: [boolean, "null"]
        is-sso-login:
          description: Whether the user signed in through single sign-on.
          type: [boolean, "null"]
        is-sudo:
          description: Whether the session has raised privileges.
          type: [boolean, "null"]
        is-unified:
          description: Whether the user is managed together with an HCP identity.
          type: [boolean, "null"]
        has-linked-hcp:
          description: Whether an HCP account is linked.
          type: [boolean, "null"]
        has-git-hub-app-token:
          description: Whether the user has authorized the GitHub App.
          type: [boolean, "null"]
        enterprise-support:
          description: Whether the user is entitled to enterprise support.
          type: [boolean, "null"]
        v2-only:
          description: A legacy flag that only the oldest servers send.
          type: [boolean, "null"]
        is-scim-managed:
          description: Whether SCIM provisions the user. Terraform Enterprise only.
          type: [boolean, "null"]
        scim-username:
          description: The user's name at the SCIM provider. Terraform Enterprise only.
          type: [string, "null"]
        scim-updated-at:
          description: When SCIM last changed the user, as text. Terraform Enterprise only.
          type: [string, "null"]
        two-factor:
          description: The state of two-factor authentication.
          $ref: "#/components/schemas/TwoFactor"
        permissions:
          description: What the account may do.
          $ref: "#/components/schemas/Permissions"

    TwoFactor:
      description: The state of two-factor authentication.
      type: [object, "null"]
      properties:
        enabled:
          description: Whether it is turned on.
          type: [boolean, "null"]
        verified:
          description: Whether the user has proved the second factor.
          type: [boolean, "null"]

    Permissions:
      description: What the account may do. Older servers send only a few of these.
      type: [object, "null"]
      properties:
        can-change-email:
          description: May change the email address.
          type: [boolean, "null"]
        can-change-password:
          description: May change the password.
          type: [boolean, "null"]
        can-change-username:
          description: May change the username.
          type: [boolean, "null"]
        can-create-organizations:
          description: May create organizations.
          type: [boolean, "null"]
        can-manage-hcp-account:
          description: May manage the linked HCP account.
          type: [boolean, "null"]
        can-manage-sessions:
          description: May list and end sign-in sessions.
          type: [boolean, "null"]
        can-manage-sso-identities:
          description: May link and unlink single sign-on identities.
          type: [boolean, "null"]
        can-manage-user-tokens:
          description: May create and revoke user tokens.
          type: [boolean, "null"]
        can-reenable-2fa-by-unlinking:
          description: May restore two-factor authentication by unlinking HCP.
          type: [boolean, "null"]
        can-update-user:
          description: May update the account.
          type: [boolean, "null"]
        can-view-profile:
          description: May see the profile.
          type: [boolean, "null"]
        can-view-settings:
          description: May see the account's settings.
          type: [boolean, "null"]
        can-view2fa-settings:
          description: May see the two-factor settings.
          type: [boolean, "null"]

    # Links that the client has no use for are left out: each object costs time in every reply.
    Relationships:
      description: The resources tied to a user.
      type: [object, "null"]
      properties:
        authenticated-resource: {$ref: "#/components/schemas/TokenOwner"}

    TokenOwner:
      description: Whom the calling token belongs to. Older servers and replies to writes omit it.
      type: [object, "null"]
      properties:
        data: {$ref: "#/components/schemas/OwnerIdentifier"}

    OwnerIdentifier:
      description: The owner of a token.
      type: [object, "null"]
      required: [id, type]
      properties:
        id:
          description: The owner's id. An organization's id is its name.
          type: string
        type:
          description: So far `users`, `teams`, `organizations` or `runs`. An open set.
          type: string

    UserLinks:
      description: Paths that belong to the user.
      type: [object, "null"]
      properties:
        auth-token:
          description: The calling token's path, which ends in its id. Some versions omit it.
          type: [string, "null"]

    UpdateDocument:
      description: The body of an update.
      type: object
      required: [data]
      properties:
        data: {$ref: "#/components/schemas/UpdateResource"}

    UpdateResource:
      description: The user to update, who is always the caller.
      type: object
      required: [type, attributes]
      properties:
        type:
          description: The kind of resource.
          type: string
          enum: [users]
        attributes: {$ref: "#/components/schemas/UpdateAttributes"}

    UpdateAttributes:
      description: The values to change. One that is left out stays as it is.
      type: object
      properties:
        username:
          description: The new username.
          type: string
        email:
          description: The new address. HCP Terraform holds it in `unconfirmed-email` at first.
          type: string

    PasswordDocument:
      description: The body of a password change.
      type: object
      required: [data]
      properties:
        data: {$ref: "#/components/schemas/PasswordResource"}

    PasswordResource:
      description: The user whose password changes, who is always the caller.
      type: object
      required: [type, attributes]
      properties:
        type:
          description: The kind of resource.
          type: string
          enum: [users]
        attributes: {$ref: "#/components/schemas/PasswordAttributes"}

    PasswordAttributes:
      description: The passwords. These keys have underscores, unlike the rest of the API.
      type: object
      required: [current_password, password, password_confirmation]
      properties:
        current_password:
          description: The password in use.
          x-argument: current
          type: string
          writeOnly: true
        password:
          description: The new password. The server decides whether it is strong enough.
          x-argument: new
          type: string
          writeOnly: true
        password_confirmation:
          description: The new password once more.
          x-argument: new
          type: string
          writeOnly: true

    ErrorDocument:
      description: >-
        The usual body of a refusal. Some routes put plain strings in `errors`, or a map from
        field to messages, so judge a reply by its status first.
      type: object
      required: [errors]
      properties:
        errors:
          description: One entry for each problem.
          type: array
          items: {$ref: "#/components/schemas/ErrorObject"}

    ErrorObject:
      description: One problem with a request.
      type: object
      properties:
        status:
          description: The HTTP status. It is a number in a 429, and text elsewhere.
          type: [string, integer]
        title:
          description: The kind of problem.
          type: string
        detail:
          description: What exactly was wrong.
          type: string
        source: {$ref: "#/components/schemas/ErrorSource"}

    ErrorSource:
      description: The part of the request that was at fault.
      type: object
      properties:
        pointer:
          description: A JSON pointer into the request. Several errors can have the same one.
          type: string
