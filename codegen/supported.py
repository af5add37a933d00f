"""Refuse what the attrs template or the transport can't express.

datamodel-code-generator accepts nearly anything, and would turn these into `Any`, an alias or a
class that drops what the schema says.
"""

import keyword
import re
from collections import Counter
from collections.abc import Iterator

from codegen import spec
from codegen.objects import objects_in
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
_RESERVED = {"attrs", "bool", "float", "int", "self", "str"}
_RESERVED_CLASSES = {"False", "Literal", "None", "Sequence", "True"}
_ACCOUNTS_OWN = {"id", "token_kind", "owner_id", "token_id", "raw", "to_dict", "from_dict"}
_OF_AN_OPERATION = {
    *("operationId", "requestBody", "responses", "deprecated"),
    *("summary", "description", "tags", "externalDocs"),
}
_NAMED = re.compile(r"#/components/schemas/[^/]+")
_ACCOUNT = "#/components/schemas/AccountDocument"
_NULLABLE = (
    '`nullable` is from OpenAPI 3.0. Write `type: [string, "null"]`,'
    ' or for a reference `oneOf: [{$ref: ...}, {type: "null"}]`'
)
_QUOTE = (
    "Put it in quotes: without them, YAML reads on, off, yes, no, null, numbers and dates as"
    " other types"
)
_RENAME = "Put it in components.schemas, under a name of its own in CamelCase"
_UNSENDABLE_NULL = (
    "`None` leaves an optional field out of a request, so null could never be sent."
    ' Take out "null", or make the field required in an operation of its own'
)


def unsupported(document: Node) -> Iterator[str]:
    """Yield a message for each construct that can't be generated."""
    yield from _check_operations(document)
    schemas = document["components"]["schemas"]
    problems: list[str] = []
    for name, schema in schemas.items():
        where = f"components.schemas.{name}"
        if types_of(schema) != {"object"}:
            yield f"{where}: a named schema must have `type: object`"
        problems += _check(schema, where)
        if name in _reachable(schemas, schema, set()):
            yield f"{where}: a schema can't contain itself"
    yield from problems
    if not problems:
        for name, _, _ in spec.fields(schemas["AccountAttributes"]):
            if name in _ACCOUNTS_OWN:
                yield f"components.schemas.AccountAttributes: Account has its own `{name}`"
        yield from _check_class_names(schemas)
        yield from _check_request_nulls(document)


def _check_class_names(schemas: Node) -> Iterator[str]:
    owners = {name: next(objects_in(name, schema)) for name, schema in schemas.items()}
    for each in (each for named in schemas.items() for each in objects_in(*named)):
        name, where, schema = each
        owner = owners.setdefault(name, each)
        if not re.fullmatch(r"[A-Z][A-Za-z0-9]*", name) or name in _RESERVED_CLASSES:
            yield f"{where}: a class can't be named `{name}`. {_RENAME}"
        elif schema != owner.schema:  # Two equal objects share one class.
            yield f"{where}: its class would be `{name}`, as is that of {owner.where}. {_RENAME}"


def _check_request_nulls(document: Node) -> Iterator[str]:
    schemas = document["components"]["schemas"]
    bodies = [
        spec.body_schema(document, operation.get("requestBody"))
        for _, _, operation in spec.operations(document)
    ]
    for name in sorted(_reachable(schemas, bodies, set())):
        for _, where, schema in objects_in(name, schemas[name]):
            for _, key, child in spec.fields(schema):
                if key not in schema.get("required", []) and _may_be_null(document, child):
                    yield f"{where}.{key}: {_UNSENDABLE_NULL}"


def _may_be_null(document: Node, schema: Node) -> bool:
    # Of the two options of a union, one is always null.
    return bool(spec.options(schema)) or "null" in spec.resolve(document, schema)["type"]


