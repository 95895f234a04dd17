"""What the backend answers and keeps, and what it forgets at its limits."""

import re

import pytest

from liveavatar_emulator.backend import conversations, customers
from liveavatar_emulator.client import ControlError
from tests.emulator.api import request


@pytest.fixture
def key(control):
    return control.add_customer()["api_key"]


@pytest.fixture
def backend(api, key):
    """Calls as a proxy under avatar/, and elsewhere as the plugin."""

    def call(method, path, body=None, key=key, secret="s3cret"):
        proxy = {"X-Api-Key": key, "X-Avatar-Service-Secret": secret}
        headers = proxy if path.startswith("avatar/") else {"Authorization": f"Bearer {key}"}
        return request(api.url, method, f"/api/v1/{path}", body, headers)

    return call


def say(backend, conversation_id, text="Hi", from_user=True):
    message = {"content": text, "isFromUser": from_user}
    return backend("POST", f"avatar/conversations/{conversation_id}/messages", message)


def set_status(backend, conversation_id, status="completed", **fields):
    body = {"status": status} | fields
    return backend("POST", f"avatar/conversations/{conversation_id}/status", body)


def transcript(text):
    return [{"role": "user", "transcript": text, "timestamp": 1}]


def new_visitor(backend, **fields):
    return backend("POST", "visitors/init", {"ip": "192.0.2.1", "location": "Sofia"} | fields)


def held(control, key):
    return [each["id"] for each in control.conversations(key)["conversations"]]


def test_a_customer_gets_what_it_is_not_given(control):
    customer = control.add_customer(voice_id=None)
    assert re.fullmatch(r"SE_\d{16}", customer["api_key"])
    assert (customer["intro"], customer["voice_id"], customer["allowed_domains"]) == (
        customers.DEFAULT_INTRO,
        None,
        [],
    )


def test_a_customer_that_is_added_again_keeps_its_records(backend, control, key):
    say(backend, "c")
    visitor = new_visitor(backend, conversationId="c").data["id"]
    assert control.add_customer(api_key=key, intro="New")["intro"] == "New"
    assert control.call("GET", "customers", key, "visitors")["visitors"] == [
        {"id": visitor, "talked_to_chat": False, "conversations": ["c"]}
    ]


def test_a_proxys_messages_are_numbered_and_keep_their_side(backend, control, key):
    replies = [say(backend, "c", "Hi").body, say(backend, "c", "Hello", from_user=False).body]
    assert replies == [{"success": True, "messageId": f"{n:024}"} for n in (1, 2)]
    assert control.conversation(key, "c")["messages"] == [
        {"role": "user", "text": "Hi"},
        {"role": "avatar", "text": "Hello"},
    ]
    assert backend("GET", "avatar/conversations/unknown/messages").body == {"messages": []}


def test_a_later_status_keeps_what_it_leaves_out(backend, control, key):
    first = set_status(backend, "c", sessionId="s", transcript=transcript("Hi"))
    assert (first.status, first.body) == (200, {"success": True})
    set_status(backend, "c")
    set_status(backend, "c", "active")
    assert control.conversation(key, "c") == {
        "id": "c",
        "status": "active",
        "session_id": "s",
        "messages": [],
        "transcript": [{"role": "user", "text": "Hi"}],
        "completions": 2,
    }


def test_the_plugin_is_told_what_it_made_or_changed(backend, control, key):
    made = new_visitor(backend)
    visitor = made.data["id"]
    assert (made.status, made.body["success"], made.data["talkedToChat"]) == (200, True, False)
    marked = backend("PATCH", f"visitors/{visitor}/talkedToChat", {"talkedToChat": True})
    assert marked.data == {"id": visitor, "talkedToChat": True}
    begun = backend("POST", "conversations/userConversation/init", {}).data
    assert (len(visitor), len(begun["_id"]), begun["status"]) == (24, 24, "active")
    message = {"conversationId": begun["_id"], "isFromUser": False, "content": "Hello"}
    assert backend("POST", "messages/userMessages/init", message).data == {"_id": f"{1:024}"}
    path = f"conversations/userConversation/{begun['_id']}/status"
    assert backend("PATCH", path, {"status": "completed"}).data == begun | {"status": "completed"}
    kept = control.conversation(key, begun["_id"])
    assert (kept["messages"], kept["completions"]) == ([{"role": "avatar", "text": "Hello"}], 0)


def test_each_refusal_says_why(backend):
    path = "avatar/conversations/c/messages"
    refused = [
        backend("GET", path, key="nobody"),
        backend("GET", path, secret="invalid"),
        backend("PATCH", "visitors/none/talkedToChat", {"talkedToChat": True}),
    ]
    assert [(each.status, each.body) for each in refused] == [
        (401, {"success": False, "message": "Invalid API key"}),
        (401, {"success": False, "message": "Invalid service secret"}),
        (404, {"success": False, "message": "Visitor not found"}),
    ]
    problems = backend("POST", path, {}).body["message"].split("; ")
    assert [each.partition(":")[0] for each in problems] == ["body.content", "body.isFromUser"]


def test_the_oldest_conversation_and_visitor_make_way(backend, control, key, monkeypatch):
    monkeypatch.setattr(conversations, "MAX_CONVERSATIONS", 2)
    monkeypatch.setattr(customers, "MAX_VISITORS", 2)
    for name in "abc":
        say(backend, name)
    visitors = [new_visitor(backend).data["id"] for _ in range(3)]
    kept = control.call("GET", "customers", key, "visitors")["visitors"]
    assert (held(control, key), [each["id"] for each in kept]) == (["b", "c"], visitors[1:])


def test_too_many_messages_or_customers_are_refused(backend, control, monkeypatch):
    monkeypatch.setattr(conversations, "MAX_MESSAGES", 2)
    monkeypatch.setattr(customers, "MAX_CUSTOMERS", 1)
    answers = [say(backend, "c") for _ in range(3)]
    assert [each.status for each in answers] == [201, 201, 413]
    assert "keeps 2 messages of a conversation" in answers[2].body["message"]
    with pytest.raises(ControlError, match="at most 1 customers") as refused:
        control.add_customer()
    assert refused.value.status == 409


def test_conversations_share_one_limit_on_their_size(backend, control, key, monkeypatch):
    monkeypatch.setattr(conversations, "MAX_BYTES", 10_000)
    for name in "abc":
        say(backend, name, "x" * 4000)
    assert held(control, key) == ["b", "c"]
    assert say(backend, "b", "x" * 4000).status == 201
    assert held(control, key) == ["b"]
    refused = say(backend, "b", "x" * 4000)
    assert (refused.status, "of an account's conversations" in refused.body["message"]) == (
        413,
        True,
    )


def test_a_transcript_that_is_sent_again_takes_no_more_room(backend, control, key, monkeypatch):
    monkeypatch.setattr(conversations, "MAX_BYTES", 10_000)
    for name in "a" + "b" * 10:
        set_status(backend, name, sessionId="s" * 100, transcript=transcript("x" * 4300))
    assert held(control, key) == ["a", "b"]
    set_status(backend, "b", transcript=transcript("x" * 4600))
    assert held(control, key) == ["b"]
