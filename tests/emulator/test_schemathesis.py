"""Schemathesis against our own OpenAPI documents: no 5xx, and no reply that breaks its schema."""

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi import checks

from liveavatar_contracts.exports.openapi import openapi
from liveavatar_contracts.wires import routes, succeeded
from tests.emulator.api import ANN, FULL, UNKNOWN

EMBED = {"avatar_id": ANN, "context_id": UNKNOWN}
SEED = 20260506
CASES_FOR_A_MODE = 6
SERVICES = ("liveavatar", "backend", "akool")
# Schemathesis opens no websocket. test_handshakes.py has those routes.
ROUTES = [route for name in SERVICES for route in routes(name) if not route.is_handshake]
CHECKS = [
    not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_schema_conformance,
]


@pytest.fixture(scope="module")
def documents():
    return {name: schemathesis.openapi.from_dict(openapi(name, "0")) for name in SERVICES}


def prepare(api, control, route):
    """Credentials, and ids of things that exist: random ones would meet only refusals."""
    if route.service == "backend":
        key = control.add_customer()["api_key"]
        visitor = api.call("POST", "/api/v1/visitors/init", {}, bearer=key).data["id"]
        headers = {"X-API-KEY": key, "Authorization": f"Bearer {key}"}
        return headers | {"X-Avatar-Service-Secret": "any"}, {"visitor_id": visitor}
    if route.service == "akool":
        made = api.call("POST", "/api/open/v4/liveAvatar/session/create", {"avatar_id": "ann"})
        return {"X-API-KEY": api.api_key, "api_key": api.api_key}, {"id": made.data["_id"]}
    session = api.token().data if route.operation == "start_session" else api.open(FULL)
    plurals = ("avatars", "voices", "contexts", "secrets", "llm_configurations", "voice_agents")
    stocked = control.stock(**{plural: [{}] for plural in plurals})
    fields = ("avatar_id", "voice_id", "context_id", "secret_id", "config_id", "agent_id")
    ids = {field: stocked[plural][0]["id"] for field, plural in zip(fields, plurals, strict=True)}
    ids["session_id"] = session["session_id"]
    memory = api.call("POST", "/v1/memory", {"memory_type": "session"} | ids)
    ids["memory_id"] = memory.status == 200 and memory.data["id"]
    return {"X-API-KEY": api.api_key, "Authorization": f"Bearer {session['session_token']}"}, ids


@pytest.mark.parametrize("route", ROUTES, ids=lambda route: f"{route.service}.{route.operation}")
def test_generated_calls_get_replies_that_fit(api, control, documents, route):
    operation = documents[route.service][route.path][route.method]
    headers, ids = prepare(api, control, route)
    ids["embed_id"] = api.call("POST", "/v2/embeddings", EMBED).data["embed_id"]
    statuses = []

    def send(case, real_ids):
        for part in (case.path_parameters, case.query, case.body) if real_ids else ():
            if isinstance(part, dict):
                part.update({name: ids[name] for name in part.keys() & ids.keys()})
        response = case.call(base_url=api.url, headers=headers)
        case.validate_response(response, checks=CHECKS)
        is_json = response.content and route.media_type == "application/json"
        if succeeded(route.service, response.status_code, is_json and response.json()):
            statuses.append(response.status_code)

    modes = GenerationMode if route.request or route.query else [GenerationMode.POSITIVE]
    for mode in modes:
        cases = operation.as_strategy(generation_mode=mode, headers=headers)
        run = given(cases, st.sampled_from([True, False]))(send)
        limits = settings(
            max_examples=CASES_FOR_A_MODE,
            database=None,
            phases=[Phase.generate],
            suppress_health_check=list(HealthCheck),
        )
        seed(SEED)(limits(run))()
    assert route.status in statuses
