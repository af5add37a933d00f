"""Changes to the spec that could not take effect are refused, and their valid neighbours work."""

import re

import pytest
import yaml

from codegen import generate, spec

TEXT, NULL = {"type": "string"}, {"type": "null"}
TEXT_OR_NULL = {"type": ["string", "null"]}
ATTRIBUTES = "components.schemas.AccountAttributes"
UPDATE = "components.schemas.UpdateAttributes"


def having(**properties):
    return {"type": "object", "properties": properties}


def array(items):
    return {"type": "array", "items": items}


def ref(name):
    return {"$ref": f"#/components/schemas/{name}"}


@pytest.fixture
def models(tmp_path, monkeypatch):
    """Return the text of the models for a spec with more attributes, fields or named schemas."""
    document = spec.load(spec.SPEC)
    monkeypatch.setattr(spec, "SPEC", tmp_path / "account.yaml")

    def models(reply=(), request=(), body=None, **named):
        schemas = document["components"]["schemas"]
        schemas |= named
        schemas["AccountAttributes"]["properties"].update(reply)
        schemas["UpdateAttributes"]["properties"].update(request)
        if body:
            content = document["paths"]["/account/password"]["patch"]["requestBody"]["content"]
            content[spec.MEDIA_TYPE]["schema"] = body
        spec.SPEC.write_text(yaml.safe_dump(document, sort_keys=False))
        return generate.generate()["models.py"]

    return models


def refusal(call, *arguments, **options):
    with pytest.raises(spec.SpecError) as info:
        call(*arguments, **options)
    return str(info.value)


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "some.yaml").write_text(text)
        return spec.load(tmp_path / "some.yaml")

    return load


@pytest.mark.parametrize(
    ("text", "key", "lines"),
    [
        ("a:\n  otp: {format: password}\n  b: 1\n  otp: {}", "otp", (2, 4)),
        ("a: [{b: 1,\n  b: 1}]", "b", (1, 2)),
        ("200: a\n'200': b", "200", (1, 2)),
        ("a: &a {x: 1}\nb:\n  <<: *a\n  y: 1\n  y: 2", "y", (4, 5)),
        ("b:\n  <<: {x: 1,\n    x: 2}", "x", (2, 3)),
        ("b:\n  <<: {x: 1}\n  <<: {x: 2}", "<<", (2, 3)),
    ],
)
def test_a_key_that_is_written_twice_is_refused_with_both_lines(load, text, key, lines):
    problem = refusal(load, text)
    assert f"`{key}` is written twice" in problem
    assert tuple(map(int, re.findall(r'some.yaml", line (\d+)', problem))) == lines


def test_a_merge_can_be_overridden_listed_and_merged_again(load):
    text = "a: &a {x: 1, y: 1}\nb: &b {<<: *a, y: 2}\nc: {z: 3, <<: [*b, *a]}\nd: *b"
    b = {"x": 1, "y": 2}
    assert load(text) == {"a": {"x": 1, "y": 1}, "b": b, "c": b | {"z": 3}, "d": b}


@pytest.mark.parametrize("key", [True, 5])
def test_a_key_that_yaml_reads_as_another_type_is_refused(models, key):
    assert f"{ATTRIBUTES}: the key {key} is not a string" in refusal(models, {key: TEXT})


@pytest.mark.parametrize(
    ("schema", "place"),
    [
        (ref("User/properties/id"), "new"),
        (ref("AccountAttributes/properties/two-factor"), "new"),
        (ref("ErrorDocument/properties/errors/items"), "new"),
        (array(ref("User/properties/id")), "new[]"),
        ({"oneOf": [ref("User/properties/id"), NULL]}, "new"),
        ({"$ref": "#/components/headers/RequestId/schema"}, "new"),
    ],
    ids=str,
)
def test_a_reference_to_anything_but_a_named_schema_is_refused(models, schema, place):
    assert f"{ATTRIBUTES}.{place}: `$ref` must" in refusal(models, {"new": schema})


def test_a_body_that_refers_to_a_property_is_refused(models):
    problem = refusal(models, body=ref("PasswordDocument/properties/data"))
    assert "PATCH /account/password: a body must be" in problem


