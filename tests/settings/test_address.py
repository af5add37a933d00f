import pytest

from tests.support.values import TOKEN, everything_in
from tfe_account import AccountClient, ConfigError, NotFoundError


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("tfe.example.com", "https://tfe.example.com"),
        (" HTTPS://TFE.Example.com:443/ ", "https://tfe.example.com"),
        ("tfe.example.com:8443/api/v2/", "https://tfe.example.com:8443"),
        ("http://localhost:8080/api/v2", "http://localhost:8080"),
        ("[::1]:8443", "https://[::1]:8443"),
        ("café.example", "https://xn--caf-dma.example"),
    ],
)
def test_each_form_of_address_is_understood(given, expected):
    assert AccountClient(address=given).address == expected


def test_the_argument_outranks_the_variables_and_those_the_default(monkeypatch):
    monkeypatch.setenv("TFE_ADDRESS", "")
    monkeypatch.delenv("TFE_HOSTNAME")
    assert AccountClient().address == "https://app.terraform.io"
    monkeypatch.setenv("TFE_HOSTNAME", "b.example")
    assert AccountClient().address == "https://b.example"
    monkeypatch.setenv("TFE_ADDRESS", "a.example")
    assert AccountClient().address == "https://a.example"
    assert AccountClient(address="c.example").address == "https://c.example"


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        *[
            (each, "not a host name")
            for each in ("", "ftp://h", "h:0", "h:99999", "a b", "a..b", "[", "h\\x")
        ],
        ("host/app/hunter2", "base_path"),
        ("https://me:hunter2@host", "must not hold a user"),
        ("host?token=hunter2", "query"),
    ],
)
def test_a_bad_address_is_refused_without_being_quoted(given, cause):
    with pytest.raises(ConfigError, match=cause) as info:
        AccountClient(address=given)
    assert "hunter2" not in everything_in(info.value)


def test_a_bad_variable_is_named(monkeypatch):
    monkeypatch.setenv("TFE_ADDRESS", "host/app")
    with pytest.raises(ConfigError, match="TFE_ADDRESS has a path"):
        AccountClient()


@pytest.mark.parametrize(("base_path", "prefix"), [("tfe/v2/", "/tfe/v2"), ("/", "")])
async def test_base_path_moves_the_api(server, base_path, prefix):
    async with AccountClient(TOKEN, address=server.address, base_path=base_path) as client:
        with pytest.raises(NotFoundError, match="base_path"):
            await client.details()
    assert server.requests[0].path == f"{prefix}/account/details"
