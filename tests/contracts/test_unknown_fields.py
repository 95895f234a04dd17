import pytest

from liveavatar_contracts import schema
from liveavatar_contracts.unknown_fields import nearest_field, unknown_fields
from liveavatar_contracts.wires import messages, routes

TOKEN = "liveavatar.token_request"


@pytest.mark.parametrize(
    ("sent", "meant"),
    [
        ("avatarId", "avatar_id"),
        ("avatar_persnoa", "avatar_persona"),
        ("context_id", "avatar_persona.context_id"),
        ("quality", "video_settings.quality"),
        ("video_encoding", "video_settings.encoding"),
        ("avatar_persona.speed", "avatar_persona.voice_settings.speed"),
        ("avatar_persona.llm_configuration_id", "llm_configuration_id"),
        ("livekit_config.url", "livekit_config.livekit_url"),
        ("livekit_config.token", "livekit_config.livekit_client_token"),
        ("agora_config.app_id", "agora_config.agora_app_id"),
        ("colour", ""),
    ],
)
def test_an_unknown_field_leads_to_the_real_one(sent, meant):
    path, body = tuple(sent.split(".")), 1
    for name in reversed(path):
        body = {name: body}
    assert unknown_fields(TOKEN, body) == [path]
    assert ".".join(nearest_field(TOKEN, path) or ()) == meant


def test_the_items_of_a_list_are_searched():
    body = {"status": "completed", "transcript": [{"role": "user"}, {"rol": "user"}]}
    assert unknown_fields("backend.status_request", body) == [("transcript", "rol")]


def test_no_example_of_a_request_or_command_has_an_unknown_field():
    names = [route.request for route in routes("liveavatar") if route.request]
    names += [each.schema for each in messages("liveavatar") if each.direction == "command"]
    for name in names:
        assert [unknown_fields(name, each) for each in schema(name)["examples"] if each] == [
            [] for each in schema(name)["examples"] if each
        ], name