def _check_operations(document: Node) -> Iterator[str]:
    schemes = document["components"].get("securitySchemes", {})
    used = [schemes.get(name, {}) for each in document.get("security", []) for name in each]
    if [each.get("scheme") for each in used] != ["bearer"]:
        yield "security: only a bearer token is supported"
    for method, path, operation in spec.operations(document):
        where = f"{method} {path}"
        if not re.fullmatch(r"[a-z][a-z0-9_]*", operation.get("operationId", "")):
            yield f"{where}: the operationId must be in snake_case"
        if "{" in path or spec.parameters(document, path, operation):
            yield f"{where}: parameters are not supported"
        keys = {*operation, *({"servers"} & set(spec.resolve(document, document["paths"][path])))}
        for key in sorted(keys - _OF_AN_OPERATION - {"parameters"}):
            if not key.startswith("x-"):
                yield f"{where}: `{key}` is not supported"
        request = operation.get("requestBody")
        body = spec.body_schema(document, request) or {}
        if request and not _NAMED.fullmatch(body.get("$ref", "")):
            yield f"{where}: a body must be {spec.MEDIA_TYPE}, by $ref to a named schema"
        if operation.get("x-read-back") and not _only_sets_attributes(document, request):
            yield f"{where}: `x-read-back` needs a body with nothing but data.type and .attributes"
        replies = [each for code, each in operation["responses"].items() if str(code)[0] == "2"]
        if {(spec.body_schema(document, each) or {}).get("$ref") for each in replies} != {_ACCOUNT}:
            yield f"{where}: a success must be {spec.MEDIA_TYPE}, by $ref to {_ACCOUNT}"


def _only_sets_attributes(document: Node, request: Node | None) -> bool:
    body = spec.resolve(document, spec.body_schema(document, request) or {}).get("properties", {})
    data = spec.resolve(document, body.get("data", {})).get("properties", {})
    return set(body) == {"data"} and set(data) - {"type"} == {"attributes"}


def _reachable(schemas: Node, node: object, seen: set[str]) -> set[str]:
    """Add the names of the schemas that `node` refers to, at any remove, to `seen`."""
    if isinstance(node, dict):
        name = str(node.get("$ref", "")).rpartition("/")[2]
        if name in schemas and name not in seen:
            seen.add(name)
            _reachable(schemas, schemas[name], seen)
        for child in node.values():
            _reachable(schemas, child, seen)
    for child in node if isinstance(node, list) else ():
        _reachable(schemas, child, seen)
    return seen


def _check(schema: Node | bool, where: str) -> Iterator[str]:
    if not isinstance(schema, dict):
        yield f"{where}: a schema of `true` or `false` is not supported"
        return
    if "nullable" in schema:
        yield f"{where}: {_NULLABLE}"
        return
    kind = next((key for key in ("$ref", "oneOf", "anyOf") if key in schema), None)
    allowed = _REMARKS | ({kind, "writeOnly"} if kind else _STRUCTURE)
    if unknown := [key for key in schema if key not in allowed and not key.startswith("x-")]:
        yield from (f"{where}: `{key}` is not supported" for key in unknown)
    elif kind is None:
        yield from _check_type(schema, where)
    elif kind != "$ref":
        others = [each for each in schema[kind] if each != {"type": "null"}]
        if (len(schema[kind]), len(others)) == (2, 1):
            yield from _check(others[0], where)
        else:
            yield f'{where}: `{kind}` is not supported, but for one schema and `{{type: "null"}}`'
    elif not _NAMED.fullmatch(schema["$ref"]):
        yield f"{where}: `$ref` must name a whole schema of components.schemas"


def _check_choices(schema: Node, where: str) -> Iterator[str]:
    choices = [schema["const"]] if "const" in schema else schema.get("enum", [])
    for value in choices:
        if not isinstance(value, str) and not (value is None and "null" in schema["type"]):
            yield f"{where}: the value {value} is not a string. {_QUOTE}"


def _check_type(schema: Node, where: str) -> Iterator[str]:
    types = types_of(schema)
    if "format" in schema and schema["format"] not in _FORMATS:
        yield f"{where}: `format: {schema['format']}` is not supported"
    if ("enum" in schema or "const" in schema) and types != {"string"}:
        yield f"{where}: `enum` and `const` are supported on strings only"
    else:
        yield from _check_choices(schema, where)

    if types == {"object"} and schema.get("properties"):
        properties = schema["properties"]
        if odd := [key for key in properties if not isinstance(key, str)]:
            yield f"{where}: the key {odd[0]} is not a string. {_QUOTE}"
            return
        for name, count in Counter(name for name, _, _ in spec.fields(schema)).items():
            is_usable = re.fullmatch(r"[a-z][a-z0-9_]*", name) and not keyword.iskeyword(name)
            if not is_usable or name in _RESERVED or count > 1:
                yield f"{where}: a field can't be named `{name}`. Give it an `x-python-name`"
        for key in set(schema.get("required", [])) - set(properties):
            yield f"{where}: `{key}` is required, but is no property"
        for _, key, child in spec.fields(schema):
            yield from _check(child, f"{where}.{key}")
    elif types == {"array"} and "items" in schema:
        yield from _check(schema["items"], f"{where}[]")
    elif not types or not types <= _SCALARS:
        yield f"{where}: `type` must be scalar, object with `properties` or array with `items`"
