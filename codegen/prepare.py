"""Rewrite our marks in the spec into what datamodel-code-generator and the template act on."""

from typing import Any

from codegen.spec import Node, python_name


def prepare(document: Node) -> Node:
    schemas = {name: _schema(each) for name, each in document["components"]["schemas"].items()}
    return document | {"components": document["components"] | {"schemas": schemas}}


def _schema(schema: Node) -> Node:
    done: dict[str, Any] = dict(schema)
    if done.pop("deprecated", False):
        done["description"] = f"Deprecated. {schema.get('description', '')}".strip()
    if "items" in schema:
        done["items"] = _schema(schema["items"])
    for keyword in {"oneOf", "anyOf"} & set(schema):
        done[keyword] = [_schema(each) for each in schema[keyword]]
    if properties := schema.get("properties"):
        names = {key: python_name(key, child) for key, child in properties.items()}
        done["required"] = [names[key] for key in schema.get("required", [])]
        done["properties"] = {
            names[key]: _schema(child) | {"x-wire-name": key} for key, child in properties.items()
        }
    return done
