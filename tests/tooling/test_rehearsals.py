"""Each row of docs/changing-the-spec.md: edit the spec, follow the messages, and call."""

import copy
import json

import pytest

from tests.support.values import document
from tfe_account.testing import Fault

pytestmark = pytest.mark.slow

ASYNC, SYNC = "_facade/client.py", "sync/_client.py"
LOST = Fault(drop=True)
SENT = "[each.method for each in server.requests]"


def places(gaps):
    return [gap.removeprefix("src/tfe_account/").partition(",")[0] for gap in gaps]


def export(project, name):
    project.edit(
        "__init__.py",
        ("import Permissions,", f"import {name}, Permissions,"),
        ('"Permissions",', f'"{name}", "Permissions",'),
    )


def pass_on(project, name):
    """Have `update` take one more argument, first in one client and then in the other."""
    edits = [f"{each}: have `update` take `{name}`" for each in (ASYNC, SYNC)]
    assert places(project.gaps()) == edits
    takes = ("email: str | None = None,", f"email: str | None = None, {name}=None,")
    project.edit(ASYNC, takes, ("email=email)", f"email=email, {name}={name})"))
    project.edit(SYNC, takes)
    assert places(project.gaps()) == edits[1:]
    project.edit(SYNC, ("email=email,", f"email=email, {name}={name},"))
    project.assert_passes()


def owned_by(kind):
    owner = {"data": {"id": "owner-1", "type": kind}}
    return document(relationships={"authenticated-resource": owner})


def drift(project, vendor):
    (project.root / "vendor.json").write_text(json.dumps(vendor))
    return project.run("-m", "codegen.drift", "vendor.json")


def test_a_new_attribute(project):
    project.attributes["login-count"] = {"type": "integer"}
    project.assert_passes()
    assert project.call("print(c.details().login_count)", document({"login-count": 3})) == "3"


def test_a_new_nested_object(project):
    project.attributes["plan"] = {"type": "object", "properties": {"name": {"type": "string"}}}
    assert places(project.gaps()) == ["__init__.py: export `Plan`"]
    export(project, "Plan")
    project.assert_passes()
    reply = document({"plan": {"name": "free"}})
    assert project.call("print(c.details().plan)", reply) == "Plan(name='free')"


def test_a_new_link_or_relationship(project):
    project.schemas["UserLinks"]["properties"]["home"] = {"type": "string"}
    owner = {"$ref": "#/components/schemas/TokenOwner"}
    project.schemas["Relationships"]["properties"]["manager"] = owner
    manager, home = project.gaps()
    assert "account.py: have `read_account` put data.relationships.manager on Account" in manager
    assert "put data.links.home on Account" in home
    del project.schemas["Relationships"]["properties"]["manager"]
    project.edit(
        "_protocol/account.py",
        ("    raw: dict", "    home: str | None = None\n    raw: dict"),
        ("raw=raw,", "raw=raw, home=user.links and user.links.home,"),
    )
    project.assert_passes()
    assert project.call("print(c.details().home)", document(links={"home": "/h"})) == "/h"


def test_a_new_value_of_an_enum(project):
    plan = project.attributes["plan"] = {"type": "string", "enum": ["free", "paid"]}
    project.assert_passes()
    reply = document({"plan": "trial"})
    unknown = project.call("print(c.details().plan)", reply)
    assert unknown.splitlines()[0] == "None"
    assert "data.attributes.plan" in unknown

    plan["enum"].append("trial")
    project.assert_passes()
    assert project.call("print(c.details().plan)", reply) == "trial"


def test_an_unknown_value_of_a_required_enum_loses_the_object_that_holds_it(project):
    project.schemas["OwnerIdentifier"]["properties"]["type"]["enum"] = ["teams"]
    assert project.gaps() == []
    assert project.call("print(c.details().owner_id)", owned_by("runs")).startswith("None\n")

    robot = document(type="robots")
    assert project.call("print(failure(c.details))", robot).startswith("UnexpectedResponseError")
    project.schemas["User"]["properties"]["type"]["enum"].append("robots")
    project.assert_passes()
    assert project.call("print(c.details().id)", robot) == "user-1"


