import json
import re
from pathlib import Path

import jsonschema_rs
import pytest
import schemathesis

from liveavatar_contracts import schema
from liveavatar_contracts.exports.coverage import coverage
from liveavatar_contracts.exports.documents import documents
from liveavatar_contracts.wires import messages, routes

ROOT = Path(__file__).parents[2]
DOCUMENTS = documents("1.2.3")
OPENAPI = [name for name in DOCUMENTS if name.endswith(".openapi")]
ASYNCAPI = [name for name in DOCUMENTS if name.endswith(".asyncapi")]


@pytest.mark.parametrize("name", OPENAPI)
def test_an_openapi_document_is_valid_and_has_every_route(name):
    document = DOCUMENTS[name]()
    schemathesis.openapi.from_dict(document).validate()
    found = [
        f"{method.upper()} {path}" for path, item in document["paths"].items() for method in item
    ]
    assert sorted(found) == sorted(route.name for route in routes(name.partition(".")[0]))


@pytest.mark.parametrize("name", ASYNCAPI)
def test_an_asyncapi_document_is_valid_and_has_every_message(name):
    document = DOCUMENTS[name]()
    official = ROOT / "node_modules/@asyncapi/specs/schemas/3.0.0-without-$id.json"
    jsonschema_rs.Draft7Validator(json.loads(official.read_text("utf-8"))).validate(document)
    found = [kind for channel in document["channels"].values() for kind in channel["messages"]]
    assert sorted(found) == sorted(message.type for message in messages(name.partition(".")[0]))


@pytest.mark.parametrize("name", OPENAPI + ASYNCAPI)
def test_every_reference_leads_somewhere(name):
    document = DOCUMENTS[name]()
    targets = re.findall(r'"\$ref": "#/([^"]*)"', json.dumps(document))
    assert targets
    for target in targets:
        node = document
        for part in target.split("/"):
            node = node[part]


def test_a_payload_keeps_its_meaning_in_the_older_draft_that_asyncapi_uses():
    components = DOCUMENTS["liveavatar.asyncapi"]()["components"]
    root = {"$ref": "#/components/schemas/avatar_speak_text", "components": components}
    validator = jsonschema_rs.Draft7Validator(root)
    assert validator.is_valid(schema("liveavatar.avatar_speak_text")["examples"][0])
    assert not validator.is_valid({"event_type": "avatar.speak_text"})


def test_credentials_are_alternatives_but_for_the_service_secret():
    stop = DOCUMENTS["liveavatar.openapi"]()["paths"]["/v1/sessions/stop"]["post"]
    assert stop["security"] == [{"api_key": []}, {"bearer": []}]
    assert stop["requestBody"]["required"] is False
    paths = DOCUMENTS["backend.openapi"]()["paths"]
    status = paths["/api/v1/avatar/conversations/{conversation_id}/status"]["post"]
    assert status["security"] == [{"api_key": [], "service_secret": []}]


def test_coverage_tells_what_is_not_emulated():
    page = coverage(["liveavatar"])
    emulated = dict(re.findall(r"(?m)^\| `?([^|`]+)`? \|[^|]+\| \**(yes|no)\b", page))
    assert emulated["POST /v1/sessions/token"] == emulated["agent.speak"] == "yes"
    assert emulated["POST /v1-alpha/avatars/image"] == emulated["agent.idle_started"] == "no"
