"""The manual's setting for Sentry, on a real route, with Sentry's own integrations."""

import json
import re

import sentry_sdk

from tests.support.values import ROOT, run_python, shaped

SECRETS = {
    "token": shaped("hush"),
    "ip": "192.0.2.77",
    **{
        name: f"hush-{name}-".ljust(90, "x")
        for name in ("current_password", "new_password", "password", "session", "theme", "key")
    },
}
REQUEST = {
    "json": {name: SECRETS[name] for name in ("current_password", "new_password", "password")},
    "headers": {
        "Authorization": f"Bearer {SECRETS['token']}",
        "Cookie": f"session={SECRETS['session']}; theme={SECRETS['theme']}",
        "X-Api-Key": SECRETS["key"],
        "X-Forwarded-For": SECRETS["ip"],
    },
    "ip": SECRETS["ip"],
}


def secrets_in(part):
    return {name for name, value in SECRETS.items() if value[:20] in json.dumps(part)}


async def test_the_manuals_setting_records_no_password_and_nothing_that_the_defaults_hide(server):
    async def event_with(setting):
        program, stdin = ROOT / "tests/frameworks/apps/sentry_route.py", json.dumps(REQUEST)
        _, out, _ = await run_python(
            program, setting, stdin=stdin.encode(), TFE_ADDRESS=server.address
        )
        return json.loads(out)

    manual = (ROOT / "docs/other-tools.md").read_text()
    setting = re.search(rf"\| sentry-sdk {sentry_sdk.VERSION[0]} \| `(.*?)`", manual)[1]
    default, advised = await event_with(""), await event_with(setting)
    assert advised["exception"]["values"][-1]["type"] == "UnauthorizedError"
    assert {"current_password", "new_password"} <= secrets_in(default["request"])
    assert not secrets_in(advised) & {"current_password", "new_password", "password", "token"}
    assert secrets_in(advised) <= secrets_in(default["request"])
