"""The subcommands and their options."""

import enum
import functools
import io
import json
import sys
from typing import Annotated

import typer

from tfe_account import Account, AccountClient, TokenKind, Verdict, __version__
from tfe_account._text import mask_echoes, printable
from tfe_account.cli._check.audit import audit
from tfe_account.cli._check.report import Format
from tfe_account.cli._connection import connect, waiting
from tfe_account.cli._exits import (
    Status,
    fail,
    interruptible_write,
    plain_errors,
    standard_input,
    tell,
)
from tfe_account.cli._parser import RedactingGroup, StrictCommand
from tfe_account.cli._passwords import read_passwords

app = typer.Typer(
    cls=RedactingGroup,
    add_completion=False,
    no_args_is_help=True,
    # Rich's tracebacks can show local variables, and those hold secrets.
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Address = Annotated[
    str | None,
    typer.Option(
        metavar="HOST", help="The server. Default: TFE_ADDRESS, TFE_HOSTNAME, or HCP Terraform."
    ),
]
Timeout = Annotated[
    float, typer.Option(metavar="SECONDS", help="The most time for one call, with its retries.")
]
BasePath = Annotated[str, typer.Option(metavar="PATH", help="The path that the API is under.")]
_BASE_PATH, _TIMEOUT = "/api/v2", 90.0


class Expectation(enum.StrEnum):
    """The values of `--expect`."""

    ACCEPTED = "accepted"
    REJECTED = "rejected"


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"tfe-account {__version__}")
        raise typer.Exit


