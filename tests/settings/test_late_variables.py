"""Variables that name another host, as after a `load_dotenv()` below the imports."""

import re

import pytest

from tests.support.values import TOKEN, document, everything_in
from tfe_account import AccountClient, ConfigError, sync


@pytest.mark.parametrize("name", ["TFE_ADDRESS", "TFE_HOSTNAME"])
async def test_a_late_token_is_not_sent_to_the_earlier_host(server, monkeypatch, name):
    monkeypatch.setenv("TFE_HOSTNAME", server.address)
    async with AccountClient() as client:
        monkeypatch.setenv(name, "localhost:8443")
        monkeypatch.setenv("TFE_TOKEN", TOKEN)
        for _ in range(2):
            with pytest.raises(ConfigError, match="before you build the client") as info:
                await client.change_password(current="old", new="new")
    for part in (name, "localhost:8443", f"127.0.0.1:{server.port}"):
        assert part in str(info.value)
    assert server.requests == []


@pytest.mark.parametrize(
    "late", ["tfe.example.com/api/other", "https://me:hunter2@tfe.example.com", "hunter2 and more"]
)
def test_the_default_host_gets_no_token_that_came_with_an_unusable_address(monkeypatch, late):
    monkeypatch.delenv("TFE_HOSTNAME")
    with sync.AccountClient() as client:
        monkeypatch.setenv("TFE_ADDRESS", late)
        monkeypatch.setenv("TFE_TOKEN", TOKEN)
        with pytest.raises(ConfigError, match=r"built for app\.terraform\.io") as info:
            client.token_source()
    assert "hunter2" not in everything_in(info.value)


@pytest.mark.parametrize(
    ("options", "late", "source"),
    [
        ({}, {}, "TFE_TOKEN"),
        ({}, {"TFE_ADDRESS": "", "TFE_HOSTNAME": ""}, "TFE_TOKEN"),
        ({}, {"TFE_HOSTNAME": "other.test"}, "TFE_TOKEN"),
        ({}, {"TFE_ADDRESS": "https://OURS.test:443/"}, "TFE_TOKEN"),
        ({"base_path": "/tfe/v2"}, {"TFE_ADDRESS": "ours.test/tfe/v2"}, "TFE_TOKEN"),
        ({}, {"TF_CLOUD_HOSTNAME": "other.test"}, "TFE_TOKEN"),
        ({"address": "ours.test"}, {"TFE_ADDRESS": "", "TFE_HOSTNAME": ""}, "TFE_TOKEN"),
        ({"address": "ours.test", "token": TOKEN}, {"TFE_ADDRESS": "other.test"}, "the argument"),
        (
            {"address": "ours.test"},
            {"TFE_ADDRESS": "other.test", "TFE_TOKEN": ""},
            "TF_TOKEN_ours_test",
        ),
    ],
)
async def test_any_other_late_change_is_harmless(monkeypatch, mocked, options, late, source):
    monkeypatch.setenv("TFE_ADDRESS", "ours.test")
    async with AccountClient(**options) as client:
        for name, text in ({"TFE_TOKEN": TOKEN, "TF_TOKEN_ours_test": TOKEN} | late).items():
            monkeypatch.setenv(name, text) if text else monkeypatch.delenv(name, False)
        assert await client.token_source() == source
        mocked.get(re.compile(r"https://ours\.test/"), payload=document())
        assert (await client.details()).id == "user-1"


async def test_a_token_that_was_found_stays_when_the_variables_change(server, ada, monkeypatch):
    monkeypatch.setenv("TFE_ADDRESS", server.address)
    monkeypatch.setenv("TFE_TOKEN", TOKEN)
    async with AccountClient() as client:
        await client.details()
        monkeypatch.setenv("TFE_ADDRESS", "other.test")
        monkeypatch.setenv("TFE_TOKEN", "of-the-other-host")
        assert (await client.details()).id == ada.id


@pytest.mark.parametrize("source", ["argument", "view", "function", "stored", "none"])
async def test_no_token_goes_to_the_earlier_host(server, ada, monkeypatch, source):
    async def fetch():
        monkeypatch.setenv("TFE_ADDRESS", "other.test")
        return TOKEN

    monkeypatch.setenv("TFE_ADDRESS", server.address)
    if source == "stored":
        monkeypatch.setenv(f"TF_TOKEN_127_0_0_1:{server.port}", TOKEN)
    async with AccountClient({"argument": TOKEN, "function": fetch}.get(source)) as client:
        if source != "function":
            await fetch()
        acting = client.with_token(TOKEN) if source == "view" else client
        for _ in range(2):
            with pytest.raises(ConfigError, match=r"TFE_ADDRESS names other\.test"):
                await acting.change_password(current="old", new="new")
        assert server.requests == []
        if source not in ("function", "none"):
            monkeypatch.setenv("TFE_ADDRESS", server.address)
            assert (await acting.details()).id == ada.id


async def test_the_token_of_the_variables_host_does_not_go_to_another(server, monkeypatch):
    monkeypatch.setenv("TFE_ADDRESS", "other.test")
    monkeypatch.setenv("TFE_TOKEN", TOKEN)
    async with AccountClient(address=server.address) as client:
        with pytest.raises(ConfigError, match=r"TFE_ADDRESS names other\.test.*unset TFE_TOKEN"):
            await client.details()
    assert server.requests == []


async def test_after_one_call_only_reading_the_token_is_checked(server, ada, monkeypatch):
    monkeypatch.setenv("TFE_ADDRESS", server.address)
    async with AccountClient() as client:
        await client.with_token(TOKEN).details()
        monkeypatch.setenv("TFE_ADDRESS", "other.test")
        monkeypatch.setenv("TFE_TOKEN", "of-the-other-host")
        await client.with_token(TOKEN).details()
        with pytest.raises(ConfigError, match=r"other\.test"):
            await client.details()
    assert [each.token for each in server.requests] == [TOKEN, TOKEN]


@pytest.mark.parametrize(("name", "text"), [("TFE_ADDRESS", ""), ("TF_CLOUD_HOSTNAME", "a.test")])
async def test_a_late_doubt_about_the_default_host_is_refused(monkeypatch, mocked, name, text):
    monkeypatch.delenv("TFE_HOSTNAME")
    async with AccountClient(TOKEN) as client:
        monkeypatch.setenv(name, text)
        with pytest.raises(ConfigError, match=name):
            await client.details()
    assert not mocked.requests


async def test_an_empty_tfe_token_hides_the_saved_login(server, ada, monkeypatch):
    monkeypatch.setenv("TFE_ADDRESS", server.address)
    monkeypatch.setenv(f"TF_TOKEN_127_0_0_1:{server.port}", TOKEN)
    monkeypatch.setenv("TFE_TOKEN", "")
    async with AccountClient() as client:
        with pytest.raises(ConfigError, match=r"TFE_TOKEN is empty\. Set it.*or unset it"):
            await client.update(username="grace")
    assert ada.username == "ada"
