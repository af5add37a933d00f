"""Fail if the generated code has lost a name that it had at the last release.

The package itself uses most of those names, and may not even import without one. So this reads the
generated files as text, and runs before the other checks.
"""

import ast
import sys
from collections.abc import Iterator
from pathlib import Path

from codegen.spec import KEEP_RELEASED, ROOT

GENERATED = ROOT / "src/tfe_account/_generated"
RELEASED = Path(__file__).parent / "released/generated-names.txt"


def generated_names() -> Iterator[str]:
    """Yield each constant, each class, and each `Class.field`."""
    for path in sorted(GENERATED.glob("*.py")):
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            if isinstance(node, ast.Assign):
                yield ast.unparse(node.targets[0])
            elif isinstance(node, ast.ClassDef):
                fields = (each.target for each in node.body if isinstance(each, ast.AnnAssign))
                yield from (node.name, *(f"{node.name}.{ast.unparse(each)}" for each in fields))


def losses() -> Iterator[str]:
    current = set(generated_names())
    for name in RELEASED.read_text(encoding="utf-8").split():
        owner, _, field = name.partition(".")
        if name in current or (field and owner not in current):
            continue
        if field:
            yield f"{name}: if you renamed its key, add `x-python-name: {field}` under the new key"
        elif name.isupper():
            yield f"{name}: keep its `operationId`, which is not sent"
        else:
            yield f"{name}: keep the name of its schema, which is not sent"


def record() -> None:
    text = "".join(f"{name}\n" for name in sorted(generated_names()))
    RELEASED.write_text(text, encoding="utf-8", newline="\n")


def main() -> None:
    if lost := list(losses()):
        problem = "\n  ".join(["The spec no longer gives these Python names:", *lost])
        sys.exit(f"{problem}\n{KEEP_RELEASED}")


if __name__ == "__main__":
    main()
