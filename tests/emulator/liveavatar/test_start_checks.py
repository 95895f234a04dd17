import pytest

from liveavatar_emulator.liveavatar.catalogue.variables import fill
from tests.emulator.api import ANN, FULL, UNKNOWN, request

LITE = {"mode": "LITE", "avatar_id": ANN}
AGENT = {"mode": "FULL", "avatar_id": ANN, "voice_agent": {"id": UNKNOWN}}


def problems(answer):
    assert answer.status == 400
    return [item["message"] for item in answer.body["data"]]


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        (
            FULL | {"llm_configuration_id": UNKNOWN},
            [f"LLM configuration with id '{UNKNOWN}' not found in your space"],
        ),
        (FULL | {"avatar_persona": {"language": "xx"}}, ["Language not supported"]),
        (AGENT, ["Voice agent not found"]),
        (
            LITE | {"cartesia_agent_config": {"secret_id": UNKNOWN, "agent_id": "a"}},
            ["Secret not found"],
        ),
        (
            LITE | {"gemini_realtime_config": {"secret_id": UNKNOWN, "context_id": UNKNOWN}},
            ["Secret not found", "Context not found"],
        ),
    ],
)
def test_what_an_open_account_accepts_a_strict_one_refuses_at_start(api, control, body, expected):
    assert api.try_start(body).status == 201
    control.configure(strict=True)
    assert problems(api.try_start(body)) == expected


def test_a_persona_is_not_checked_in_lite(api, control):
    control.configure(strict=True)
    assert api.try_start(LITE | {"avatar_persona": {"voice_id": UNKNOWN}}).status == 201


def test_a_connector_needs_its_providers_secret(api, control):
    control.stock(secrets=[{"id": UNKNOWN, "secret_type": "GEMINI_API_KEY"}])
    config = {"secret_id": UNKNOWN}
    assert api.try_start(LITE | {"gemini_realtime_config": config}).status == 201
    refused = api.try_start(LITE | {"openai_realtime_config": config})
    assert problems(refused) == ["Secret must be of type OPENAI_API_KEY"]


def test_an_image_avatar_needs_a_voice_and_an_unready_one_gives_no_token(api, control):
    body = FULL | {"avatar_id": UNKNOWN}
    control.stock(avatars=[{"id": UNKNOWN, "type": "IMAGE"}])
    assert problems(api.try_start(body)) == ["An image avatar needs a voice_id"]
    assert api.try_start(body | {"avatar_persona": {"voice_id": UNKNOWN}}).status == 201
    control.stock(avatars=[{"id": UNKNOWN, "status": "DEPLOYING"}])
    assert problems(api.token(body)) == ["Avatar is not active"]


def test_an_elevenlabs_agent_takes_no_voice_settings(api, control):
    control.stock(voice_agents=[{"id": UNKNOWN, "agent_type": "elevenlabs_agent"}])
    body = AGENT | {"voice_agent": {"id": UNKNOWN, "voice_settings": {"speed": 1}}}
    assert "not accepted for an elevenlabs_agent" in api.token(body).error[2]


def test_a_contexts_variables_are_required(api, control):
    control.stock(contexts=[{"id": UNKNOWN, "prompt": "${a} ${b}", "opening_text": "${c}"}])
    body = FULL | {"avatar_persona": {"context_id": UNKNOWN}, "dynamic_variables": {"b": ""}}
    assert problems(api.try_start(body)) == ["Missing dynamic variables: a, c"]
    assert api.try_start(body | {"dynamic_variables": dict.fromkeys("abcd", "x")}).status == 201


def test_a_variables_value_stays_text():
    assert fill("${a} ${b} $a", {"a": r"${b}\1", "b": "é"}) == r"${b}\1 é $a"


def test_a_key_may_call_each_route_ten_times_in_a_second_of_the_clock(api, control):
    assert {api.token().status for _ in range(11)} == {200}
    control.configure(rate_limits=True)
    assert [api.get(f"/v1/secrets?n={n}").status for n in range(11)] == [200] * 10 + [429]
    assert api.token().status == 200
    control.advance(0.9)
    refused = api.get("/v1/secrets")
    assert (refused.headers["Retry-After"], refused.headers["X-RateLimit-Reset"]) == ("1", "1")
    control.advance(0.1)
    assert api.get("/v1/secrets").status == 200


def test_each_session_token_may_call_five_times(api, control):
    control.configure(rate_limits=True)
    for token in (api.open()["session_token"] for _ in range(2)):
        statuses = [
            api.call("POST", "/v1/sessions/keep-alive", bearer=token).status for _ in range(6)
        ]
        assert statuses == [200] * 5 + [429]


def test_a_credential_in_the_wrong_form_is_refused_in_its_own_account(api, control):
    token = api.token().data["session_token"]
    for header in (f"Bearer {api.api_key}", api.api_key, token):
        request(api.url, "POST", "/v1/sessions/start", headers={"Authorization": header})
    entries = control.journal(operation="start_session")["entries"]
    assert [entry["status"] for entry in entries] == [401, 403, 403]
