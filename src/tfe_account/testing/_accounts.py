"""The fake's accounts and tokens, and the rules for changing them."""

import itertools
import re
import secrets
from typing import Any, Literal

import attrs

Kind = Literal["user", "team", "organization"]

_USERNAME = re.compile(r"[A-Za-z0-9_-]+")
_EMAIL = re.compile(r"[^@\s]+@[^@\s]+")
_SHORTEST_PASSWORD = 10


class RefusalError(Exception):
    """The fake's reason to answer a request with an error document."""

    def __init__(self, status: int, detail: str | None = None, pointer: str | None = None) -> None:
        self.status, self.detail, self.pointer = status, detail, pointer


@attrs.define(kw_only=True, eq=False)
class FakeUser:
    """An account on the fake. Read it to see what a write did, or set it to arrange a test."""

    id: str
    """The user's id."""
    username: str
    """The name that the user signs in with."""
    email: str
    """The confirmed address."""
    unconfirmed_email: str | None = None
    """The address that the last update asked for, while `confirm_email` is true."""
    password: str | None = attrs.field(repr=False)
    """The password now, or `None` for an account that signs in some other way."""
    token: str = attrs.field(repr=False)
    """The account's first token."""
    kind: Kind
    """What kind of owner its tokens have."""
    owner_id: str
    """The id of that owner, or the name of an organization."""
    two_factor: bool = False
    """Whether two-factor authentication is enabled and verified."""
    is_admin: bool = False
    """Whether the user administers the installation."""
    is_scim_managed: bool = False
    """Whether an identity provider manages the user, so that both writes get 403."""


@attrs.frozen
class IssuedToken:
    """A valid token's id and its account."""

    id: str
    user: FakeUser


class Accounts:
    """The accounts and valid tokens of one `FakeServer`."""

    def __init__(self, *, confirm_email: bool) -> None:
        self.issued: dict[str, IssuedToken] = {}
        self._confirm_email = confirm_email
        self._users: list[FakeUser] = []
        self._numbers = itertools.count(1)

    def add(
        self,
        kind: Kind,
        name: str,
        token: str | None,
        email: str | None = None,
        password: str | None = None,
    ) -> FakeUser:
        user_id = self._new_id("user")
        username = {"user": name, "team": f"api-team_{name}", "organization": f"api-org-{name}"}[
            kind
        ]
        user = FakeUser(
            id=user_id,
            username=username,
            email=email or f"{username}@example.com",
            password=password,
            token="",
            kind=kind,
            owner_id={"user": user_id, "team": f"team-{name}", "organization": name}[kind],
        )
        user.token = self.issue(user, token)
        self._users.append(user)
        return user

    def issue(self, user: FakeUser, token: str | None) -> str:
        token = token or f"fake.{secrets.token_hex(24)}"
        if token in self.issued:
            raise ValueError("The fake has already issued that token.")
        self.issued[token] = IssuedToken(self._new_id("at"), user)
        return token

    def update(self, user: FakeUser, attributes: dict[str, Any]) -> None:
        if user.kind != "user":
            raise RefusalError(404)
        for name, pattern in (("username", _USERNAME), ("email", _EMAIL)):
            if name not in attributes:
                continue
            value = attributes[name]
            if not isinstance(value, str) or not pattern.fullmatch(value):
                raise _invalid(name, "is invalid")
            others = (getattr(other, name).lower() for other in self._users if other is not user)
            if value.lower() in others:
                raise _invalid(name, "has already been taken")

        user.username = attributes.get("username", user.username)
        email = attributes.get("email", user.email)
        if not self._confirm_email:
            user.email = email
        elif email != user.email:
            user.unconfirmed_email = email

    def change_password(self, user: FakeUser, attributes: dict[str, Any]) -> None:
        if user.password is None:
            raise RefusalError(404)
        new = attributes.get("password")
        if attributes.get("current_password") != user.password:
            raise _invalid("current_password", "is incorrect")
        if not isinstance(new, str) or len(new) < _SHORTEST_PASSWORD:
            raise _invalid("password", f"is too short (minimum is {_SHORTEST_PASSWORD} characters)")
        if attributes.get("password_confirmation") != new:
            raise _invalid("password_confirmation", "does not match")
        user.password = new

    def _new_id(self, prefix: str) -> str:
        return f"{prefix}-{next(self._numbers):016}"


def _invalid(name: str, problem: str) -> RefusalError:
    label = name.replace("_", " ").capitalize()
    return RefusalError(422, f"{label} {problem}", f"/data/attributes/{name}")
