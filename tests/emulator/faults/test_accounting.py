"""How faults are refused, counted, combined and written into the journal."""

import re

import pytest

from liveavatar_emulator.client import ControlError
from liveavatar_emulator.core import channel, faults
from tests.emulator.api import ANN

HANG = {"route": "*", "effect": "hang"}
END = {"stage": "start", "effect": "end_session"}


def entries(control, **filters):
    return control.journal(**filters)["entries"]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (HANG | {"after": 1}, "after: does not go with the effect hang on a route"),
        (HANG | {"route": "zzzzzz"}, "route: nothing is named 'zzzzzz'"),
        (
            HANG | {"route": "keep_alife"},
            "route: nothing is named 'keep_alife'; did you mean keep_alive?",
        ),
        (HANG | {"service": "ak*"}, "service: nothing is named 'ak*'; did you mean akool?"),
        (HANG | {"times": 1, "nth": 1}, "a fault takes times or nth, not both"),
        ({"route": "*", "effect": "error", "error": "*"}, "error: nothing is named '*'"),
        (END | {"reason": "*"}, "reason: nothing is named '*'"),
        (END | {"reason": ""}, "reason: nothing is named ''"),
        (END | {"stage": "end"}, "stage: only hold_slot works at the stage end"),
        (END | {"after": "25h"}, "after: expected at most 86400 seconds, got 25h"),
        (
            {"stage": "end", "effect": "hold_slot", "seconds": 1, "after": 1},
            "after: does not go with the effect hold_slot",
        ),
        ({"preset": "chaos", "times": 1}, "times: does not go with a preset"),
    ],
)
def test_a_refusal_names_the_field_at_fault(control, fault, message):
    with pytest.raises(ControlError) as refused:
        control.add_fault(**fault)
    assert (refused.value.status, refused.value.message) == (400, message)


def test_a_fault_is_listed_with_its_times_in_seconds(control):
    assert control.add_fault(**END, after="24h") == END | {
        "id": "fault-1",
        "after": 86_400,
        "applied": 0,
    }


@pytest.mark.parametrize("scope", [{"session_id": ANN}, {"service": "liveavatar"}])
def test_a_preset_hands_its_scope_to_each_of_its_faults(control, scope):
    added = control.add_fault(preset="chaos", **scope)["faults"]
    assert all(scope.items() <= each.items() and "preset" not in each for each in added)


def test_an_unknown_fault_cannot_be_cleared(control):
    with pytest.raises(ControlError, match="no fault 'fault-7'") as refused:
        control.clear_faults("fault-7")
    assert refused.value.status == 404


def test_spent_faults_make_way_unless_their_effect_lasts(api, control, monkeypatch):
    monkeypatch.setattr(faults, "MAX_FAULTS", 3)
    control.add_fault(stage="now", effect="take_slots", times=1)
    control.add_fault(route="create_token", effect="reply", status=500, nth=1)
    api.token()
    control.add_fault(**END)
    assert len(control.faults()["faults"]) == 3
    control.add_fault(**END)
    assert [each["id"] for each in control.faults()["faults"]] == ["fault-1", "fault-3", "fault-4"]
    with pytest.raises(ControlError, match="at most 3 faults") as refused:
        control.add_fault(**END)
    assert refused.value.status == 409


@pytest.mark.parametrize(
    ("fault", "on"),
    [
        ({"event": "avatar.speak_s*", "effect": "drop"}, "avatar.speak_started"),
        ({"command": "*", "effect": "drop"}, "avatar.speak_text"),
        ({"stage": "now", "effect": "end_session"}, "now"),
        ({"stage": "speech", "effect": "end_session"}, "speech"),
    ],
)
def test_the_journal_says_what_a_fault_struck(visitor, control, fault, on):
    wire = visitor()
    control.add_fault(**fault)
    control.advance(1)
    if fault.get("stage") != "now":
        wire.send("avatar.speak_text", text="Hi")
    [fired] = entries(control, name="fault.injected", wait=20)
    assert (fired["wire"], fired["service"]) == ("state", "liveavatar")
    assert (fired["session_id"], fired["body"]) == (
        wire.session_id,
        {"id": "fault-1", **fault, "on": on},
    )


@pytest.mark.parametrize(("scope", "service"), [({}, "emulator"), ({"service": "akool"}, "akool")])
def test_taken_slots_are_journalled_with_no_session(control, scope, service):
    control.add_fault(stage="now", effect="take_slots", **scope)
    [fired] = entries(control, name="fault.injected")
    assert (fired["service"], fired["session_id"], fired["body"]["on"]) == (service, None, "now")


