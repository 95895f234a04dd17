"""The exported documents, in the tools that users give them to."""

import copy
import json
import os
import subprocess
from pathlib import Path

import jsonschema
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from liveavatar_contracts import names, schema, validate
from liveavatar_contracts.exports.documents import documents
from liveavatar_contracts.patterns.values import walk

TOOLS = Path(__file__).parents[2] / "node_modules/.bin"
OFFLINE = {"REDOCLY_TELEMETRY": "off", "REDOCLY_SUPPRESS_UPDATE_NOTICE": "true"}
DOCUMENTS = {name: make() for name, make in documents("1.2.3").items() if name.endswith("api")}
OPENAPI = [name for name in DOCUMENTS if name.endswith(".openapi")]
EXAMPLES = [(name, example) for name in names() for example in schema(name).get("examples", ())]
# As an app would use them.
USES = """
import type { components as Akool } from "./akool.openapi";
import type { components } from "./liveavatar.openapi";
type S = components["schemas"];
export const token = (reply: S["token_response"]): string => reply.data.session_token;
export const akool = (reply: Akool["schemas"]["token_response"]): string | undefined => reply.token;
export const room = (reply: Akool["schemas"]["session_response"]) => reply.data?.credentials.livekit_url;
// @ts-expect-error: the types refuse a misspelt field.
export const typo: S["token_request"] = { mode: "FULL", avatar_id: "a", avatar_person: {} };
"""  # noqa: E501


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exported")
    for name, document in DOCUMENTS.items():
        (folder / f"{name}.json").write_text(json.dumps(document), "utf-8")
    return folder


def tool(name, *arguments, cwd):
    command = [TOOLS / name, *arguments]
    done = subprocess.run(
        command, cwd=cwd, env=os.environ | OFFLINE, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr


def test_redocly_finds_no_error(exported):
    assert len(DOCUMENTS) == 20
    tool("redocly", "lint", *(f"{name}.json" for name in DOCUMENTS), cwd=exported)


def test_every_example_compiles_under_the_generated_types(exported):
    lines = [USES]
    for name in OPENAPI:
        tool("openapi-typescript", f"{name}.json", "-o", f"{name}.d.ts", cwd=exported)
        for shape, definition in DOCUMENTS[name]["components"]["schemas"].items():
            kind = f'import("./{name}").components["schemas"]["{shape}"]'
            for example in definition.get("examples", ()):
                lines.append(f"export const example{len(lines)}: {kind} = {json.dumps(example)};")
    assert len(lines) > 150
    (exported / "examples.ts").write_text("\n".join(lines), "utf-8")
    tool("tsc", "--noEmit", "--strict", "examples.ts", cwd=exported)


@pytest.mark.parametrize("name", OPENAPI)
def test_an_openapi_document_accepts_its_own_examples(name):
    components = DOCUMENTS[name]["components"]
    for shape, definition in components["schemas"].items():
        root = {"$ref": f"#/components/schemas/{shape}", "components": components}
        for example in definition.get("examples", ()):
            jsonschema.Draft202012Validator(root).validate(example)


def their_verdict(name, value):
    kind = jsonschema.Draft202012Validator
    return kind(schema(name), format_checker=kind.FORMAT_CHECKER).is_valid(value)


def test_the_jsonschema_package_accepts_every_schema_and_example():
    for name in names():
        jsonschema.Draft202012Validator.check_schema(schema(name))
    assert [name for name, example in EXAMPLES if not their_verdict(name, example)] == []


ODD = [None, True, 0, -1, 1.5, 1.0, 10**12, "", "x", "é" * 300, "1m", [], [None], {}, {"x": 1}]
GONE = object()


@given(st.data())
@settings(max_examples=2000)
def test_it_agrees_with_our_validator_on_spoilt_examples(data):
    name, example = data.draw(st.sampled_from(EXAMPLES))
    holder = {"value": copy.deepcopy(example)}
    path = data.draw(st.sampled_from([path for path, _ in walk(holder)][1:]))
    parent = holder
    for step in path[:-1]:
        parent = parent[step]
    if (odd := data.draw(st.sampled_from([GONE, *ODD]))) is GONE:
        del parent[path[-1]]
    else:
        parent[path[-1]] = odd
    value = holder.get("value")
    assert their_verdict(name, value) == (validate(name, value) == [])
