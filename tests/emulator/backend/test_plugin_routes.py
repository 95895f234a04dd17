import pytest

from tests.emulator.api import request


@pytest.fixture
def customer(control):
    return control.add_customer(intro="Welcome!", allowed_domains=["shop.example"])


@pytest.fixture
def plugin(api, customer):
    def call(method, path, body=None, key=customer["api_key"]):
        return request(api.url, method, f"/api/v1/{path}", body, {"Authorization": f"Bearer {key}"})

    return call


def test_the_plugins_calls_leave_a_visitor_and_a_conversation(plugin, control, customer):
    seen = {"ip": "192.0.2.1", "location": "Sofia", "conversationId": None}
    visitor = plugin("POST", "visitors/init", seen).data["id"]
    begun = plugin("POST", "conversations/userConversation/init", {"visitorId": visitor}).data[
        "_id"
    ]
    message = {"conversationId": begun, "isFromUser": True, "content": "Hello"}
    plugin("POST", "messages/userMessages/init", message)
    plugin("PATCH", f"visitors/{visitor}/talkedToChat", {"talkedToChat": True})
    plugin("PATCH", f"conversations/userConversation/{begun}/status", {"status": "completed"})
    held = control.conversation(customer["api_key"], begun)
    assert (held["status"], held["messages"]) == ("completed", [{"role": "user", "text": "Hello"}])
    assert control.call("GET", "customers", customer["api_key"], "visitors")["visitors"] == [
        {"id": visitor, "talked_to_chat": True, "conversations": [begun]}
    ]


def test_the_account_routes_give_the_customers_settings(plugin, customer):
    config = plugin("GET", "account/config").data["config"]
    assert (config["intro"], config["contextId"]) == ("Welcome!", customer["context_id"])
    assert plugin("GET", "account/domain-allowlist").data == {"allowed_domains": ["shop.example"]}


def test_a_recording_is_taken_to_say_the_next_line(plugin, control):
    control.configure(user_lines=["Are you open?"])
    form = b'--b\r\nContent-Disposition: form-data; name="audio"\r\n\r\n\xff\x00\r\n--b--\r\n'
    said = [plugin("POST", "messages/userMessages/transcribe", form).data for _ in range(2)]
    assert said == [{"text": "Are you open?"}, {"text": "Hello."}]
    control.configure(default_user_line="")
    assert plugin("POST", "messages/userMessages/transcribe", form).data == {"text": ""}


def test_what_is_unknown_or_malformed_is_refused(plugin):
    refused = [
        plugin("GET", "account/config", key="nobody"),
        plugin("GET", "avatar/config"),  # A proxy's route takes no Bearer token.
        plugin("PATCH", "visitors/none/talkedToChat", {"talkedToChat": True}),
        plugin("POST", "messages/userMessages/init", {"content": "x", "isFromUser": True}),
    ]
    assert [answer.status for answer in refused] == [401, 401, 404, 400]
