"""Where the token is found."""

import asyncio
import json
import os
import shutil
import subprocess
import tempfile
import threading
import time
from pathlib import Path
from unittest.mock import Mock

import pexpect
import pytest

from tests.support.values import TOKEN, everything_in, shaped, until
from tfe_account import AccountClient, ConfigError
from tfe_account._settings.terraform import helper, lookup
from tfe_account._settings.terraform.locations import find_locations

HOST = "tfe-1.example.test"


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def store(path, host=HOST, token="tok"):
    return write(path, json.dumps({"credentials": {host: {"token": token}}}))


def install_helper(home, script, name="terraform-credentials-vault", folder=0):
    write(home / ".terraformrc", 'credentials_helper "vault" { args = ["--a", "$b c"] }')
    path = write(find_locations().plugin_folders[folder] / name, f"#!/bin/sh\n{script}\n")
    path.chmod(0o755)
    return path


@pytest.fixture(autouse=True)
def our_host(home, monkeypatch):
    """TFE_TOKEN is for the host that the variables name. No test here sends a request to it."""
    monkeypatch.setenv("TFE_HOSTNAME", HOST)


async def source(address=HOST):
    async with AccountClient(address=address) as client:
        return await client.token_source()


async def test_sources_are_tried_in_terraforms_order(home, monkeypatch):
    program = install_helper(home, 'echo \'{"token": "tok"}\'')
    (home / ".terraformrc").rename(home / ".terraform.d/0-helper.tfrc")
    names = [".terraform.d/z.tfrc", ".terraform.d/credentials.tfrc.json", ".terraform.d/Z.tfrc"]
    paths = [store(home / name) for name in (*names, ".tofurc", ".terraformrc")]
    store(home / ".terraform.d/zz.json")
    variables = ["TFE_TOKEN", "TF_TOKEN_TFE__1_example_test"]
    for name in variables:
        monkeypatch.setenv(name, "tok")

    for name in variables:
        assert await source() == name
        monkeypatch.delenv(name)
    for path in paths:
        assert await source() == str(path)
        path.unlink()
    assert await source() == f"the credentials helper {program}"


@pytest.mark.parametrize(
    ("stored", "address", "is_found"),
    [
        ("localhost:8443", "localhost:8443", True),
        ("café.example", "xn--caf-dma.example", True),
        ("xn--caf-dma.example:443", "CAFÉ.example", True),
        ("localhost", "localhost:8443", False),
        ("example.test", "tfe.example.test", False),
        ("example.test", "http://example.test", False),
        ("faß.example", "fass.example", False),
        ("me@example.test", "example.test", False),
    ],
)
@pytest.mark.parametrize("in_variable", [False, True])
async def test_a_token_goes_only_to_its_own_host(
    home, monkeypatch, stored, address, is_found, in_variable
):
    if in_variable:
        monkeypatch.setenv("TF_TOKEN_" + stored.replace("-", "__").replace(".", "_"), "tok")
    else:
        store(home / ".terraformrc", stored)
    [result] = await asyncio.gather(source(address), return_exceptions=True)
    assert isinstance(result, str if is_found else ConfigError)


@pytest.mark.parametrize("name", ["TF_CLI_CONFIG_FILE", "TERRAFORM_CONFIG"])
async def test_a_chosen_file_replaces_the_others_even_if_it_is_missing(home, monkeypatch, name):
    store(home / ".terraformrc")
    store(home / ".terraform.d/a.tfrc")
    monkeypatch.setenv(name, str(home / "chosen"))
    with pytest.raises(ConfigError, match="chosen"):
        await source()
    assert str(store(home / "chosen")) == await source()


@pytest.mark.parametrize("name", ["terraform.rc", "tofu.rc", "terraform.d/credentials.tfrc.json"])
async def test_windows_keeps_its_files_in_appdata(home, monkeypatch, name):
    monkeypatch.setattr("tfe_account._settings.terraform.locations.sys", Mock(platform="win32"))
    assert str(store(home / name)) == await source()


@pytest.mark.parametrize(
    ("name", "hider"), [("tofurc", ".terraformrc"), ("a.tfrc", ".terraform.d/x")]
)
async def test_opentofus_xdg_folder_counts_where_the_usual_ones_are_missing(
    home, monkeypatch, name, hider
):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(home / "xdg"))
    assert str(store(home / "xdg/opentofu" / name)) == await source()
    write(home / hider, "")
    with pytest.raises(ConfigError, match="No token"):
        await source()


