"""Variables that are set after the client is built, as by `load_dotenv()` below the imports."""

import pytest

from tests.support.values import TOKEN, everything_in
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
        ({}, {"TFE_ADDRESS": ""}, "TFE_TOKEN"),  # This uncovers a TFE_HOSTNAME of another host.
        ({}, {"TFE_ADDRESS": "", "TFE_HOSTNAME": ""}, "TFE_TOKEN"),
        ({}, {"TFE_HOSTNAME": "other.test"}, "TFE_TOKEN"),
        ({}, {"TFE_ADDRESS": "https://OURS.test:443/"}, "TFE_TOKEN"),
        ({"base_path": "/tfe/v2"}, {"TFE_ADDRESS": "ours.test/tfe/v2"}, "TFE_TOKEN"),
        ({"address": "ours.test"}, {"TFE_ADDRESS": "other.test"}, "TFE_TOKEN"),
        ({"token": TOKEN}, {"TFE_ADDRESS": "other.test"}, "the argument"),
        ({}, {"TFE_ADDRESS": "other.test", "TFE_TOKEN": ""}, "TF_TOKEN_ours_test"),
    ],
)
async def test_any_other_late_change_is_harmless(monkeypatch, options, late, source):
    monkeypatch.setenv("TFE_ADDRESS", "ours.test")
    async with AccountClient(**options) as client:
        for name, text in ({"TFE_TOKEN": TOKEN, "TF_TOKEN_ours_test": TOKEN} | late).items():
            monkeypatch.setenv(name, text) if text else monkeypatch.delenv(name, False)
        assert await client.token_source() == source
        assert client.address == "https://ours.test"


async def test_a_token_that_was_found_stays_when_the_variables_change(server, ada, monkeypatch):
    monkeypatch.setenv("TFE_ADDRESS", server.address)
    monkeypatch.setenv("TFE_TOKEN", TOKEN)
    async with AccountClient() as client:
        await client.details()
        monkeypatch.setenv("TFE_ADDRESS", "other.test")
        monkeypatch.setenv("TFE_TOKEN", "of-the-other-host")
        assert (await client.details()).id == ada.id
