"""The syntax of Terraform's CLI configuration."""

import pytest
import rich.pretty

from tests.support.values import everything_in
from tfe_account._settings.terraform.config_file import UnreadableError, parse_config

PLAIN = '# für später\ncredentials "a.example" {\n  token = "tok"\n}\n'


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        'credentials "A.Example:443" { token = "tok" }',
        '// one\n/* two\n"three */ credentials "a.example"\n{\n"token" = "tok", # four\n},',
        'credentials a.example { token = "t\\u006f\\153" }',
        'credentials { "a.example" { token = "tok" } }',
        'credentials = { "a.example" = { token = "tok", other = [1, true, {}] } }',
        'credentials "a.example" { token = "old" }\ncredentials "a.example" { token = "tok" }',
        'provider_installation {\n dev_overrides {\n "x/y" = "C:\\\\p"\n }\n direct {}\n}\n'
        + PLAIN,
        'note = <<-E\n  credentials "b.example" { token = "no" }\n  E\nlimit = -1.5e3\n' + PLAIN,
        ' {"credentials": {"a.example": {"token": "tok"}}}',
        '{"credentials": [{"a.example": [{"token": "tok"}]}]}',
        'Credentials "a.example" { token = "tok" }',
        # Terraform 1.11 finds the token in each of these.
        '{"Credentials": {"a.example": {"token": "tok",},}, "other": [1, null,],}',
        '{"credentials": {"a.example": {"token": "tok"}',
        '{"credentials": {"a.example": {"token": "tok"}}}}',
        '{"credentials": {"a.example": {"token": "tok"} "b.example": {"token": "no"}}}',
        '{"credentials": {"a.example": {"token": "tok"}}} {"credentials": {"b": {"token": "no"}}}',
        '{"credentials": {"a.example": {"token": "tok"}}, "credentials": {"a.example": {}}}',
        '{"credentials": {"a.example": {"token": "old"}, "a.example": {"token": "tok"}}}',
        '{"credentials": {"a.example": {"token": "old", "token": "tok" "a string is not closed',
        '{"credentials": [{"a.example": [{"token": "tok"',
        "list = [1,, 0x1F]\n" + PLAIN,
        '{"note": "a\tb ${", "credentials": {"b": null, "a.example": {"token": "tok"}}}',
    ],
)
def test_each_syntax_that_terraform_takes_is_read(text):
    assert parse_config(text.encode()).tokens == {"a.example": "tok"}


@pytest.mark.parametrize(
    ("value", "token"),
    [('"${f("a")}x"', '${f("a")}x'), ("<<E\ntok\nE\n", "tok\n"), ('"a\\"#b"', 'a"#b')],
)
def test_strings_are_literal(value, token):
    assert parse_config(f"credentials h {{ token = {value} }}".encode()).tokens == {"h": token}


def test_json_has_its_own_escapes_and_null():
    config = parse_config(
        rb"""{"credentials": {"a": {"token": "t\/\u006f"}, "b": {"token": null}},
        "credentials_helper": {"x": {"args": ["\ud83d\ude00", "\\/"]}, "y": {"args": null}},}"""
    )
    assert config.tokens == {"a": "t/o", "b": ""}
    assert config.helpers == {"x": ["\N{GRINNING FACE}", "\\/"], "y": []}
    assert config.mistake is None


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_files_from_windows_editors_are_read(encoding, line_end):
    content = PLAIN.replace("\n", line_end).encode(encoding)
    assert parse_config(content).tokens == {"a.example": "tok"}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('credentials "h" {\n token = "hunter2\n}', "line 2: a string is not closed"),
        ('credentials "h" {\n token = "hunter2"\n', "line 2: a block is not closed"),
        ('\n\ncredentials "h" { token: "hunter2" }', "line 3: expected = or"),
        ("hunter2", "line 1: expected = or"),
        ("a = <<E\nhunter2", "line 1: a heredoc is not closed"),
        ("/* hunter2", "line 1: expected a name"),
        ('{"credentials":\n {"h": "hunter2\\q"}}', "line 2: a string is not closed, or has a bad"),
        ('{"a": "hunter2"\n "b": 1}', "line 2: expected , or }"),
        ('{"a": ["hunter2",:]}', "line 1: expected a value"),
        ('{"a": "hunter2"}\n}', "line 2: expected the end"),
        ("a {" * 100_000, "nested too deeply"),
        ("a = " + "[" * 100_000, "nested too deeply"),
        ('{"a":' * 100_000, "nested too deeply"),
        ("a " * 100_000 + "{}", "nested too deeply"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_is_named_by_its_line_and_never_its_content(text, cause):
    config = parse_config(text.encode())
    assert cause in config.mistake
    assert "hunter2" not in config.mistake
    assert config.tokens == {}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('credentials_helper "x" { args = "hunter2" }', "list of strings"),
        ("#" * (2**20 + 1), "larger than 1 MiB"),
    ],
    ids=["args", "size"],
)
def test_a_file_that_cannot_be_used_is_refused_without_its_content(text, cause):
    with pytest.raises(UnreadableError, match=cause) as info:
        parse_config(text.encode())
    assert "hunter2" not in everything_in(info.value)


def test_rich_shows_no_token_of_a_file():
    config = parse_config(b'credentials "localhost" { token = "hush" }')
    assert config.tokens == {"localhost": "hush"}
    assert "hush" not in rich.pretty.pretty_repr(config)
