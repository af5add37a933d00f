"""Every story of up to three server behaviours, for both writes, judged by the server's record.

The server stands in for aiohttp's request, on a virtual clock. Nothing here knows how the client
reasons: only what a server can do, and what the manual promises.
"""

import asyncio
import itertools
import json
from collections import Counter
from typing import NamedTuple

import aiohttp
import pytest
from aiohttp.base_protocol import BaseProtocol

from tests.support.simulation import virtual
from tests.support.values import as_bytes, document
from tfe_account import AccountClient, AccountError, OutcomeUnknownError

NEVER, AT_ONCE, SOON, AFTER_THE_CALL = None, 0, 2, 500


class Behaviour(NamedTuple):
    reply: int | str
    lands: int | None = NEVER
    """Seconds until a write is applied."""


HEALTHY = Behaviour("account", AT_ONCE)
UNREADABLE = ("page", "half")
ANSWERS = [
    HEALTHY,
    *map(Behaviour, ("refused", 302, 400, 401, 404, 408, 422, 429, 501, 505)),
    *(Behaviour(each, when) for each in (500, 503, *UNREADABLE) for when in (NEVER, AT_ONCE)),
]
# After these, a copy can still be on its way. The first two may be followed by another copy.
CUT_OFF, STALLED = ("drop", 502), ("silence", 504, 524)
TO_A_WRITE = ANSWERS + [
    Behaviour(each, when)
    for each in CUT_OFF + STALLED
    for when in (NEVER, AT_ONCE, SOON, AFTER_THE_CALL)
]
TO_A_READ = list({each.reply: each for each in TO_A_WRITE}.values())
TO_A_READ += map(Behaviour, ("lacking", "retyped"))


class Setting(NamedTuple):
    """What a call sends, and how the server treats an email address."""

    sends: dict
    pending: str | None = None
    """The address that awaits confirmation as the story begins."""
    rule: str = "keeps"
    """Sent the confirmed address, the server "keeps" or "cancels" the pending one. Or it applies
    any address "at once"."""


PASSWORD_CHANGE, RENAMING = Setting({"current": "old", "new": "new"}), Setting({"username": "new"})
WITH_EMAIL = [
    Setting(username | {"email": email}, pending, rule)
    for username, email, pending, rule in itertools.product(
        [{}, {"username": "new"}],
        ["old@x", "new@x"],
        [None, "other@x"],
        ["keeps", "cancels", "at once"],
    )
]


class Reply:
    def __init__(self, status, body=b"", *, is_whole=True):
        self.status, self.headers = status, {}
        loop = asyncio.get_running_loop()
        self.content = aiohttp.StreamReader(BaseProtocol(loop), 2**16, loop=loop)
        self.content.feed_data(body)
        if is_whole:
            self.content.feed_eof()
        else:
            loop.call_soon(self.content.set_exception, aiohttp.ClientPayloadError())

    def release(self):
        pass


class Server:
    """Follows a story, and then is healthy, or else goes on with its last behaviour."""

    def __init__(self, story, setting, *, recovers):
        self.state = {"username": "old", "password": "old", "email": "old@x"}
        self.state["unconfirmed-email"] = setting.pending
        self._setting = setting
        self.methods, self.copies, self.applied = [], [], 0
        self.story, self.recovers = story, recovers
        self._story, self._rest = list(story), HEALTHY if recovers else story[-1]
        self._on_their_way = []

    async def request(self, method, data):
        self.methods.append(method)
        reply, lands = self._story.pop(0) if self._story else self._rest
        await asyncio.sleep(0.05)
        if reply == "refused":
            raise aiohttp.ConnectionTimeoutError
        if data:
            self.copies.append(reply)
            change = json.loads(data)["data"]["attributes"]
            if reply == 422:  # A body that is refused now is refused in its earlier copies too.
                for each in self._on_their_way:
                    each.cancel()
            if lands:
                loop = asyncio.get_running_loop()
                self._on_their_way.append(loop.call_later(lands, self._apply, change))
            elif lands == AT_ONCE and not self._apply(change) and reply == "account":
                return Reply(422)
        return await self._answer(reply)

    def _apply(self, change):
        is_valid = change.get("current_password", self.state["password"]) == self.state["password"]
        if is_valid:
            self.state = self._after(change)
            self.applied += 1
        return is_valid

    def _after(self, change):
        state, email, rule = self.state | change, self.state["email"], self._setting.rule
        if rule != "at once" and state["email"] != email:
            return state | {"email": email, "unconfirmed-email": state["email"]}
        if rule == "cancels" and "email" in change:
            return state | {"unconfirmed-email": None}
        return state

    def holds_the_change(self):
        """An update that would change nothing counts as done."""
        return self.applied or self._after(self._setting.sends) == self.state

    async def _answer(self, reply):
        if reply == "silence":
            await asyncio.Event().wait()
        if reply == "drop":
            raise aiohttp.ServerDisconnectedError
        if isinstance(reply, int):
            return Reply(reply)
        shown = {key: self.state[key] for key in ("username", "email", "unconfirmed-email")}
        retyped = {key: [value] for key, value in shown.items()}
        shown = {"lacking": {}, "retyped": retyped}.get(reply, shown)
        body = b"<html>" if reply == "page" else as_bytes(document(shown))
        return Reply(200, body, is_whole=reply != "half")