def test_a_new_kind_of_token_owner(project):
    code = "me = c.details(); print(me.token_kind, me.owner_id, me.from_dict(me.to_dict()) == me)"
    assert project.call(code, owned_by("stacks")) == "unknown owner-1 True"
    project.edit(
        "_protocol/account.py",
        ("    UNKNOWN =", '    STACK = "stack"\n    """The token of a stack."""\n    UNKNOWN ='),
        ('    "runs":', '    "stacks": TokenKind.STACK,\n    "runs":'),
    )
    project.assert_passes()
    assert project.call(code, owned_by("stacks")) == "stack owner-1 True"


def test_a_new_field_of_an_update_is_sent_and_read_back(project):
    zone = {
        "type": "object",
        "properties": {"name": {"type": "string"}, "dst": {"type": "boolean"}},
    }
    project.schemas["Zone"] = zone
    project.schemas["UpdateAttributes"]["properties"]["time-zone"] = {
        "$ref": "#/components/schemas/Zone"
    }
    assert places(project.gaps())[0] == "__init__.py: export `Zone`"
    export(project, "Zone")
    pass_on(project, "time_zone")
    code = f"""print(failure(c.update, time_zone=tfe_account.Zone(dst=True)), {SENT})
        print(server.requests[0].body)"""
    outcomes = [
        project.call(code, LOST, document({"time-zone": shown}))
        for shown in ({"dst": True, "name": "UTC"}, {"dst": False}, {"dst": 1})
    ]
    assert '"attributes":{"time-zone":{"dst":true}}' in outcomes[0]
    assert outcomes[0].startswith("None ['PATCH', 'GET']")
    assert outcomes[1].startswith("None ['PATCH', 'GET', 'PATCH']")
    assert outcomes[2].startswith("OutcomeUnknownError")


@pytest.mark.parametrize(
    ("schema", "value"),
    [
        ({"type": "string", "writeOnly": True}, "hunter2"),
        ({"type": "array", "items": {"type": "string", "format": "password"}}, ["hunter2"]),
    ],
    ids=["writeOnly", "passwords"],
)
def test_a_new_secret_is_concealed_and_never_sent_twice(project, schema, value):
    project.schemas["UpdateAttributes"]["properties"]["otp"] = schema
    pass_on(project, "otp")
    code = f"print(failure(c.update, username='grace', otp={value!r}), {SENT})"
    refused = project.call(code, Fault(status=422, body=b"hunter2 is stale"))
    assert "[redacted] is stale" in refused
    lost = project.call(code, LOST)
    assert lost.startswith("OutcomeUnknownError")
    assert lost.endswith(" ['PATCH']")
    code = f"print(failure(c.update, username='grace'), {SENT})"
    assert project.call(code, LOST) == "None ['PATCH', 'GET', 'PATCH']"


@pytest.mark.parametrize("has_body", [False, True])
def test_a_new_operation_is_treated_as_a_write_that_cannot_be_read_back(project, has_body):
    update = project.document["paths"]["/account/update"]["patch"]
    new = {"operationId": "leave", "responses": update["responses"]}
    new |= {"requestBody": update["requestBody"]} if has_body else {}
    project.document["paths"]["/account/leave"] = {"post": new}
    assert places(project.gaps()) == [f"{each}: add the method `leave`" for each in (ASYNC, SYNC)]

    names = ["username", "email"] * has_body
    takes = "".join(f"{name}: str | None = None, " for name in names)
    gives = "".join(f"{name}={name}, " for name in names)
    head = f"def leave(self, *, {takes}timeout: float | None = None) -> Account:\n        return"
    resource = f'models.UpdateResource(type="users", attributes=models.UpdateAttributes({gives}))'
    body = f"models.UpdateDocument(data={resource})" if has_body else ""
    call = f"await self._call(make_request(operations.LEAVE, {body}), timeout)"
    project.edit(ASYNC, ("async def aclose", f"async {head} {call}\n\n    async def aclose"))
    call = f"self._run(lambda: self._client.leave({gives}timeout=timeout))"
    project.edit(SYNC, ("def close", f"{head} {call}\n\n    def close"))
    assert places(project.gaps()) == [f"{SYNC}: have `leave` pass `is_write=True` to `_run`"]
    project.edit(SYNC, (call, f"{call[:-1]}, is_write=True)"))
    project.assert_passes()

    leave = "c.leave" + ", username='ada'" * has_body
    code = f"print(failure({leave}), {SENT}, server.requests[0].path)"
    assert project.call(code, document()) == "None ['POST'] /api/v2/account/leave"
    lost = project.call(code, LOST)
    assert lost.startswith("OutcomeUnknownError")
    assert ("['POST']" in lost) == 1
    assert ("password" in lost) == 0
    assert ("Read the account" in lost) == 0
    code = f"""import concurrent.futures, time
        call = concurrent.futures.ThreadPoolExecutor().submit(failure, {leave})
        while not server.requests: time.sleep(0.01)
        c.close(); print(call.result())"""
    assert project.call(code, Fault(delay=600)).startswith("OutcomeUnknownError")