async def test_an_empty_entry_hides_lower_sources(home):
    store(home / ".terraformrc")
    store(home / ".terraform.d/a.tfrc", token="")
    with pytest.raises(ConfigError, match=r"a\.tfrc is empty"):
        await source()


async def test_the_error_says_where_it_looked_and_what_to_do(home):
    with pytest.raises(ConfigError) as info:
        await source()
    for part in (
        "TFE_TOKEN, TF_TOKEN_tfe__1_example_test",
        f"{home}/.terraformrc",
        f"terraform login {HOST}",
    ):
        assert part in str(info.value)


@pytest.mark.parametrize(
    "text",
    [
        '\ncredentials "HOST" { token = "hunter2 }',
        'credentials "HOST" { token = "hunter2" }\n}',
        '{"credentials":\n{"HOST": {"token": "hunter2',
        '{"credentials": {"other": {"token": "hunter2"}\n"HOST": {"token": "hunter2"}}}',
        '{"credentials": {"other": {"token": "hunter2"},\n"',
        '{"credentials": {}}\n{"credentials": {"HOST": {"token": "hunter2"}}}',
    ],
)
async def test_a_mistake_that_could_hide_the_token_ends_the_search(home, text):
    store(home / ".terraformrc")
    write(home / ".terraform.d/a.tfrc", text.replace("HOST", HOST))
    with pytest.raises(ConfigError, match=r"Could not read .*a\.tfrc: line 2: ") as info:
        await source()
    assert "hunter2" not in everything_in(info.value)


async def test_a_token_outside_a_block_ends_the_search(home):
    store(home / ".terraformrc")
    write(home / ".terraform.d/a.tfrc", json.dumps({"credentials": {HOST: "tok"}}))
    with pytest.raises(ConfigError, match=r"a\.tfrc is empty"):
        await source()


async def test_a_mistake_below_the_token_does_no_harm(home):
    write(home / ".terraformrc", "{")
    assert str(store(home / ".terraform.d/a.tfrc")) == await source()


@pytest.mark.parametrize("name", [".terraform.d", ".terraform.d/a.tfrc", ".tofurc"])
@pytest.mark.parametrize("target", ["unmounted/secret", "itself"])
async def test_a_link_that_leads_nowhere_ends_the_search(home, monkeypatch, name, target):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(home / "xdg"))
    store(home / "xdg/opentofu/tofurc")
    (link := home / name).parent.mkdir(exist_ok=True)
    link.symlink_to(link if target == "itself" else target)
    with pytest.raises(ConfigError, match=f"Could not read {link}: .*link"):
        await source()


async def test_a_pipe_that_was_not_chosen_ends_the_search(home):
    store(home / ".terraformrc")
    os.mkfifo(home / ".tofurc")
    with pytest.raises(ConfigError, match=r"\.tofurc: not a regular file"):
        await source()


async def test_what_can_hold_no_token_is_passed_over_in_silence(home, caplog):
    write(home / ".terraform.d/._credentials.tfrc.json", "\0\5\26\7Mac OS X")
    (home / ".terraform.d/.#credentials.tfrc.json").symlink_to("ada@laptop.4242")
    (home / ".terraform.d/credentials.tfrc.json").mkdir()
    (home / ".terraform.d/masked.tfrc").symlink_to(os.devnull)
    (home / ".tofurc").touch()
    assert str(store(home / ".terraformrc")) == await source()
    assert caplog.records == []


@pytest.mark.parametrize(
    ("name", "value"),
    [("HOME", "/no/such/home"), ("HOME", os.devnull), ("TF_CLI_CONFIG_FILE", os.devnull)],
)
async def test_having_no_files_is_not_called_a_failure_to_read(monkeypatch, name, value):
    monkeypatch.setenv(name, value)
    with pytest.raises(ConfigError, match="No token") as info:
        await source()
    assert "Could not" not in str(info.value)


