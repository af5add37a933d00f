"""Write the attrs models and the table of operations from the spec."""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import jinja2
from openapi_spec_validator import OpenAPIV31SpecValidator

from codegen import spec
from codegen.prepare import prepare
from codegen.spec import Node, SpecError
from codegen.supported import unsupported

OUTPUT = spec.ROOT / "src" / "tfe_account" / "_generated"
TEMPLATES = Path(__file__).parent / "templates"
HEADER = "# Generated from openapi/account.yaml by `make generate`. Do not edit."

MODEL_SETTINGS = (
    "--input-file-type=openapi",
    "--output-model-type=dataclasses.dataclass",
    f"--custom-template-dir={TEMPLATES}",
    f"--custom-file-header={HEADER}",
    "--additional-imports=attrs",
    "--target-python-version=3.11",
    "--disable-future-imports",
    "--field-extra-keys=x-wire-name",
    "--strict-nullable",
    "--enum-field-as-literal=all",
    "--use-generic-container-types",
    "--use-schema-description",
    "--use-field-description",
    "--formatters=builtin",
    "--ignore-pyproject",
    "--disable-warnings",
)


def generate() -> dict[str, str]:
    """Return the text of each generated file, by name."""
    document = spec.load(spec.SPEC)
    _validate(document)
    return {
        "__init__.py": f"{HEADER}\n",
        "models.py": _format(_models(document)),
        "operations.py": _format(_operations(document)),
    }


def _validate(document: Node) -> None:
    try:
        problems = [
            f"{error.json_path}: {error.message}"
            for error in OpenAPIV31SpecValidator(document).iter_errors()
        ]
    except Exception as error:  # A dangling $ref is raised, not listed.
        problems = [str(error).split(" within ")[0]]
    if problems := problems or list(unsupported(document)):
        raise SpecError("\n  ".join([f"can't generate from {spec.SPEC.name}:", *problems]))


def _models(document: Node) -> str:
    with tempfile.TemporaryDirectory() as scratch:
        source, output = Path(scratch) / "account.json", Path(scratch) / "models.py"
        source.write_text(json.dumps(prepare(document), default=str), encoding="utf-8")
        _run(
            "datamodel_code_generator",
            f"--input={source}",
            f"--output={output}",
            *MODEL_SETTINGS,
        )
        return output.read_text(encoding="utf-8")


def _operations(document: Node) -> str:
    rows = list(spec.operations(document))
    template = jinja2.Template((TEMPLATES / "operations.jinja2").read_text(encoding="utf-8"))
    return str(template.render(header=HEADER, media_type=spec.MEDIA_TYPE, operations=rows))


def _format(source: str) -> str:
    name = f"--stdin-filename={OUTPUT / 'module.py'}"
    # The generator imports `dataclass` whatever the template uses.
    source = _run("ruff", "check", "--select=F401,I", "--fix-only", name, stdin=source)
    return _run("ruff", "format", name, stdin=source)


def _run(module: str, *arguments: str, stdin: str = "") -> str:
    command = [sys.executable, "-m", module, *arguments]
    done = subprocess.run(command, input=stdin, capture_output=True, encoding="utf-8", check=False)
    if done.returncode:
        raise SpecError(f"{module} failed:\n{done.stderr}")
    return done.stdout


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="fail if the files are out of date")
    check = parser.parse_args().check
    try:
        files = generate()
    except SpecError as error:
        sys.exit(str(error))
    if not check:
        for name, text in files.items():
            (OUTPUT / name).write_text(text, encoding="utf-8", newline="\n")
    elif files != {path.name: path.read_text(encoding="utf-8") for path in OUTPUT.glob("*.py")}:
        sys.exit("The generated code does not match the spec. Run `make generate`.")


if __name__ == "__main__":
    main()
