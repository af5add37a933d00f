"""Rewrite our marks in the spec into what datamodel-code-generator and the template act on."""

from codegen import spec
from codegen.objects import Object, objects_in
from codegen.spec import Node


def prepare(document: Node) -> Node:
    named = document["components"]["schemas"]
    schemas = {name: _schema(document, each) for name, each in named.items()}
    for name in named:
        _, *inline = objects_in(name, schemas[name])
        for each in inline:
            schemas.setdefault(each.class_name, _replace_with_reference(each))
    return document | {"components": document["components"] | {"schemas": schemas}}


def _replace_with_reference(inline: Object) -> Node:
    """Leave the marks of the field in place, and return the schema of its class."""
    moved = {key: inline.schema.pop(key) for key in ("type", "properties", "required")}
    inline.schema["$ref"] = f"#/components/schemas/{inline.class_name}"
    return moved | {"description": inline.schema.get("description", "")}


def _schema(document: Node, schema: Node) -> Node:
    done = dict(schema)
    if done.pop("deprecated", False):
        done["description"] = f"Deprecated. {schema.get('description', '')}".strip()
    if "items" in schema:
        done["items"] = _schema(document, schema["items"])
    for keyword in {"oneOf", "anyOf"} & set(schema):
        done[keyword] = [_schema(document, each) for each in schema[keyword]]
    if fields := spec.fields(schema):
        done["required"] = [name for name, key, _ in fields if key in schema.get("required", [])]
        done["properties"] = {
            name: _schema(document, child)
            | {"x-wire-name": key, "writeOnly": _is_secret(document, child)}
            for name, key, child in fields
        }
    return done


def _is_secret(document: Node, schema: Node) -> bool:
    """A field is a secret wherever the mark stands: on it, its items, or what it refers to."""
    schema = spec.resolve(document, schema)
    if schema.get("writeOnly") or schema.get("format") == "password":
        return True
    parts = [*spec.options(schema), schema.get("items")]
    return any(_is_secret(document, part) for part in parts if part)
