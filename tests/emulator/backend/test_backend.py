import uuid
from urllib.parse import quote

import pytest

from liveavatar_emulator.client import Control
from tests.emulator.api import request


@pytest.fixture
def customer(control):
    return control.add_customer(intro="Welcome!")


@pytest.fixture
def backend(api, customer):
    def call(method, path, body=None, key=customer["api_key"], secret="s3cret"):
        headers = {"X-Api-Key": key, "X-Avatar-Service-Secret": secret}
        return request(api.url, method, f"/api/v1/avatar/{path}", body, headers)

    return call


def test_the_config_is_the_customers(backend, customer):
    assert backend("GET", "config").body == {
        "avatarId": customer["avatar_id"],
        "intro": "Welcome!",
        "knowledgeBaseId": customer["context_id"],
        "voiceId": customer["voice_id"],
    }


def test_an_unknown_key_is_accepted_only_if_it_looks_like_a_customers(backend, api):
    assert backend("GET", "config", key="nobody").status == 401
    key = f"SE_{uuid.uuid4()}"
    assert backend("GET", "config", key=key).status == 200
    assert [each["api_key"] for each in Control(api.url, key).customers()["customers"]] == [key]


@pytest.mark.parametrize("conversation_id", ["c-1", "a/b?c#d {é} 100%"])
def test_messages_and_the_final_transcript_are_kept(backend, control, customer, conversation_id):
    path = f"conversations/{quote(conversation_id, safe='')}"
    message = {"content": "Grüß dich", "isFromUser": True}
    assert backend("POST", f"{path}/messages", message).status == 201
    assert backend("GET", f"{path}/messages").body == {"messages": [message]}
    line = {"role": "avatar", "transcript": "Hi", "timestamp": 1}
    backend(
        "POST", f"{path}/status", {"sessionId": "s", "status": "completed", "transcript": [line]}
    )
    assert control.conversation(customer["api_key"], conversation_id) == {
        "id": conversation_id,
        "status": "completed",
        "session_id": "s",
        "messages": [{"role": "user", "text": "Grüß dich"}],
        "transcript": [{"role": "avatar", "text": "Hi"}],
        "completions": 1,
    }


def test_the_service_secret_is_needed_and_can_be_pinned(backend, control):
    path = "conversations/c/messages"
    assert [backend("GET", path, secret=secret).status for secret in ("", "any")] == [401, 200]
    control.configure(service_secret="s3cret")
    assert [backend("GET", path, secret=secret).status for secret in ("any", "s3cret")] == [
        401,
        200,
    ]


def test_a_bad_message_is_refused_by_field(backend):
    refused = backend("POST", "conversations/c/messages", {"content": "x", "isFromUser": "yes"})
    assert (refused.status, refused.body["message"]) == (
        400,
        'body.isFromUser: expected true or false, got "yes"',
    )
