"""What rests on little evidence says so, and has a way round that works."""

import pytest
from livekit import api as livekit

from liveavatar_contracts import schema
from liveavatar_contracts.journal import Moment
from liveavatar_emulator.findings.rulebook import rules
from liveavatar_emulator.liveavatar.unconfirmed import CHECKS
from tests.emulator.api import ANN, FULL, SANDBOX, UNKNOWN
from tests.emulator.sockets import LITE

CONTEXT = {"name": "n", "prompt": "", "opening_text": ""}
CALLS = {}


def check(call):
    CALLS[call.__name__] = call


@check
def sandbox_avatar(api, control):
    return api.token(SANDBOX | {"avatar_id": ANN})


@check
def inactive_avatar(api, control):
    control.stock(avatars=[{"id": UNKNOWN, "status": "DEPLOYING"}])
    return api.token(FULL | {"avatar_id": UNKNOWN})


@check
def image_avatar_voice(api, control):
    control.stock(avatars=[{"id": UNKNOWN, "type": "IMAGE"}])
    return api.try_start(FULL | {"avatar_id": UNKNOWN})


@check
def id_without_dashes(api, control):
    return api.try_start(FULL | {"avatar_persona": {"voice_id": UNKNOWN.replace("-", "")}})


@check
def missing_variables(api, control):
    control.stock(contexts=[{"id": UNKNOWN, "prompt": "Serve ${name}."}])
    return api.try_start(FULL | {"avatar_persona": {"context_id": UNKNOWN}})


@check
def secret_type(api, control):
    control.stock(secrets=[{"id": UNKNOWN, "secret_type": "GEMINI_API_KEY"}])
    return api.try_start(LITE | {"openai_realtime_config": {"secret_id": UNKNOWN}})


@check
def custom_mode(api, control):
    control.configure(strict=True, dialect="observed")
    return api.token(LITE | {"mode": "CUSTOM"})


@check
def mode_of_agent(api, control):
    control.stock(voice_agents=[{"id": UNKNOWN, "agent_type": "liveavatar_agent"}])
    return api.token(LITE | {"voice_agent": {"id": UNKNOWN}})


@check
def can_publish(api, control):
    grants = livekit.VideoGrants(room_join=True, room="r", can_publish=False)
    token = livekit.AccessToken("key", "s" * 32).with_identity("a").with_grants(grants).to_jwt()
    config = {"livekit_url": api.url, "livekit_room": "r", "livekit_client_token": token}
    return api.token(LITE | {"livekit_config": config})


@check
def context_name(api, control):
    control.configure(dialect="observed")
    return api.call("POST", "/v1/contexts", CONTEXT | {"name": "n" * 65})


@check
def second_start(api, control):
    return api.start(api.open()["session_token"])


@check
def unstarted_session(api, control):
    made = api.token().data
    kept = api.call("POST", "/v1/sessions/keep-alive", bearer=made["session_token"])
    read = api.get(f"/v1/sessions/{made['session_id']}")
    assert kept.status == read.status
    return read


@pytest.mark.parametrize("name", CALLS)
def test_a_refusal_names_its_ground_and_the_setting_that_lifts_it(api, control, name):
    assert CALLS[name](api, control).status in (400, 422)
    fix = control.findings()["findings"][-1]["fix"]
    assert f"This rests on {CHECKS[name].rests_on}" in fix
    assert f"`skip_checks: [{name}]`" in fix
    control.configure(skip_checks=[name])
    assert CALLS[name](api, control).status in (200, 201)


def test_every_check_is_tried_and_is_in_the_schema():
    assert {*CALLS, "no_context"} == CHECKS.keys()
    assert schema("control.skip_checks")["items"]["enum"] == list(CHECKS)


def test_an_avatar_with_no_context_answers_once_that_check_is_skipped(api, control, visitor):
    for skipped, answers in (([], False), (["no_context"], True)):
        control.configure(skip_checks=skipped)
        wire = visitor(api.open(FULL))
        wire.send("avatar.speak_response", text="Hi")
        assert ("avatar.speak_started" in wire.types()) == answers


def test_a_second_start_that_is_let_through_is_the_same_session(api, control):
    control.configure(skip_checks=["second_start"])
    first = api.open()
    assert api.start(first["session_token"]).data.items() <= first.items()
    api.call("POST", "/v1/sessions/stop", bearer=first["session_token"])
    assert api.start(first["session_token"]).status == 400


def test_a_refusal_that_was_seen_offers_no_way_round(api, control):
    sandbox = api.token(SANDBOX | {"avatar_id": ANN})
    assert (sandbox.status, api.token(SANDBOX | {"max_session_duration": 61}).status) == (400, 400)
    fixes = [each["fix"] for each in control.findings()["findings"]]
    assert ["skip_checks" in fix for fix in fixes] == [True, False]


def test_each_error_is_certain_or_says_what_it_rests_on():
    seen = {"api_key_in_browser", "wrong_credential", "old_heygen_route", "wrong_mode"}
    seen |= {"audio_not_base64", "audio_not_pcm", "agent_name_unknown", "llm_call_failed"}
    in_a_schema = {"bad_parameter", "invalid_proxy_reply", "blocked_by_cors"}
    for name, rule in rules().items():
        if rule.severity == "error" and not name.startswith("plugin_"):
            fix = rule.at(Moment(1, None, 0, 0), "").fix
            assert ("This rests on" in fix) == (name not in seen | in_a_schema), name


def test_a_long_prompt_is_cut_as_observed(api, control):
    control.configure(dialect="observed")
    made = api.call("POST", "/v1/contexts", CONTEXT | {"name": "n" * 64}).data
    path = f"/v1/contexts/{made['id']}"
    assert api.call("PATCH", path, CONTEXT | {"prompt": "a" * 65_535 + "b"}).status == 200
    assert api.get(path).data["prompt"] == "a" * 65_535
    assert [each["rule"] for each in control.findings()["findings"]] == ["over_reported_limit"]


def test_a_plan_may_limit_the_quality(api, control):
    def status(quality):
        return api.token(LITE | {"video_settings": {"quality": quality}}).status

    assert status("very_high") == 200
    control.configure(max_video_quality="high")
    assert [status(each) for each in ("very_high", "high", "low")] == [400, 200, 200]