async def tell(server, setting):
    """Make the call, wait for all that may still land, and return the outcome."""
    async with AccountClient("made-up", address="http://127.0.0.1:1") as client:
        try:
            write = client.change_password if setting is PASSWORD_CHANGE else client.update
            await write(**setting.sends)
        except AccountError as error:
            outcome = "unknown" if isinstance(error, OutcomeUnknownError) else "raised"
        else:
            outcome = "returned" if server.holds_the_change() else "returned, but not applied"
    await asyncio.sleep(2 * AFTER_THE_CALL)
    return outcome


def broken_promises(server, setting, outcome):
    in_doubt = [each for each in server.copies if each in (500, 503, *UNREADABLE, *CUT_OFF)]
    stalled = [index for index, each in enumerate(server.copies, 1) if each in STALLED]
    if outcome == "returned, but not applied":
        yield outcome
    if outcome == "raised" and server.applied:
        yield "raised, but applied"
    if outcome == "unknown" and not (in_doubt or stalled):
        yield "unknown, though every copy was refused"
    if outcome != "returned" and "account" in server.copies:
        yield "not returned, though the server said yes"
    if stalled and stalled[0] != len(server.copies):
        yield "sent again while a copy may be running"
    # The confirmed address sends no mail, and no read-back can show it beside a pending one.
    may_repeat = setting.pending and setting.sends.get("email") == server.state["email"]
    if server.applied > 1 and not may_repeat and not set(server.copies) & set(CUT_OFF):
        yield "applied twice"
    if server.story[0].reply == "drop" and setting is not PASSWORD_CHANGE:
        is_healthy_after = server.recovers and set(server.story[1:]) <= {HEALTHY}
        if is_healthy_after and outcome != "returned":
            yield "not returned after one dropped reply"
    if setting is PASSWORD_CHANGE and set(server.copies[:-1]) - {429}:
        yield "a password that may have arrived went again"


@pytest.mark.parametrize(
    ("setting", "longest"),
    [
        *((each, 2) for each in (PASSWORD_CHANGE, RENAMING)),
        *((each, 1) for each in WITH_EMAIL),
        *(pytest.param(each, 3, marks=pytest.mark.slow) for each in (PASSWORD_CHANGE, RENAMING)),
        *(pytest.param(each, 2, marks=pytest.mark.slow) for each in WITH_EMAIL),
    ],
    ids=str,
)
@virtual
async def test_every_short_story_ends_in_a_true_report(setting, longest, monkeypatch):
    monkeypatch.setattr(
        aiohttp.ClientSession,
        "_request",
        lambda _, method, url, data=None, **options: server.request(method, data),
    )
    stories, outcomes, faults = [(each,) for each in TO_A_WRITE], Counter(), []
    for story in stories:
        for recovers in (False, True):
            if story[-1].reply in ("lacking", "retyped") and not recovers:
                continue  # These are replies to a read, and a write may come next.
            server = Server(story, setting, recovers=recovers)
            outcomes[outcome := await tell(server, setting)] += 1
            faults += [(each, story) for each in broken_promises(server, setting, outcome)]
        # A story goes on only where the client makes another request.
        if len(story) < longest and len(server.methods) > len(story):
            is_read = server.methods[len(story)] == "GET"
            stories += [(*story, each) for each in (TO_A_READ if is_read else TO_A_WRITE)]
    assert faults[:5] == []
    assert set(outcomes) == {"returned", "raised", "unknown"}
    print(len(stories), "stories:", dict(outcomes))
