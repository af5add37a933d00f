"""Read an OpenAPI document and follow its references."""

import json
import keyword
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

ROOT = Path(__file__).resolve().parent.parent
SPEC = ROOT / "openapi" / "account.yaml"
MEDIA_TYPE = "application/vnd.api+json"
_METHODS = ("get", "put", "post", "patch", "delete", "head", "options", "trace")

Node = dict[str, Any]


class SpecError(Exception):
    """A document can't be used. The message says where and why."""


class _UniqueKeyLoader(yaml.SafeLoader):
    """PyYAML's own loader keeps the last of two equal keys, and says nothing."""

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        # `<<` is not merged yet, so a key may still override one that it brings.
        mapping = super().compose_mapping_node(anchor)
        seen: dict[str, yaml.Node] = {}
        for key, _ in mapping.value:
            if (text := str(key.value)) in seen:
                problem = f"the key `{text}` is written twice"
                raise yaml.MarkedYAMLError(problem, seen[text].start_mark, "and", key.start_mark)
            seen[text] = key
        return mapping


def _parse_yaml(path: Path) -> Any:
    with path.open("rb") as file:  # So that an error has the file's name.
        return yaml.load(file, _UniqueKeyLoader)


def load(path: Path) -> Node:
    """Read a mapping from a JSON or YAML file in UTF-8 or UTF-16."""
    try:
        document = json.loads(path.read_bytes()) if path.suffix == ".json" else _parse_yaml(path)
    except (OSError, ValueError, RecursionError, yaml.YAMLError) as error:
        raise SpecError(f"can't read {path}: {error}") from None
    if not isinstance(document, dict):
        raise SpecError(f"{path} does not hold a mapping")
    return document


def resolve(document: Node, node: Node) -> Node:
    """Return what `node` refers to, with the keys beside its `$ref` laid over that."""
    followed = set()
    while (reference := node.get("$ref")) is not None:
        if reference in followed or not reference.startswith("#/"):
            raise SpecError(f"can't follow $ref {reference}: it is circular or in another file")
        followed.add(reference)
        target: Any = document
        for key in reference.split("/")[1:]:
            key = key.replace("~1", "/").replace("~0", "~")
            if not isinstance(target, dict) or key not in target:
                raise SpecError(f"$ref {reference} points to nothing")
            target = target[key]
        node = target | {key: value for key, value in node.items() if key != "$ref"}
    return node


def operations(document: Node) -> Iterator[tuple[str, str, Node]]:
    """Yield the method, path and definition of each operation."""
    for path, item in document.get("paths", {}).items():
        if path.startswith("/"):
            methods = resolve(document, item)
            yield from ((name.upper(), path, methods[name]) for name in _METHODS if name in methods)


def body_schema(document: Node, holder: Node | None) -> Node | None:
    """Return the JSON:API schema of a request body or a response, if it has one."""
    content = resolve(document, holder or {}).get("content", {})
    schema: Node | None = content.get(MEDIA_TYPE, {}).get("schema")
    return schema


def types_of(schema: Node) -> set[str]:
    """Return the JSON types that a schema allows, apart from null."""
    declared = schema.get("type", [])
    return set([declared] if isinstance(declared, str) else declared) - {"null"}


def options(schema: Node) -> list[Node]:
    """Return the schemas that a `oneOf` or an `anyOf` chooses from."""
    return [*schema.get("oneOf", []), *schema.get("anyOf", [])]


def parameters(document: Node, path: str, operation: Node) -> list[Node]:
    """Return an operation's parameters, with those of its path item."""
    holders = (resolve(document, document["paths"][path]), operation)
    return [resolve(document, each) for holder in holders for each in holder.get("parameters", [])]


def python_name(key: str, schema: Node | bool) -> str:
    """Return the name of a property's field: its `x-python-name`, or its key in snake case."""
    if isinstance(schema, dict) and "x-python-name" in schema:
        return str(schema["x-python-name"])
    name = re.sub(r"\W", "_", re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", key)).lower()
    return f"{name}_" if keyword.iskeyword(name) or name == "self" else name


def fields(schema: Node) -> list[tuple[str, str, Any]]:
    """Return the Python name, the key and the schema of each field of an object."""
    properties = schema.get("properties", {})
    return [(python_name(key, child), key, child) for key, child in properties.items()]


def default_url(document: Node) -> str:
    server = document["servers"][0]
    defaults = {name: each["default"] for name, each in server.get("variables", {}).items()}
    return str(server["url"]).format(**defaults)
