"""Compare our spec with HashiCorp's OpenAPI document, and fail on differences we did not choose."""

import argparse
import sys
from collections import defaultdict
from collections.abc import Iterator
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

from codegen import spec
from codegen.spec import Node, SpecError

CHOICES = spec.ROOT / "openapi" / "chosen-differences.yaml"


class Difference(NamedTuple):
    operation: str
    text: str
    """What the vendor did, to which field: `added reply.data.id: string`."""


def compare(ours: Node, theirs: Node) -> Iterator[Difference]:
    """Yield how the vendor's document differs from ours, in our operations and under /account/."""
    if not isinstance(theirs.get("paths"), dict):
        raise SpecError("the vendor's document has no paths, so it is not an OpenAPI document")
    others = {(method, path): each for method, path, each in spec.operations(theirs)}
    for method, path, operation in spec.operations(ours):
        name = operation["operationId"]
        if (other := others.pop((method, path), None)) is None:
            yield Difference(name, f"removed {method} {path}")
        else:
            (our_types, we_deprecate), (types, deprecated) = (
                _fields(ours, operation),
                _fields(theirs, other),
            )
            texts = list(_compare_fields(our_types, types, we_deprecate))
            texts += (
                f"deprecated {each}"
                for each in sorted(deprecated - we_deprecate)
                if each in our_types
            )
            if other.get("deprecated") and not operation.get("deprecated"):
                texts.append(f"deprecated {method} {path}")
            for each in spec.parameters(theirs, path, other):
                if each.get("required"):
                    texts.append(f"required {each.get('in')} parameter {each.get('name')}")
            yield from (Difference(name, text) for text in texts)
    for method, path in others:
        if path == "/account" or path.startswith("/account/"):
            yield Difference("new", f"added {method} {path}")


def _compare_fields(ours: dict[str, str], theirs: dict[str, str], kept: set[str]) -> Iterator[str]:
    """`kept` are the fields that we have deprecated. They stay after the vendor drops them."""
    unshared = ours.keys() ^ theirs.keys()
    for path in sorted(ours.keys() | theirs.keys()):
        if _parent(path) in unshared:
            continue  # A whole object is reported once.
        if path not in theirs:
            if path not in kept:
                yield f"removed {path}: {ours[path]}"
        elif path not in ours:
            is_copy = path.startswith("request.") and path.replace("request", "reply", 1) in theirs
            yield f"{'mirrored' if is_copy else 'added'} {path}: {theirs[path]}"
        elif ours[path] != theirs[path]:
            yield f"retyped {path}: {ours[path]} -> {theirs[path]}"


def _parent(path: str) -> str:
    return path.removesuffix("[]") if path.endswith("[]") else path.rpartition(".")[0]


def _fields(document: Node, operation: Node) -> tuple[dict[str, str], set[str]]:
    """Map the path of each field in an operation's bodies to its type, and list the deprecated."""
    responses = {str(code): each for code, each in operation.get("responses", {}).items()}
    bodies = {
        "request": operation.get("requestBody"),
        "reply": responses.get("200"),
        "error": responses.get("default") or responses.get("401"),
    }
    fields: dict[str, list[Node]] = {}
    for name, holder in bodies.items():
        if schema := spec.body_schema(document, holder):
            fields.update(_walk(document, [schema], name, frozenset()))
    deprecated = {path for path, parts in fields.items() if any(p.get("deprecated") for p in parts)}
    return {path: _describe(parts) for path, parts in fields.items()}, deprecated


def _walk(
    document: Node, schemas: list[Node], path: str, above: frozenset[int]
) -> Iterator[tuple[str, list[Node]]]:
    parts = [part for schema in schemas for part in _parts(document, schema)]
    yield path, parts
    children = defaultdict(list)
    for part in parts:
        for name, child in part.get("properties", {}).items():
            children[f"{path}.{name}"].append(child)
        if "items" in part:
            children[f"{path}[]"].append(part["items"])
    if above.isdisjoint(map(id, schemas)):  # A schema can contain itself.
        for child_path, group in children.items():
            yield from _walk(document, group, child_path, above.union(map(id, schemas)))


def _parts(document: Node, schema: Node) -> Iterator[Node]:
    """Yield a schema and all that it is combined from."""
    schema = spec.resolve(document, schema)
    yield schema
    for keyword in ("allOf", "anyOf", "oneOf"):
        for part in schema.get(keyword, []):
            yield from _parts(document, part)


def _describe(parts: list[Node]) -> str:
    # Null is left out: the client takes null for any attribute, whatever the vendor promises.
    types = {each for part in parts for each in spec.types_of(part)}
    types |= {"object" for part in parts if "properties" in part}
    values = sorted(
        {str(each) for part in parts for each in part.get("enum", []) if each is not None}
    )
    return ("|".join(sorted(types)) or "any") + (f" ({', '.join(values)})" if values else "")


def read_choices(path: Path) -> list[str]:
    """Return the patterns of the differences that we chose."""
    patterns = []
    for reason, group in spec.load(path).items():
        if not isinstance(group, list) or not all(isinstance(each, str) for each in group):
            raise SpecError(f"{path.name}: expected a list of quoted patterns under: {reason}")
        patterns += group
    return patterns


def _matches(difference: Difference, pattern: str) -> bool:
    return fnmatchcase(difference.text, pattern.replace("[", "[[]"))


def report(differences: list[Difference], patterns: list[str]) -> bool:
    """Print what needs attention, and return whether every difference was chosen."""
    unexplained = defaultdict(list)
    for difference in differences:
        if not any(_matches(difference, pattern) for pattern in patterns):
            unexplained[difference.text].append(difference.operation)
    for text, operations in unexplained.items():
        print(f"{text}  [{', '.join(operations)}]")
    for pattern in patterns:
        if not any(_matches(difference, pattern) for difference in differences):
            print(f"note: no longer a difference, and can go from {CHOICES.name}: {pattern}")
    return not unexplained


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, help="the vendor's document, in JSON or YAML")
    file = parser.parse_args().file
    try:
        differences = list(compare(spec.load(spec.SPEC), spec.load(file)))
        patterns = read_choices(CHOICES)
    except SpecError as error:
        sys.exit(str(error))
    except (AttributeError, TypeError, RecursionError) as error:
        sys.exit(f"{file} is not a well-formed OpenAPI document ({error})")
    if not report(differences, patterns):
        sys.exit(
            f"Follow these in {spec.SPEC.name}, or give a reason in {CHOICES.name}.\n"
            "docs/changing-the-spec.md has a row for each kind of change."
        )
    print(f"No drift, apart from the differences in {CHOICES.name}.")


if __name__ == "__main__":
    main()
