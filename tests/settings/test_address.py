import pydantic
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
    monkeypatch.delenv("TFE_HOSTNAME")
    assert AccountClient().address == "https://app.terraform.io"
    monkeypatch.setenv("TFE_ADDRESS", "")
    monkeypatch.setenv("TF_CLOUD_HOSTNAME", "d.example")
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


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("TFE_ADDRESS", ""),
        ("TFE_HOSTNAME", ""),
        ("TF_CLOUD_HOSTNAME", "tfe.example.com"),
        ("TF_CLOUD_HOSTNAME", "hunter2 and more"),
    ],
)
def test_the_default_host_is_not_assumed_where_another_may_be_meant(monkeypatch, name, text):
    monkeypatch.delenv("TFE_HOSTNAME")
    monkeypatch.setenv(name, text)
    with pytest.raises(ConfigError, match=name) as info:
        AccountClient()
    assert "hunter2" not in everything_in(info.value)
    assert AccountClient(address="app.terraform.io").address == "https://app.terraform.io"


@pytest.mark.parametrize("text", ["", "app.terraform.io", "https://APP.terraform.io:443"])
def test_terraforms_own_variable_may_name_the_default_host(monkeypatch, text):
    monkeypatch.delenv("TFE_HOSTNAME")
    monkeypatch.setenv("TF_CLOUD_HOSTNAME", text)
    assert AccountClient().address == "https://app.terraform.io"


@pytest.mark.parametrize("name", ["token", "address", "proxy", "headers", "new"])
async def test_the_error_for_a_secret_string_names_its_own_method(name):
    secret = pydantic.SecretStr("hunter2")
    options = {"token": TOKEN, "new": "new", name: {"Key": secret} if name == "headers" else secret}
    new = options.pop("new")
    with pytest.raises(ConfigError, match=r"not SecretStr\. Use its get_secret_value\(\)\.$"):
        await AccountClient(**options).change_password(current="old", new=new)
