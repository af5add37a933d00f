"""The spec, the client's requests and the fake's replies must all agree."""

import itertools
import json

import jsonschema
import openapi_spec_validator
import pytest

from codegen import spec
from tests.support.values import CALLS, TOKEN, run_python
from tfe_account.testing import FakeServer, RecordedRequest

DOCUMENT = spec.load(spec.SPEC)
OPERATIONS = {
    each["operationId"]: (method, path, each) for method, path, each in spec.operations(DOCUMENT)
}


def validate(instance, holder):
    schema = spec.body_schema(DOCUMENT, holder) | {"components": DOCUMENT["components"]}
    jsonschema.Draft202012Validator(schema).validate(instance)


def test_the_spec_is_valid_and_so_are_its_examples():
    openapi_spec_validator.validate(DOCUMENT, cls=openapi_spec_validator.OpenAPIV31SpecValidator)
    bodies = [each["requestBody"] for _, _, each in OPERATIONS.values() if "requestBody" in each]
    holders = [*bodies, *DOCUMENT["components"]["responses"].values()]
    examples = [(each["content"][spec.MEDIA_TYPE].get("example"), each) for each in holders]
    assert sum(example is not None for example, _ in examples) == 4
    for example, holder in examples:
        if example:
            validate(example, holder)


@pytest.mark.parametrize("name", CALLS)
async def test_the_clients_requests_follow_the_spec(client, server, name):
    method, path, operation = OPERATIONS[name]
    await CALLS[name](client)
    [request] = server.requests
    assert request.method == method
    assert request.path == f"/api/v2{path}"
    assert request.headers["Authorization"] == f"Bearer {TOKEN}"
    if "requestBody" in operation:
        assert request.headers["Content-Type"] in operation["requestBody"]["content"]
        validate(json.loads(request.body), operation["requestBody"])


def test_the_fakes_replies_follow_the_spec():
    server = FakeServer(rate_limit=4)
    tokens = [
        server.add_user("ada").token,
        server.add_team("ops").token,
        server.add_organization("acme").token,
        "bad",
    ]
    seen = set()
    for name, (method, path, operation) in OPERATIONS.items():
        example = (
            operation.get("requestBody", {})
            .get("content", {})
            .get(spec.MEDIA_TYPE, {})
            .get("example")
        )
        variants = [
            (spec.MEDIA_TYPE, json.dumps(example)),
            (spec.MEDIA_TYPE, "{"),
            ("text/plain", ""),
        ] * 2
        for token, (content_type, body) in itertools.product(tokens, variants):
            headers = {"Content-Type": content_type}
            request = RecordedRequest(
                operation=name,
                method=method,
                path=path,
                headers=headers,
                body=body.encode(),
                token=token,
            )
            response = server._api.answer(request, now=len(name))
            validate(json.loads(response.body), operation["responses"][str(response.status)])
            seen.add(response.status)
    assert seen == {200, 400, 401, 404, 415, 422, 429}


@pytest.mark.slow
async def test_schemathesis_finds_no_fault_in_the_fake(server, ada, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ada.password = "the old passphrase"  # As in the spec's example.
    status, out, err = await run_python(
        *("-m", "schemathesis.cli", "run", spec.SPEC, f"--url={server.address}/api/v2"),
        f"--header=Authorization: Bearer {TOKEN}",
        *("--checks=all", "--seed=1", "--max-examples=40", "--no-color"),
        # A well-formed write can rightly get 422, and the service has no 405.
        "--exclude-checks=positive_data_acceptance,unsupported_method",
    )
    assert status == 0, out + err
    assert {each.operation for each in server.requests if each.status == 200} == set(CALLS)
