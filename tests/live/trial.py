"""The account under trial: how to reach it, and what may have been done to it so far."""

import contextlib
import re
import secrets

from tfe_account import AccountError, ConfigError, OutcomeUnknownError, RetryPolicy
from tfe_account._protocol.secrets import quote
from tfe_account._shapes import mask_tokens
from tfe_account._text import MASK
from tfe_account.sync import AccountClient

OWN, SPARE = "LIVE_PASSWORD", "LIVE_SPARE_PASSWORD"
_EMAIL = re.compile(r"\S*(?:@|%40)\S*")


class Trial:
    def __init__(self, variables):
        self.passwords = {name: variables[name] for name in (OWN, SPARE) if variables.get(name)}
        needed = ["LIVE_ADDRESS", "LIVE_TOKEN", *([OWN, SPARE] if self.passwords else [])]
        if missing := [name for name in needed if not variables.get(name)]:
            raise ConfigError(f"Not set: {', '.join(missing)}.")
        if len(set(self.passwords.values())) == 1:
            raise ConfigError(f"{SPARE} must differ from {OWN}.")
        self.token = variables["LIVE_TOKEN"]
        retry = RetryPolicy(attempts=2)
        self.options = {"address": variables["LIVE_ADDRESS"], "retry": retry, "timeout": 30}
        self.client = AccountClient(self.token, **self.options)
        self.replies = {}  # The first account that each operation returned.
        self.usernames = set()  # Those that it may have now.
        self.live = {OWN}  # The variables whose password may be live.

    def rename(self, username):
        with _may_become(self.usernames, username):
            reply = self.client.update(username=username)
        self.replies.setdefault("update", reply)
        self.usernames = {self.client.details().username}
        return reply

    def change_password(self, current, new):
        """Take the variables' names. With no `current`, send a wrong one."""
        password = self.passwords[current] if current else f"wrong-{secrets.token_hex(8)}"
        with _may_become(self.live, new):
            reply = self.client.change_password(current=password, new=self.passwords[new])
        self.replies.setdefault("change_password", reply)
        # A server that took a wrong password may have ignored the whole request.
        self.live = {new} if current else self.live

    def scrub(self, text):
        me = self.replies.get("details")
        emails = filter(None, (me.email, me.unconfirmed_email) if me else ())
        text = quote(str(text), (self.token, *self.passwords.values(), *emails))
        return _EMAIL.sub(MASK, mask_tokens(text))

    def last_words(self):
        if not self.passwords or not self.usernames:
            return "Nothing was changed."
        username = self.replies["details"].username
        names = " or ".join(sorted(map(self.scrub, self.usernames)))
        state = f"The username is {names}. The password is in {' or '.join(sorted(self.live))}."
        if self.usernames != {username}:
            return f"NOT CHANGED BACK (it was named {self.scrub(username)}). {state}"
        return state if self.live == {OWN} else f"NOT CHANGED BACK. {state}"


@contextlib.contextmanager
def _may_become(possible, value):
    """Count a value as possible from before it is sent, unless the write is known to fail."""
    before = set(possible)
    possible.add(value)
    try:
        yield
    except AccountError as error:
        if not isinstance(error, OutcomeUnknownError):
            possible &= before
        raise