def test_a_renamed_key(project):
    for fields in (project.attributes, project.schemas["UpdateAttributes"]["properties"]):
        key = "login" if fields is project.attributes else "new-login"
        fields[key] = fields.pop("username") | {"x-python-name": "username"}
    shows, takes = project.gaps()
    assert "testing/_documents.py: the fake sends data.attributes.username," in shows
    assert "testing/_accounts.py: have the fake apply the `username` of `update`" in takes
    project.edit("testing/_documents.py", ('"username":', '"login":'))
    project.edit("testing/_accounts.py", ('get("username"', 'get("new-login"'))
    project.assert_passes()
    assert project.call("print(c.update(username='grace').username)") == "grace"
    code = "print(c.update(username='grace').username, server.requests[0].body)"
    output = project.call(code, LOST, document({"login": "grace"}))
    assert output.startswith("grace ")
    assert '{"new-login":"grace"}' in output


@pytest.mark.parametrize(
    ("schema", "key", "place"),
    [
        ("AccountAttributes", "avatar-url", "data.attributes"),
        ("AccountAttributes", "is-scim-managed", "data.attributes"),
        ("Permissions", "can-change-email", "data.attributes.permissions"),
        ("Relationships", "authenticated-resource", "data.relationships"),
        ("ErrorObject", "detail", "errors[]"),
    ],
)
def test_a_renamed_key_fails_the_check_until_the_fake_sends_it(project, schema, key, place):
    fields = project.schemas[schema]["properties"]
    fields["renamed"] = fields.pop(key) | {"x-python-name": key.replace("-", "_")}
    assert places(project.gaps()) == [f"testing/_documents.py: the fake sends {place}.{key}"]
    project.edit("testing/_documents.py", (f'"{key}"', '"renamed"'))
    project.assert_passes()


def test_a_renamed_password_key_or_path_fails_the_check_until_the_fake_takes_it(project):
    secrets, paths = project.schemas["PasswordAttributes"], project.document["paths"]
    secrets["properties"]["old"] = secrets["properties"].pop("current_password")
    secrets["properties"]["old"]["x-python-name"] = "current_password"
    secrets["required"][0] = "old"
    assert places(project.gaps()) == [
        "testing/_accounts.py: have the fake apply the `new` of `change_password`"
    ]
    project.edit("testing/_accounts.py", ('get("current_password")', 'get("old")'))
    paths["/account/edit"] = paths.pop("/account/update")
    assert places(project.gaps()) == [
        "testing/_api.py: route PATCH /api/v2/account/edit to `update`"
    ]
    project.edit("testing/_api.py", ("/account/update", "/account/edit"))
    project.assert_passes()


def test_a_rename_that_loses_a_python_name_stops_where_the_code_uses_it(project):
    links = project.schemas["UserLinks"]["properties"]
    links["token"] = links.pop("auth-token")
    problem = "\n".join(project.gaps())
    assert "_protocol/account.py" in problem
    assert "auth_token" in problem


