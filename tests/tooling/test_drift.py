import json

import pytest

from codegen import drift, spec

TEXT, FLAG = {"type": "string"}, {"type": "boolean"}


def holder(schema):
    return {"content": {spec.MEDIA_TYPE: {"schema": schema}}}


def api(reply, request=None, **schemas):
    operation = {"operationId": "change", "responses": {"200": holder(reply)}}
    if request:
        operation["requestBody"] = holder(request)
    return {"paths": {"/thing": {"patch": operation}}, "components": {"schemas": schemas}}


def having(**properties):
    return {"type": "object", "properties": properties}


def ref(name):
    return {"$ref": f"#/components/schemas/{name}"}


def differences(ours, theirs):
    return [each.text for each in drift.compare(ours, theirs)]


def test_added_removed_and_retyped_fields_are_listed_by_path():
    ours = api(having(gone=TEXT, tags={"type": "array", "items": having(on=FLAG)}))
    theirs = api(having(new=FLAG, tags={"type": "array", "items": having(on=TEXT)}))
    assert differences(ours, theirs) == [
        "removed reply.gone: string",
        "added reply.new: boolean",
        "retyped reply.tags[].on: boolean -> string",
    ]


def test_a_whole_object_is_reported_once():
    ours = api(having(gone=having(a=TEXT, b=having(c=FLAG))))
    theirs = api(having(new={"type": "array", "items": having(a=TEXT)}))
    assert differences(ours, theirs) == ["removed reply.gone: object", "added reply.new: array"]


def test_references_all_of_nullability_and_other_paths_make_no_difference():
    ours = api(having(a={"type": ["string", "null"]}, b=having(c=FLAG, d=FLAG)))
    parts = [ref("Base"), {"properties": {"b": having(d=FLAG)}}, {"description": "text"}]
    theirs = api({"allOf": parts}, Base=having(a=ref("Text"), b=having(c=FLAG)), Text=TEXT)
    theirs["paths"]["/other"] = {"get": {"responses": {"200": holder(ref("Missing"))}}}
    assert differences(ours, theirs) == []


def test_a_new_request_field_is_told_apart_from_a_copy_of_the_reply():
    reply = having(a=TEXT, b=TEXT)
    assert differences(api(reply, having(a=TEXT)), api(reply, having(a=TEXT, b=TEXT, c=TEXT))) == [
        "mirrored request.b: string",
        "added request.c: string",
    ]


def test_a_schema_that_contains_itself_ends():
    theirs = api(ref("Node"), Node=having(next=ref("Node")))
    assert differences(api(having()), theirs)[0] == "added reply.next: object"


def test_a_missing_operation_is_a_difference():
    assert differences(api(TEXT), {"paths": {}}) == ["removed PATCH /thing"]


def test_a_new_account_path_a_required_parameter_and_a_deprecation_are_differences():
    old = {"deprecated": True}
    ours, theirs = api(having(a=TEXT, b=TEXT | old)), api(having(a=TEXT | old, b=TEXT | old))
    theirs["paths"]["/account/sessions"] = {"get": {}}
    theirs["paths"]["/thing"]["parameters"] = [{"in": "header", "name": "X-A", "required": True}]
    theirs["paths"]["/thing"]["patch"] |= old | {"parameters": [{"in": "query", "name": "page"}]}
    assert differences(ours, theirs) == [
        "deprecated reply.a",
        "deprecated PATCH /thing",
        "required header parameter X-A",
        "added GET /account/sessions",
    ]


@pytest.fixture
def run(tmp_path, monkeypatch):
    def run(theirs, choices="{}", encoding="utf-8"):
        files = {
            "ours.json": json.dumps(api(having(a=TEXT))),
            "theirs.json": theirs,
            "choices.yaml": choices,
        }
        for name, text in files.items():
            (tmp_path / name).write_text(text, encoding=encoding)
        monkeypatch.setattr(spec, "SPEC", tmp_path / "ours.json")
        monkeypatch.setattr(drift, "CHOICES", tmp_path / "choices.yaml")
        monkeypatch.setattr("sys.argv", ["drift", str(tmp_path / "theirs.json")])
        drift.main()

    return run


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_only_a_difference_without_a_reason_fails(run, capsys, encoding):
    theirs = json.dumps(api(having(a=TEXT, b=FLAG)))
    run(theirs, 'A reason: ["added *.b: boolean", "removed reply.old*"]', encoding)
    assert "no longer a difference" in capsys.readouterr().out
    with pytest.raises(SystemExit, match="give a reason"):
        run(theirs, 'A reason: ["added *.b: string"]', encoding)
    assert "added reply.b: boolean  [change]" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("theirs", "cause"),
    [
        ("<html>", "can't read"),
        ("[]", "does not hold a mapping"),
        ("{}", "has no paths"),
        (json.dumps(api(ref("Missing"))), "points to nothing"),
        (json.dumps(api(ref("A"), A=ref("A"))), "circular"),
        (json.dumps(api({"properties": []})), "not a well-formed"),
    ],
    ids=lambda value: value[:15],
)
def test_a_bad_document_is_named(run, theirs, cause):
    with pytest.raises(SystemExit, match=cause):
        run(theirs)
