import jsonschema_rs
import pytest

from liveavatar_contracts import names, schema, validate
from liveavatar_contracts.registry import services
from liveavatar_contracts.wires import check_message, find_route, messages, routes

ROUTES = [route for service in services() for route in routes(service)]
MESSAGES = [message for service in services() for message in messages(service)]
ID = "513fd1b7-7ef9-466d-9af2-344e51eeb833"


@pytest.mark.parametrize("service", services())
def test_schemas_are_valid_and_so_are_their_examples(service):
    for name in (name for name in names() if name.startswith(f"{service}.")):
        jsonschema_rs.meta.validate(schema(name))
        for example in schema(name).get("examples", []):
            assert validate(name, example) == [], name


def test_every_route_and_message_has_evidence_and_examples():
    used = {name for r in ROUTES for name in (r.request, r.query, r.response, r.error) if name}
    used |= {message.schema for message in MESSAGES}
    assert [name for name in used if not schema(name).get("examples")] == []
    assert {row.evidence for row in ROUTES + MESSAGES} <= {"spec", "sdk", "seen", "guess"}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"mode": "full"}, 'mode: expected one of "FULL", "LITE", "CUSTOM", got "full"'),
        ({"avatar_id": "ann"}, 'avatar_id: expected a valid uuid, got "ann"'),
        ({"is_sandbox": 1}, "is_sandbox: expected true or false, got 1"),
        ({"voice_agent": {}}, "voice_agent.id: expected a value, got nothing"),
        ({"video_settings": "hd"}, 'video_settings: expected an object or null, got "hd"'),
        (
            {"avatar_persona": {"voice_settings": {"speed": 3}}},
            "avatar_persona.voice_settings.speed: expected 1.2 or less, got 3",
        ),
    ],
)
def test_a_violation_names_the_field_what_was_expected_and_what_came(change, message):
    request = {"mode": "FULL", "avatar_id": ID} | change
    assert [str(found) for found in validate("liveavatar.token_request", request)] == [message]


def test_a_violation_does_not_show_a_secret():
    (violation,) = validate("control.customer", {"api_key": "SE_1234 5678 9012"})
    assert violation.got == '"SE_***"'


def test_a_fixed_path_wins_over_a_template():
    assert find_route("liveavatar", "POST", "/v1/sessions/stop").operation == "stop_session"
    assert find_route("liveavatar", "GET", f"/v1/sessions/{ID}").operation == "get_session"
    assert find_route("liveavatar", "GET", f"/v1/sessions/{ID}/a") is None


@pytest.mark.parametrize(
    ("payload", "message"),
    [
        ([], "(the whole value): expected an object, got []"),
        ({"type": "agent.speak"}, "event_type: expected a known command, got nothing"),
        ({"event_type": "avatar.speak_text"}, "text: expected a value, got nothing"),
    ],
)
def test_a_message_is_checked_by_its_type(payload, message):
    assert list(map(str, check_message("liveavatar", "room", "command", payload))) == [message]
