"""Find each object in a schema, and name its class.

Left to itself, datamodel-code-generator would settle a clash of names by renaming either class.
"""

from collections.abc import Iterator
from typing import NamedTuple

from datamodel_code_generator.reference import ModelResolver

from codegen import spec
from codegen.spec import Node


class Object(NamedTuple):
    class_name: str
    where: str
    schema: Node


def objects_in(name: str, schema: Node) -> Iterator[Object]:
    """Yield a named schema, and then each object that is written inside it."""
    return _with_inner(Object(name, f"components.schemas.{name}", schema))


def _with_inner(outer: Object) -> Iterator[Object]:
    yield outer
    for field, key, child in spec.fields(outer.schema):
        yield from _inline(field, f"{outer.where}.{key}", child, is_item=False)


def _inline(field: str, where: str, schema: Node, *, is_item: bool) -> Iterator[Object]:
    """An inline object is named after its field, and in the singular if that is an array."""
    for option in spec.options(schema):
        yield from _inline(field, where, option, is_item=is_item)
    if "items" in schema:
        yield from _inline(field, f"{where}[]", schema["items"], is_item=True)
    if "properties" in schema:
        name = ModelResolver().get_class_name(field, singular_name=is_item).name
        yield from _with_inner(Object(name, where, schema))
