import pytest

from tests.emulator.sockets import LITE, silence

STARTED, ENDED = "avatar.speak_started", "avatar.speak_ended"
TEXT, TEXT_ENDED = "avatar.transcription", "avatar.transcription_ended"


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        ({"effect": "drop"}, [TEXT, TEXT_ENDED, ENDED]),
        ({"effect": "duplicate"}, [STARTED, STARTED, TEXT, TEXT_ENDED, ENDED]),
        ({"effect": "reorder"}, [TEXT, STARTED, TEXT_ENDED, ENDED]),
        ({"effect": "delay", "seconds": 2}, [TEXT, TEXT_ENDED, ENDED, STARTED]),
        ({"effect": "unknown"}, ["emulator.unknown_event", STARTED, TEXT, TEXT_ENDED, ENDED]),
    ],
)
def test_an_event_is_spoiled(visitor, control, fault, expected):
    control.add_fault(event=STARTED, **fault)
    wire = visitor()
    wire.send("avatar.speak_text", text="Hi")
    control.advance(5)
    assert wire.types() == expected


def test_a_malformed_event_is_not_json(agent, control):
    control.add_fault(event="session.*", effect="malformed", times=1)
    wire = agent()
    with pytest.raises(ValueError, match="Unterminated"):
        wire.next()
    assert wire.next()["state"] == "connected"


def test_a_command_is_swallowed(visitor, control):
    fault = control.add_fault(command="avatar.interrupt", effect="drop")
    wire = visitor()
    wire.send("avatar.speak_text", text="Hi")
    assert wire.send("avatar.interrupt")["fault"] == fault["id"]
    assert ENDED not in wire.types()


def test_a_delayed_command_keeps_its_place(agent, control):
    control.add_fault(command="agent.speak", effect="delay", seconds=3)
    agent().say(1)
    control.advance(10)
    events = control.journal(direction="out")["entries"][2:]
    assert [(e["name"], e["t"]) for e in events] == [
        ("agent.speak_started", 3),
        ("agent.speak_ended", 4),
    ]


def test_commands_before_a_late_connected_are_dropped(agent, control):
    control.add_fault(stage="socket", effect="delay_connected", seconds=2)
    wire = agent()
    assert wire.send("agent.speak", audio=silence(1))["dropped"] == "before_connected"
    assert [event["state"] for event in wire.received()] == ["connecting"]
    control.advance(2)
    wire.say(1)
    assert wire.types() == ["session.state_updated", "agent.speak_started"]


@pytest.mark.parametrize(("stage", "events"), [("socket", 0), ("connected", 2), ("speech", 3)])
@pytest.mark.parametrize(
    ("fault", "code"),
    [({"effect": "close_socket", "code": 4321}, 4321), ({"effect": "drop_socket"}, 1006)],
)
def test_the_socket_closes_at_any_stage(agent, control, stage, events, fault, code):
    control.add_fault(stage=stage, **fault)
    wire = agent()
    if stage == "speech":
        wire.send("agent.speak", audio=silence(1))
    assert (len(wire.received()), wire.close_code()) == (events, code)
    assert control.session(wire.session_id)["state"] == "active"


def test_a_fault_is_not_used_up_by_a_session_that_it_cannot_touch(api, agent, control):
    control.add_fault(stage="start", after=1, effect="drop_socket", times=1)
    api.open()
    wire = agent()
    control.advance(1)
    assert wire.close_code() == 1006


def test_the_avatar_joins_late(visitor, control):
    control.add_fault(stage="start", effect="remove_avatar", seconds=7)
    wire = visitor()
    assert "heygen" not in wire.welcome["participants"]
    control.advance(7)
    assert wire.next("participant_joined")["identity"] == "heygen"


def test_the_avatar_leaves_until_the_fault_is_cleared(visitor, control):
    wire = visitor()
    control.add_fault(stage="now", effect="remove_avatar")
    assert wire.next("participant_left")["identity"] == "heygen"
    control.clear_faults()
    assert wire.next("participant_joined")["identity"] == "heygen"


def test_a_cleared_fault_does_not_strike_later(api, control):
    control.add_fault(stage="start", after=5, effect="end_session")
    session = api.open()
    control.clear_faults()
    control.advance(6)
    assert api.end_reason(session) is None


@pytest.mark.parametrize(("effect", "code"), [("delete_room", 1000), ("drop_signalling", 1006)])
def test_the_room_is_lost_while_the_session_runs_on(visitor, control, api, effect, code):
    control.add_fault(stage="join", after="10s", effect=effect)
    wire = visitor()
    control.advance(10)
    assert (wire.received(), wire.close_code(), api.end_reason(wire.session)) == ([], code, None)


def test_a_session_ends_in_the_middle_of_a_speech(visitor, control):
    control.add_fault(stage="speech", effect="end_session", reason="SERVER_ERROR")
    wire = visitor()
    wire.send("avatar.speak_text", text="Hi")
    *_, ended, stopped = wire.received()
    assert (ended["event_type"], stopped["end_reason"]) == (ENDED, "SERVER_ERROR")


@pytest.mark.parametrize("mode", ["FULL", "LITE"])
def test_after_an_end_without_notice_the_client_talks_to_nobody(agent, visitor, control, api, mode):
    wire = visitor() if mode == "FULL" else agent()
    wire.received()
    control.add_fault(stage="now", effect="end_session", reason="IDLE_TIMEOUT", notice=False)
    command = "avatar.interrupt" if mode == "FULL" else "agent.interrupt"
    assert wire.send(command)["dropped"] == "after_end"
    assert (wire.received(), api.end_reason(wire.session)) == ([], "IDLE_TIMEOUT")
    assert control.advance(300)["next_timer"] is None
    assert wire.close_code() == 1000


def test_slots_are_already_taken(api, control):
    control.add_fault(stage="now", effect="take_slots", seconds=10)
    assert api.try_start().error[:2] == (403, 4032)
    control.advance(10)
    control.configure(max_concurrency=3)
    control.add_fault(stage="now", effect="take_slots", count=2)
    assert [api.try_start().status for _ in range(2)] == [201, 403]
    control.clear_faults()
    assert api.try_start().status == 201


def test_a_slot_is_released_late(api, control):
    control.configure(max_concurrency=1)
    control.add_fault(stage="end", effect="hold_slot", seconds=5)
    api.call("POST", "/v1/sessions/stop", api.open(LITE))
    assert api.try_start().status == 403
    control.advance(5)
    assert api.try_start().status == 201
