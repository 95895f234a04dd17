"""The whole words of these findings, and what excuses a client."""

import pytest

from tests.emulator.api import FULL, UNKNOWN
from tests.emulator.sockets import LITE

CONNECTOR = LITE | {"elevenlabs_agent_config": {"secret_id": UNKNOWN, "agent_id": "a"}}


def found(control):
    findings = control.findings(final=True)["findings"]
    return [(f["message"], f["fix"]) for f in findings if f["rule"] != "session_never_stopped"]


def answer(wire, call_id, result="done"):
    data = {"tool_call_id": call_id, "result": result}
    wire.send("elevenlabs_agent_command", elevenlabs_event_type="client_tool_result", data=data)


def test_each_direction_of_a_wrong_command_has_its_own_fix(api, control, visitor):
    visitor(api.open(CONNECTOR)).send("avatar.speak_text", text="Hi")
    visitor(api.open()).send("elevenlabs_agent_command", elevenlabs_event_type="user_activity")
    assert found(control) == [
        (
            "avatar.speak_text was sent to an ElevenLabs agent, which decides what is said.",
            "Send `elevenlabs_agent_command` with `user_message`, as `sendUserMessage()` does.",
        ),
        (
            "elevenlabs_agent_command was sent to a session that has no ElevenLabs agent.",
            "Send `avatar.speak_response`, or ask for a session with an ElevenLabs agent.",
        ),
    ]


def test_a_late_result_is_only_an_unanswered_call(api, control, visitor):
    wire = visitor(api.open(CONNECTOR))
    control.advance(7)
    call_id = control.call_tool(wire.session_id, "look", timeout=3)["tool_call_id"]
    control.advance(3)
    answer(wire, call_id)
    assert [message for message, _ in found(control)] == [
        'The call of the tool "look" got no result in 3 s.'
    ]


def test_bad_results_name_their_call(api, control, visitor):
    wire = visitor(api.open(CONNECTOR))
    call_id = control.call_tool(wire.session_id, "look")["tool_call_id"]
    for each in (("other", 1), (call_id, 1), (call_id,)):
        answer(wire, *each)
    assert [message for message, _ in found(control)] == [
        'No tool call has the id "other".',
        "A tool's `result` is not a string.",
        f'The call "{call_id}" was answered again.',
    ]


@pytest.mark.parametrize("seconds", [0, 20])
@pytest.mark.parametrize(
    ("effect", "count"), [({"effect": "drop"}, 0), ({"effect": "delay", "seconds": 1}, 1)]
)
def test_a_call_that_a_fault_lost_is_excused(api, control, visitor, seconds, effect, count):
    wire = visitor(api.open(CONNECTOR))
    control.add_fault(event="elevenlabs_agent_event", times=1, **effect)
    control.call_tool(wire.session_id, "look")
    control.advance(seconds)
    assert len(found(control)) == count


@pytest.mark.parametrize(
    ("language", "hint"), [("de-CH", ' Did you mean "de"?'), ("he", ""), ("hé", "")]
)
def test_an_unknown_language_is_never_taken_for_another(api, control, language, hint):
    api.token(FULL | {"avatar_persona": {"language": language}})
    unknown = "which the service is not known to take"
    setting = f'known_values: {{language: ["{language}"]}}'
    assert found(control) == [
        (
            f'`avatar_persona.language` is "{language}", {unknown}.{hint}',
            f"Correct it or, if the service takes it, add the setting `{setting}`.",
        )
    ]


@pytest.mark.parametrize("ending", ["/", "//", "/chat/completions/"])
def test_only_the_end_of_a_base_url_is_quoted(api, control, ending):
    [config] = control.stock(llm_configurations=[{}])["llm_configurations"]
    for config_id in (UNKNOWN, config["id"]):
        change = {"base_url": f"https://user:password@llm.example/v1{ending}"}
        api.call("PATCH", f"/v1/llm-configurations/{config_id}", change)
    message = (
        f"`base_url` ends in `{ending}`, so the service would call `{ending}/chat/completions`."
    )
    refusal, advice = found(control)
    assert refusal[0].endswith("was refused with 404: LLM configuration not found.")
    assert advice == (message, f"Remove `{ending}` from its end.")
    assert control.findings()["findings"][1]["count"] == 1