@app.callback()
def _start(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Read and change your account on HCP Terraform or Terraform Enterprise.

    The token comes from TFE_TOKEN, or from where `terraform login` saved it.

    \b
    Exit status: 0 success, 1 refused, 2 usage or configuration, 3 unknown.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


@app.command(cls=StrictCommand)
def whoami(
    address: Address = None,
    base_path: BasePath = _BASE_PATH,
    timeout: Timeout = _TIMEOUT,
    as_json: Annotated[bool, typer.Option("--json", help="Print every field, as JSON.")] = False,
) -> None:
    """Show the account, and the token's kind, owner and source.

    \b
    Example:
      tfe-account whoami --address tfe.example.com
    """
    with connect(address, base_path, timeout) as client, waiting(client, timeout):
        account, source = client.details(), client.token_source()
    if as_json:
        document = {"address": client.address, "token_source": source, **account.to_dict()}
        print(json.dumps(mask_echoes(document), indent=2))
        return
    two_factor = account.two_factor.enabled if account.two_factor else None
    _print_fields(
        {
            "Address": client.address,
            **_identity(account),
            "User id": account.id,
            "Two-factor": {True: "on", False: "off", None: None}[two_factor],
            "Token kind": account.token_kind.value,
            "Token owner": account.owner_id,
            "Token id": account.token_id,
            "Token from": source,
        }
    )


@app.command(cls=StrictCommand)
def update(
    username: Annotated[str | None, typer.Option(metavar="NAME", help="The new username.")] = None,
    email: Annotated[str | None, typer.Option(metavar="ADDRESS", help="The new email.")] = None,
    address: Address = None,
    base_path: BasePath = _BASE_PATH,
    timeout: Timeout = _TIMEOUT,
) -> None:
    """Change the username, the email address, or both.

    \b
    Example:
      tfe-account update --username ada --email ada@example.com
    """
    if username is None and email is None:
        fail("Give --username, --email, or both.", Status.USAGE)
    with (
        connect(address, base_path, timeout) as client,
        waiting(client, timeout),
        interruptible_write(),
    ):
        account = client.update(username=username, email=email)
    print("Account updated.")
    _print_fields(_identity(account))


@app.command(cls=StrictCommand)
def password(
    address: Address = None,
    base_path: BasePath = _BASE_PATH,
    timeout: Timeout = _TIMEOUT,
) -> None:
    """Change the password.

    At a terminal, this asks with hidden prompts. Otherwise it reads the current password and the
    new one from standard input, a line each.

    \b
    Examples:
      tfe-account password
      printf '%s\\n' "$OLD" "$NEW" | tfe-account password
    """
    with connect(address, base_path, timeout) as client:
        if standard_input().isatty():  # Nobody should type three passwords for a dead token.
            with waiting(client, timeout):
                account = client.details()
            _announce_password_change(account, client.address)
        current, new, confirmation = read_passwords()
        with waiting(client, timeout), interruptible_write():
            account = client.change_password(current=current, new=new, confirmation=confirmation)
    if not sys.stdin.isatty():
        tell(f"The account is {_name(account)} on {client.address}.")
    print("Password changed.")


@app.command(cls=StrictCommand)
def check(
    paths: Annotated[
        list[str],
        typer.Argument(
            metavar="PATH...", help="Files, folders, archives, or - for standard input."
        ),
    ],
    output: Annotated[
        Format | None, typer.Option("--format", help="How to print the rows. Default: table.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="The same as --format jsonl.")] = False,
    expect: Annotated[
        Expectation, typer.Option(help="Exit with 0 only if every token has this verdict.")
    ] = Expectation.ACCEPTED,
    allow_empty: Annotated[
        bool, typer.Option("--allow-empty", help="Exit with 0 if there are no tokens.")
    ] = False,
    exclude: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PATTERN",
            help="Skip these names inside folders and archives: node_modules, '*.lzma', test/data."
            " Can be repeated.",
        ),
    ] = None,
    concurrency: Annotated[
        int, typer.Option(min=1, metavar="N", help="The most tokens to check at a time.")
    ] = 50,
    address: Address = None,
    base_path: BasePath = _BASE_PATH,
    timeout: Timeout = _TIMEOUT,
) -> None:
    """Find out which tokens in files still work, and whose they are.

    A file is a list (one token a line, or a table), or any other text, which is searched for tokens
    of HashiCorp's shape. A token of another shape is sent only from a column headed `token`. What
    is inside a folder, or a zip or tar archive, is only searched. gzip, bzip2, xz, zstd and base64
    are unpacked. No token is ever printed.

    \b
    Examples:
      tfe-account check tokens.csv --format csv > report.csv
      tfe-account check build.log artifacts/ logs.zip --expect rejected --allow-empty
    """
    if as_json and output not in (None, Format.JSONL):
        fail("Give --json or --format, not both.", Status.USAGE)
    output = output or (Format.JSONL if as_json else Format.TABLE)
    with plain_errors():
        make_client = functools.partial(
            AccountClient, address=address, base_path=base_path, timeout=timeout
        )
        status = audit(
            paths,
            output,
            Verdict(expect),
            make_client,
            allow_empty=allow_empty,
            concurrency=concurrency,
            exclude=exclude or [],
        )
    raise typer.Exit(status)


def _announce_password_change(account: Account, address: str) -> None:
    if account.token_kind in (TokenKind.TEAM, TokenKind.ORGANIZATION):
        reason = f"This is the {account.token_kind}'s token, which has no password."
        fail(f"{reason} Use a token of the user's own.", Status.REFUSED)
    tell(f"Changing the password of {_name(account)} on {address}.")
    # What this flag means is a guess, so the server has the last word.
    if account.permissions and account.permissions.can_change_password is False:
        tell("The account says that it can't change its password, so the server may refuse.")


def _name(account: Account) -> str:
    return str(mask_echoes(account.username or account.id))


def _identity(account: Account) -> dict[str, str | None]:
    pending = mask_echoes(account.unconfirmed_email)
    return {
        "Username": account.username,
        "Email": account.email,
        "New email": pending and f"{pending} (awaits confirmation: follow the link sent to it)",
    }


def _print_fields(fields: dict[str, str | None]) -> None:
    for name, value in fields.items():
        if value:
            print(f"{name:<12} {printable(mask_echoes(value))}")
