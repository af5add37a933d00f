"""Refuse schemas that the attrs template can't express.

datamodel-code-generator accepts nearly anything, and would turn these into `Any`, an alias or a
class that drops what the schema says.
"""

from collections.abc import Iterator

from codegen.spec import Node, types_of

_SCALARS = {"string", "boolean", "integer", "number"}
_STRUCTURE = {"type", "properties", "required", "items", "enum", "const", "format", "writeOnly"}
# These leave the Python type as it is. Bounds on values are the server's to enforce.
_REMARKS = {
    *("title", "description", "example", "examples", "deprecated", "readOnly", "$comment"),
    *("minimum", "maximum", "minLength", "maxLength", "minItems", "maxItems", "pattern"),
}
# Any other format may be given a Python type that JSON does not have.
_FORMATS = {
    *("date", "date-time", "email", "hostname", "password", "uri", "uuid"),
    *("int32", "int64", "float", "double"),
}
# A field with one of these names would hide a name that its class body needs.
_RESERVED = {"attrs", "bool", "float", "int", "str"}
_ACCOUNTS_OWN = {"id", "token_kind", "owner_id", "token_id", "raw"}


def unsupported(document: Node) -> Iterator[str]:
    """Yield a message for each construct that can't be generated."""
    schemas = document["components"]["schemas"]
    for name, schema in schemas.items():
        where = f"components.schemas.{name}"
        if types_of(schema) != {"object"}:
            yield f"{where}: a named schema must have `type: object`"
        yield from _check(schema, where)
        if name in _reachable(schemas, schema, set()):
            yield f"{where}: a schema can't contain itself"
    for name in schemas["AccountAttributes"].get("properties", {}):
        if name.replace("-", "_") in _ACCOUNTS_OWN:
            yield f"components.schemas.AccountAttributes: Account has its own field `{name}`"


def _reachable(schemas: Node, node: object, seen: set[str]) -> set[str]:
    """Add the names of the schemas that `node` refers to, at any remove, to `seen`."""
    if isinstance(node, dict):
        name = str(node.get("$ref", "")).rpartition("/")[2]
        if name in schemas and name not in seen:
            seen.add(name)
            _reachable(schemas, schemas[name], seen)
        for child in node.values():
            _reachable(schemas, child, seen)
    return seen


def _check(schema: Node | bool, where: str) -> Iterator[str]:
    if not isinstance(schema, dict):
        yield f"{where}: a schema of `true` or `false` is not supported"
        return
    is_reference = "$ref" in schema
    allowed = _REMARKS | ({"$ref", "writeOnly"} if is_reference else _STRUCTURE)
    if unknown := [key for key in schema if key not in allowed and not key.startswith("x-")]:
        yield from (f"{where}: `{key}` is not supported" for key in unknown)
    elif not is_reference:
        yield from _check_type(schema, where)
    elif not schema["$ref"].startswith("#/components/schemas/"):
        yield f"{where}: `$ref` must point into components.schemas"


def _check_type(schema: Node, where: str) -> Iterator[str]:
    types = types_of(schema)
    if "format" in schema and schema["format"] not in _FORMATS:
        yield f"{where}: `format: {schema['format']}` is not supported"
    if ("enum" in schema or "const" in schema) and types != {"string"}:
        yield f"{where}: `enum` and `const` are supported on strings only"

    if types == {"object"} and schema.get("properties"):
        for name, child in schema["properties"].items():
            if name in _RESERVED:
                yield f"{where}: a property can't be named `{name}`"
            yield from _check(child, f"{where}.{name}")
    elif types == {"array"} and "items" in schema:
        yield from _check(schema["items"], f"{where}[]")
    elif not types or not types <= _SCALARS:
        yield f"{where}: `type` must be scalar, object with `properties` or array with `items`"