@pytest.mark.parametrize(
    ("reply", "place", "owner"),
    [
        (
            {"plan": having(permissions=having(a=TEXT))},
            "plan.permissions",
            "components.schemas.Permissions",
        ),
        ({"users": array(having(a=TEXT))}, "users[]", "components.schemas.User"),
        ({"user": {"oneOf": [having(a=TEXT), NULL]}}, "user", "components.schemas.User"),
        ({"boss": having(a=TEXT) | {"x-python-name": "user"}}, "boss", "components.schemas.User"),
        ({"plan": having(a=TEXT), "plans": array(having(b=TEXT))}, "plans[]", f"{ATTRIBUTES}.plan"),
    ],
    ids=range(5),
)
def test_an_inline_object_cannot_take_the_name_of_another(models, reply, place, owner):
    problem = refusal(models, reply)
    assert f"{ATTRIBUTES}.{place}: its class would be" in problem
    assert f"as is that of {owner}. " in problem


@pytest.mark.parametrize("name", ["two_factor", "my.plan", "Sequence", "None"])
def test_a_schema_whose_class_could_not_have_its_name_is_refused(models, name):
    problem = refusal(models, **{name: having(a=TEXT)})
    assert f"components.schemas.{name}: a class can't be named `{name}`" in problem


def test_inline_objects_get_the_names_that_were_checked(models):
    zone = having(name=TEXT, rule=having(dst={"type": "boolean"}))
    reply = {
        "time-zone": zone,
        "plan": having(permissions=having(a=TEXT) | {"x-python-name": "rights"}),
        "badges": array({"oneOf": [having(b=TEXT), NULL]}) | {"title": "Tags"},
        "grid-cells": array(array(having(c=TEXT))),
        "boss": having(d=TEXT) | {"title": "User"},
        "motto": TEXT | {"title": "Motto"},
        "second": ref("TwoFactor"),
        "sso": ref("SSOLogin"),
    }
    committed = (generate.OUTPUT / "models.py").read_text()
    text = models(reply, {"time-zone": zone}, SSOLogin=having(e=TEXT) | {"title": "Login"})
    classes = [each for each in re.findall(r"(?m)^class \w+:", text) if each not in committed]
    names = "Badge Boss GridCell Plan Rights Rule SSOLogin TimeZone".split()
    assert sorted(classes) == [f"class {name}:" for name in names]
    assert text.count("time_zone: TimeZone | None") == 2
    assert "motto: str | None" in text
    assert "second: TwoFactor | None" in text


@pytest.mark.slow
def test_an_object_with_the_name_of_a_public_class_fails_the_check(project):
    project.attributes["result"] = having(a=TEXT)
    [gap] = project.gaps()
    assert gap.startswith("openapi/account.yaml: rename the object whose class is `Result`")


@pytest.mark.parametrize(
    ("schema", "place"),
    [
        (TEXT_OR_NULL, f"{UPDATE}.new"),
        ({"oneOf": [TEXT, NULL]}, f"{UPDATE}.new"),
        ({"anyOf": [NULL, ref("ErrorSource")]}, f"{UPDATE}.new"),
        ({"oneOf": [TEXT_OR_NULL, NULL]}, f"{UPDATE}.new"),
        (ref("OwnerIdentifier"), f"{UPDATE}.new"),
        (having(a=TEXT_OR_NULL), f"{UPDATE}.new.a"),
        (array(having(a=TEXT_OR_NULL)), f"{UPDATE}.new[].a"),
        (array(ref("TwoFactor")), "components.schemas.TwoFactor.enabled"),
    ],
    ids=str,
)
def test_an_optional_field_of_a_request_cannot_be_null(models, schema, place):
    assert f"{place}: `None` leaves" in refusal(models, request={"new": schema})


def test_null_is_fine_where_it_can_be_sent_and_in_a_reply(models):
    request = {
        "tags": array(TEXT_OR_NULL),
        "zone": having(name=TEXT_OR_NULL) | {"required": ["name"]},
    }
    text = models({"plan": having(tier=TEXT_OR_NULL)}, request)
    assert "tags: Sequence[str | None] | None" in text
    assert 'name: str | None = attrs.field(metadata={"wire_name": "name"})' in text


def test_an_inline_object_keeps_its_null_its_description_and_its_secrecy(models):
    key = having(a=TEXT) | {"type": ["object", "null"], "description": "Key.", "writeOnly": True}
    text = models({"vault": having(key=key) | {"required": ["key"]}})
    assert 'class Key:\n    """Key."""' in text
    marks = 'repr=False, metadata={"wire_name": "key", "is_secret": True}'
    assert f'key: Key | None = attrs.field({marks})\n    """Key."""' in text