@pytest.mark.parametrize("fault", [{"command": "*", "effect": "drop"}, END | {"stage": "speech"}])
def test_a_fault_on_one_session_spares_the_others(visitor, control, fault):
    spared, chosen = visitor(), visitor()
    control.add_fault(**fault, session_id=chosen.session_id.upper())
    for wire in (spared, chosen):
        wire.send("avatar.speak_text", text="Hi")
    fired = entries(control, name="fault.injected", wait=20)
    assert [each["session_id"] for each in fired] == [chosen.session_id]


def test_a_fault_that_does_not_apply_hides_no_later_one(api, control):
    control.add_fault(stage="join", effect="delete_room")
    control.add_fault(route="stop_session", effect="hang")
    control.add_fault(route="create_token", effect="reply", status=500, times=1)
    control.add_fault(**END, reason="EXPIRED")
    assert api.token().status == 500
    # That reason is another vendor's.
    assert api.end_reason(api.open()) == "UNKNOWN"


@pytest.mark.parametrize("effect", ["duplicate", "unknown", "malformed"])
def test_a_delay_combines_with_another_effect_which_marks_the_event(visitor, control, effect):
    control.add_fault(event="session.stopped", effect="drop", probability=0)
    control.add_fault(event="avatar.speak_started", effect="delay", seconds=2)
    last = control.add_fault(event="avatar.speak_started", effect=effect)
    visitor().send("avatar.speak_text", text="Hi")
    control.advance(2)
    late = [each for each in entries(control, direction="out") if each["t"] == 2]
    assert [each["fault"] for each in late] == [last["id"]] * (1 if effect == "malformed" else 2)


def test_jitter_spreads_a_delay_both_ways_but_never_below_nothing(visitor, control):
    control.add_fault(event="user.push_to_talk_stop_failed", effect="delay", seconds=1, jitter=2)
    wire = visitor()
    for _ in range(60):
        wire.send("user.stop_push_to_talk")
    control.advance(10)
    times = [each["t"] for each in entries(control, direction="out")]
    assert (len(times), min(times)) == (60, 0)
    assert 1.5 < max(times) <= 3


def test_each_delayed_command_waits_its_own_time_in_order(visitor, control):
    control.add_fault(command="user.start_push_to_talk", effect="delay", seconds=0.75)
    wire = visitor()
    for verb in ("start", "stop", "start"):
        wire.send(f"user.{verb}_push_to_talk")
        control.advance(0.25)
    control.advance(10)
    assert [(each["name"], each["t"]) for each in entries(control, direction="out")] == [
        ("user.push_to_talk_start_failed", 0.75),
        ("user.push_to_talk_stop_failed", 0.75),
        ("user.push_to_talk_start_failed", 1.25),
    ]


def test_delayed_commands_are_bounded_until_they_are_obeyed(visitor, control, monkeypatch):
    monkeypatch.setattr(channel, "MAX_DELAYED_BYTES", 1500)
    control.add_fault(command="*", effect="delay", seconds=1)
    wire = visitor()
    for _ in range(2):
        for _ in range(3):
            wire.send("user.stop_push_to_talk", padding="x" * 1000)
        control.advance(1)
        assert len(wire.received()) == 2
    noted = [each["body"] for each in entries(control, name="limit.reached")]
    assert noted == [{"delayed_bytes": 1500}] * 2


def test_a_held_slot_is_only_one(api, control):
    control.configure(max_concurrency=2)
    control.add_fault(stage="end", effect="hold_slot", seconds=5)
    control.end_session(api.open()["session_id"])
    assert [api.try_start().status for _ in range(2)] == [201, 403]


def test_clearing_a_fault_calls_it_off_in_every_session(api, control):
    control.add_fault(**END, after=5)
    sessions = [api.open(), api.open()]
    control.clear_faults()
    control.advance(6)
    assert [api.end_reason(each) for each in sessions] == [None, None]


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"stage": "start", "effect": "drop_socket"}, "FULL session has none.*`drop_signalling`"),
        ({"event": "agent.speak_ended", "effect": "drop"}, "FULL session has none"),
        ({"event": "avatar.speak_ended", "effect": "drop"}, "Provoke it"),
        (END | {"after": 60}, "Provoke it"),
    ],
)
def test_a_fault_that_never_fired_says_why(api, control, fault, words):
    control.add_fault(**fault)
    api.open()
    verdict = control.verdict()
    assert verdict["outcome"] == "not_judged"
    assert re.search(words, verdict["unfired_faults"][0]["hint"])
