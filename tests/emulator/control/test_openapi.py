"""The control API does what its OpenAPI document says."""

from liveavatar_contracts import validate
from liveavatar_contracts.wires import routes
from liveavatar_emulator.control.mount import PUBLIC_ROUTES
from tests.emulator.api import UNKNOWN, request
from tests.emulator.sockets import LITE

BODIES = {
    "call_tool": {"name": "open_page"},
    "set_rate": {"rate": 0},
    "advance": {"seconds": "1s"},
    "speak": {"text": "Hello"},
    "type_as_user": {"text": "Hello"},
    "speak_as_user": {"pcm": "AAAAAA=="},
    "stock": {"avatars": [{}]},
    "add_fault": {"route": "keep_alive", "effect": "hang"},
    "find_secrets": {"text": "a reply"},
    "claim_reply": {"text": "a reply", "visitor": "v-1"},
    "note_refused_host": {"host": "api.mistral.ai", "cause": "offline"},
    "note_unredirected_process": {"name": "workerd", "cause": "not_covered"},
    "audit": {"conversation_ids": ["c-1"]},
}
LAST = ("end_session", "clear_fault", "clear_faults", "delete_account")


def test_it_lists_every_route_but_the_inspectors():
    served = [
        f"{method} {path.replace(':[^/]+', '')}"
        for each in PUBLIC_ROUTES
        for method, path, *_ in each.table
    ]
    assert sorted(route.name for route in routes("control")) == sorted(served)


def test_every_reply_fits_its_schema(api, control, visitor):
    key = control.add_customer()["api_key"]
    message = {"conversationId": "c-1", "isFromUser": True, "content": "Hello"}
    api.call("POST", "/api/v1/messages/userMessages/init", message, bearer=key)
    api.call("POST", "/api/v1/visitors/init", {}, bearer=key)
    api.call("POST", "/api/open/v4/liveAvatar/session/create", {"avatar_id": "ann", "speed": 1})
    names = {"key": key, "conversation_id": "c-1", "fault_id": "fault-1"}
    connector = {"elevenlabs_agent_config": {"secret_id": UNKNOWN, "agent_id": "a"}}
    names["session_id"] = visitor(api.open(LITE | connector)).session_id
    names |= control.call("POST", "agents", "users", body={})
    by_operation = {route.operation: route for route in routes("control")}
    last = [by_operation.pop(operation) for operation in LAST]
    for route in [*by_operation.values(), *last]:
        path, headers = route.path.format(**names), {"X-API-KEY": control.api_key}
        answer = request(control.url, route.method, path, BODIES.get(route.operation), headers)
        assert (answer.status, answer.headers.get_content_type()) == (200, route.media_type), route
        assert not route.response or validate(route.response, answer.body) == [], route
