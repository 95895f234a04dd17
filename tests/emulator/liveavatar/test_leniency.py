"""What is accepted although the reference does not show it, and what never is."""

import pytest

from liveavatar_contracts import schema
from liveavatar_contracts.wires import routes
from tests.emulator.api import FULL, SANDBOX, UNKNOWN, WAYNE

CLOSED = {
    "encoding",
    "end_reason",
    "interactivity_type",
    "memory_type",
    "mode",
    "orientation",
    "quality",
    "type",
    "voice_type",
}


def enums(node, name=""):
    if isinstance(node, dict):
        yield from [name] * ("enum" in node)
        yield from (found for key, child in node.items() for found in enums(child, key))
    elif isinstance(node, list):
        yield from (found for child in node for found in enums(child, name))


def test_a_new_list_in_a_request_is_closed_only_on_purpose():
    shapes = [
        name for route in routes("liveavatar") for name in (route.request, route.query) if name
    ]
    assert {found for name in shapes for found in enums(schema(name))} == CLOSED


def test_numbers_and_booleans_may_be_text_unless_strict(api, control):
    body = SANDBOX | {"is_sandbox": "True", "max_session_duration": "30"}
    session = api.open(body)
    assert (
        session["max_session_duration"],
        control.session(session["session_id"])["is_sandbox"],
    ) == (30, True)
    assert control.journal(operation="create_token")["entries"][0]["body"] == body
    assert api.token(FULL | {"is_sandbox": "false"}).status == 200
    for wrong in ("soon", "0", "1.5", [30]):
        assert api.token(FULL | {"max_session_duration": wrong}).status == 422
    control.configure(strict=True)
    assert "body -> FULL -> is_sandbox: Input should be a valid boolean" in api.token(body).error[2]


def test_an_id_needs_no_dashes(api, control):
    def bare(text):
        return text.replace("-", "").upper()

    control.stock(contexts=[{"id": UNKNOWN}])
    session = api.open(
        SANDBOX | {"avatar_id": bare(WAYNE), "avatar_persona": {"context_id": bare(UNKNOWN)}}
    )
    assert api.get(f"/v1/contexts/{bare(UNKNOWN)}").data["id"] == UNKNOWN
    assert (
        api.get(f"/v1/sessions?type=active&context_id={UNKNOWN}&avatar_id={WAYNE}").data["count"]
        == 1
    )
    api.call("POST", "/v1/sessions/stop", {"session_id": bare(session["session_id"])})
    assert api.end_reason(session) == "UNKNOWN"


def test_an_unknown_id_with_no_dashes_is_not_accepted(api):
    refused = api.try_start(FULL | {"avatar_persona": {"voice_id": UNKNOWN.replace("-", "")}})
    assert refused.error == (400, 4000, "Errors validating session token")


def test_a_value_that_was_seen_refused_is_refused_until_it_is_added(api, control):
    secret = {"secret_name": "a", "secret_value": "b", "secret_type": "LLM_API_KEY"}
    persian = FULL | {"avatar_persona": {"language": "fa"}}
    assert "Input should be 'OPENAI_API_KEY', " in api.call("POST", "/v1/secrets", secret).error[2]
    assert api.try_start(persian).body["data"][0]["message"] == "Language not supported"
    control.configure(known_values={"secret_type": ["LLM_API_KEY"], "language": ["fa"]})
    assert (api.call("POST", "/v1/secrets", secret).status, api.try_start(persian).status) == (
        200,
        201,
    )
    assert {"language": "fa", "code": "fa"} in api.get("/v1/languages").data


@pytest.mark.parametrize(
    ("provider", "speed", "status"),
    [
        ("cartesia", 1.5, 200),
        ("cartesia", 1.6, 422),
        ("fish", 1.5, 422),
        ("new", 3, 200),
        ("new", 0, 422),
    ],
)
def test_each_provider_has_its_speeds(api, provider, speed, status):
    settings = {"provider": provider, "speed": speed}
    assert api.token(FULL | {"avatar_persona": {"voice_settings": settings}}).status == status