def test_a_renamed_key_while_servers_send_both(project):
    project.attributes["pending-email"] = {"type": ["string", "null"]}
    project.attributes["unconfirmed-email"]["deprecated"] = True
    project.edit(
        "_protocol/changes.py",
        (
            'shown = account.raw["data"]',
            'shown = {_PENDING: account.pending_email} | account.raw["data"]',
        ),
    )
    project.assert_passes()
    code = f"me = c.update(email='new@x'); print(me.pending_email, me.unconfirmed_email, {SENT})"
    new, old = (
        project.call(code, LOST, document({"email": "old@x", key: "new@x"}))
        for key in ("pending-email", "unconfirmed-email")
    )
    assert new == "new@x None ['PATCH', 'GET']"
    assert old == "None new@x ['PATCH', 'GET']"


def test_a_new_field_of_an_update_is_checked_and_named_with_no_list_to_edit(project):
    project.schemas["UpdateAttributes"]["properties"]["locale"] = {"type": "string"}
    pass_on(project, "locale")
    assert "locale must be a string" in project.call("print(failure(c.update, locale=5))")
    assert "username or email or locale" in project.call("print(failure(c.update))")


@pytest.mark.parametrize("keyword", ["oneOf", "anyOf"])
def test_a_value_that_may_be_null(project, keyword):
    reference = {"$ref": "#/components/schemas/TwoFactor"}
    project.attributes["two-factor"] = {keyword: [reference, {"type": "null"}]}
    project.assert_passes()
    replies = [document({"two-factor": each}) for each in (None, {"enabled": True})]
    code = "print(c.details().two_factor, c.details().two_factor.enabled)"
    assert project.call(code, *replies) == "None True"


def test_a_deprecation(project):
    for each in (project.attributes["two-factor"], project.schemas["Permissions"]):
        each["deprecated"] = True
    project.document["paths"]["/account/update"]["patch"]["deprecated"] = True
    assert places(project.gaps()) == [
        f"{each}: say in the docstring of `update` that it is deprecated" for each in (ASYNC, SYNC)
    ]
    for each in (ASYNC, SYNC):
        project.edit(each, ('"""Change the username', '"""Deprecated. Change the username'))
    project.assert_passes()
    models = project.generated()["models.py"].decode()
    assert '"wire_name": "two-factor"})\n    """Deprecated.' in models
    assert 'class Permissions:\n    """Deprecated. What' in models
    assert project.call("print(c.update(username='grace').username)") == "grace"


@pytest.mark.parametrize("key", ["is-sudo", "two-factor"])
def test_a_removed_field(project, key):
    field, name = project.attributes.pop(key), key.replace("-", "_")
    vendor = copy.deepcopy(project.document)
    project.attributes[key] = field
    status, output = drift(project, vendor)
    assert status == 1
    assert f"removed reply.data.attributes.{key}" in output
    field["deprecated"] = True
    assert drift(project, vendor)[0] == 0
    project.assert_passes()
    assert project.call(f"print(c.details().{name})", document()) == "None"


def test_a_retyped_field(project):
    vendor = copy.deepcopy(project.document)
    vendor["components"]["schemas"]["AccountAttributes"]["properties"]["is-sudo"]["type"] = "string"
    assert "retyped reply.data.attributes.is-sudo" in drift(project, vendor)[1]
    code = """print(*(c.details().to_dict()[{name!r}] for _ in "12"))
        print(tfe_account.Account.from_dict({{"id": "user-1", "is_sudo": True}}).{name})"""
    replies = [document({"is-sudo": each}) for each in ("full", True)]

    project.attributes["is-sudo"]["type"] = ["boolean", "string", "null"]
    project.assert_passes()
    assert project.call(code.format(name="is_sudo"), *replies) == "full True\nTrue"

    project.attributes["is-sudo"] |= {"type": ["string", "null"], "x-python-name": "sudo_level"}
    assert drift(project, vendor)[0] == 0
    project.assert_passes()
    assert project.call(code.format(name="sudo_level"), *replies).startswith("full None\nNone\n")


def test_a_parameter_is_refused_and_the_client_stays_as_it_was(project):
    page = {"in": "query", "name": "page", "schema": {"type": "string"}}
    project.document["paths"]["/account/details"]["get"]["parameters"] = [page]
    status, output = project.run("-m", "codegen.generate")
    assert status == 1
    assert "parameters are not supported" in output
    assert project.call("print(c.details().username)") == "ada"
