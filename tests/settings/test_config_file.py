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
        ('\n\ncredentials "h" { token: "hunter2" }', "line 3: unexpected character"),
        ("hunter2", "line 1: expected = or"),
        ("a = <<E\nhunter2", "line 1: a heredoc is not closed"),
        ('{"credentials":\n {"h": hunter2}}', "line 2: not valid JSON"),
        ('credentials_helper "x" { args = "hunter2" }', "list of strings"),
        ("a {" * 100_000, "nested too deeply"),
        ("a = " + "[" * 100_000, "nested too deeply"),
        ('{"a":' * 100_000, "nested too deeply"),
        ("#" * (2**20 + 1), "larger than 1 MiB"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_file_is_refused_with_its_line_and_never_its_content(text, cause):
    with pytest.raises(UnreadableError, match=cause) as info:
        parse_config(text.encode())
    assert "hunter2" not in everything_in(info.value)


def test_rich_shows_no_token_of_a_file():
    config = parse_config(b'credentials "localhost" { token = "hush" }')
    assert config.tokens == {"localhost": "hush"}
    assert "hush" not in rich.pretty.pretty_repr(config)