@pytest.fixture
def public(monkeypatch):
    """A folder that any user may enter, with the home in it."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)
        monkeypatch.setenv("HOME", f"{folder}/home")
        yield Path(folder)


async def source_with_mode(path, mode):
    """Search as a user whom permissions bind, which root is not."""
    await source()  # That user may be unable to read the modules that this loads.
    user = os.geteuid()
    path.chmod(mode)
    os.seteuid(user or 65534)
    try:
        return await source()
    finally:
        os.seteuid(user)
        path.chmod(0o700)


@pytest.mark.parametrize(
    ("name", "mode"), [(".terraform.d/a.tfrc", 0), (".terraform.d", 0), (".terraform.d", 0o444)]
)
async def test_a_file_or_folder_that_we_may_not_read_ends_the_search(public, name, mode):
    store(public / "home/.terraform.d/a.tfrc")
    store(public / "home/.terraformrc")
    with pytest.raises(ConfigError, match=f"Could not read {public}/home/{name}.*: Permission"):
        await source_with_mode(public / "home" / name, mode)


async def test_a_home_that_we_may_not_enter_hides_nothing_that_a_variable_names(
    public, monkeypatch
):
    (home := public / "home").mkdir()
    monkeypatch.setenv("XDG_CONFIG_HOME", str(public))
    assert str(store(public / "opentofu/tofurc")) == await source_with_mode(home, 0)
    monkeypatch.delenv("XDG_CONFIG_HOME")
    monkeypatch.setenv("TF_CLI_CONFIG_FILE", str(store(public / "chosen")))
    assert await source_with_mode(home, 0) == str(public / "chosen")


async def test_a_failed_lookup_is_not_remembered(home):
    async with AccountClient(address=HOST) as client:
        with pytest.raises(ConfigError):
            await client.token_source()
        assert str(store(home / ".terraformrc")) == await client.token_source()


async def test_files_are_read_off_the_event_loop(home, monkeypatch):
    threads = set()

    def read_nothing(*_, **__):
        threads.add(threading.current_thread())
        raise FileNotFoundError

    monkeypatch.setattr(lookup, "read_config", read_nothing)
    with pytest.raises(ConfigError):
        await source()
    assert threads
    assert threading.current_thread() not in threads


async def test_the_newest_helper_runs_once_however_many_ask_or_give_up(home, server, ada):
    install_helper(home, "exit 1", "terraform-credentials-vault_v1.9.0")
    script = f"printf '%s|' \"$@\" >> ~/calls; echo '{json.dumps({'token': TOKEN})}'"
    install_helper(home, script, "terraform-credentials-vault_v1.10.0", folder=1)
    async with AccountClient(address=server.address) as client:
        first, *others = [asyncio.create_task(client.details()) for _ in range(20)]
        await asyncio.sleep(0)
        first.cancel()
        assert {account.id for account in await asyncio.gather(*others)} == {ada.id}
        await client.details()
    assert (home / "calls").read_text() == f"--a|$b c|get|127.0.0.1:{server.port}|"


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("echo {}", "No token"),
        ("echo hunter2", "did not print a JSON object"),
        ("echo hunter2; exit 3", "exit status 3"),
        ("yes hunter2", "more than 1 MiB"),
        ("echo '{\"token\": 5}'", "must be a string"),
    ],
)
async def test_a_helpers_failure_is_named_without_its_output(home, script, cause):
    install_helper(home, script)
    with pytest.raises(ConfigError, match=cause) as info:
        await source()
    assert "hunter2" not in everything_in(info.value)


async def test_a_helper_has_a_time_limit(home, monkeypatch):
    monkeypatch.setattr(helper, "TIME_LIMIT", 0.1)
    install_helper(home, "sleep 600; true")
    with pytest.raises(ConfigError, match="did not finish"):
        await source()


async def test_closing_the_client_ends_a_running_helper(home):
    install_helper(home, "echo $$ > ~/new; mv ~/new ~/pid; sleep 600")
    async with AccountClient(address=HOST) as client:
        asking = asyncio.create_task(client.token_source())
        await until((home / "pid").exists)
    with pytest.raises(ConfigError, match="closed"):
        await asking
    with pytest.raises(ProcessLookupError):
        os.kill(int((home / "pid").read_text()), 0)


async def test_a_helper_that_is_cancelled_as_it_starts_takes_its_children_along(home, monkeypatch):
    install_helper(home, "(sleep 1; touch ~/outlived) & touch ~/started; wait")

    class CancelledAtOnce(subprocess.Popen):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, **options)
            while not (home / "started").exists():
                time.sleep(0.005)
            client._token._lookup.cancel()  # As closing does, but at this very moment.

    monkeypatch.setattr(subprocess, "Popen", CancelledAtOnce)
    async with AccountClient(address=HOST) as client:
        with pytest.raises(ConfigError, match="closed"):
            await client.token_source()
    await asyncio.sleep(1.2)
    assert not (home / "outlived").exists()


async def test_a_helper_is_never_taken_from_path(home, monkeypatch):
    program = install_helper(home, 'echo \'{"token": "tok"}\'')
    program.rename(home / program.name)
    monkeypatch.setenv("PATH", str(home))
    with pytest.raises(ConfigError, match="Found no terraform-credentials-vault"):
        await source()


@pytest.mark.skipif(not shutil.which("terraform"), reason="terraform is not on PATH")
async def test_the_token_that_terraform_login_saves_is_picked_up(home, tls_server, ca_file):
    host = f"localhost:{tls_server.port}"
    (home / ".terraform.d").mkdir()

    def log_in():
        variables = {"HOME": str(home), "SSL_CERT_FILE": str(ca_file), "CHECKPOINT_DISABLE": "1"}
        with pexpect.spawn(
            shutil.which("terraform"), ["login", host], env=variables, cwd=home
        ) as cli:
            for answer in ("yes", TOKEN):
                cli.expect("Enter a value")
                cli.sendline(answer)
            cli.expect("Retrieved token for user")
            cli.expect(pexpect.EOF)

    await asyncio.to_thread(log_in)
    async with AccountClient(address=host, verify=ca_file) as client:
        assert (await client.details()).username == "ada"
        assert await client.token_source() == str(home / ".terraform.d/credentials.tfrc.json")


async def test_a_hand_edited_login_is_not_passed_over_for_an_older_token(home):
    store(home / ".terraformrc", token="older")
    text = f'{{"credentials": {{"{HOST}": {{"token": "new"}},}}, "credentials": {{}}'
    assert str(write(home / ".terraform.d/credentials.tfrc.json", text)) == await source()


async def test_a_chosen_file_may_be_a_pipe(home, monkeypatch):
    os.mkfifo(home / "pipe")
    monkeypatch.setenv("TF_CLI_CONFIG_FILE", str(home / "pipe"))
    found, _ = await asyncio.gather(source(), asyncio.to_thread(store, home / "pipe"))
    assert found == str(home / "pipe")
    monkeypatch.setattr("tfe_account._settings.terraform.config_file._PIPE_WAIT", 0.01)
    with pytest.raises(ConfigError, match="stayed silent"):
        await source()


async def test_a_release_outranks_its_candidate_in_any_case_and_in_opentofus_folder(
    home, monkeypatch
):
    monkeypatch.setenv("XDG_DATA_HOME", str(home / "data"))
    install_helper(home, "exit 1", "terraform-credentials-vault_v1.0.0-rc1")
    name = "Terraform-Credentials-VAULT_v1.0.0"
    program = install_helper(home, 'echo \'{"token": "tok"}\'', name, folder=2)
    assert program.parent == home / "data/opentofu/plugins"
    assert await source() == f"the credentials helper {program}"


@pytest.mark.parametrize(
    "secret", [shaped("Secret"), "hvs.CAESISecret0123456789", "token=Secret", "Bearer Secret"]
)
async def test_a_failed_helpers_message_is_shown_short_and_masked(home, secret):
    install_helper(home, f"(echo 'Vault is sealed: {secret}'; yes | head -9999) >&2; exit 3")
    with pytest.raises(ConfigError, match=r"status 3: Vault is sealed: .*\[redacted\] y") as info:
        await source()
    assert "Secret" not in everything_in(info.value)
    assert len(str(info.value)) < 1200


async def test_a_helper_may_leave_an_agent_behind(home):
    install_helper(home, 'sleep 600 >/dev/null & echo $! > ~/pid; echo \'{"token": "tok"}\'')
    assert "helper" in await source()
    os.kill(int((home / "pid").read_text()), 9)  # It is still there, so we did not wait for it.


@pytest.mark.parametrize(
    ("token", "cause"), [('"tok"', "quotes"), ("'tok'", "quotes"), ("Bearer tok", "Bearer")]
)
async def test_what_was_pasted_along_with_a_token_is_named(monkeypatch, token, cause):
    monkeypatch.setenv("TFE_TOKEN", token)
    with pytest.raises(ConfigError, match=f"from TFE_TOKEN .*{cause}"):
        await source()


async def test_a_token_without_its_quotes_is_named(home):
    write(home / ".terraformrc", f'credentials "{HOST}" {{ token = {TOKEN} }}')
    with pytest.raises(ConfigError, match=r"\.terraformrc needs double quotes"):
        await source()


async def test_a_helper_runs_on_a_loop_that_cannot_start_a_process(home, monkeypatch):
    """Such as the selector loop on Windows."""
    program = install_helper(home, 'echo \'{"token": "tok"}\'')
    start = Mock(side_effect=NotImplementedError)
    monkeypatch.setattr(asyncio.get_running_loop(), "_make_subprocess_transport", start)
    assert await source() == f"the credentials helper {program}"
