"""Chunks, their bounds, and hostile messages."""

import json
import random
from copy import deepcopy

import pytest
from hypothesis import given
from hypothesis import strategies as st

from liveavatar_contracts import schema
from liveavatar_contracts.wires import messages
from liveavatar_emulator.akool.avatars import chunks
from liveavatar_emulator.akool.transports import LIMITS, Allowance
from tests.emulator.akool.callers import chunk, command

ODD = [None, True, 0, -1, 2, 2.0, 0.5, 10**30, "", "chat", "interrupt", "x" * 300, "\ud83d", [], {}]
ODD += [[{}], {"cmd": []}, {"cmd": "interrupt"}, {"event": "leave_channel"}, {"head": 1}]


@given(st.text(max_size=200), st.integers(6, 40), st.randoms())
def test_any_text_survives_being_cut_and_shuffled(text, size, shuffler):
    pieces = list(chunks.split(text, size))
    assert all(len(json.dumps(piece, ensure_ascii=False).encode()) - 2 <= size for piece in pieces)
    assembler, order = chunks.Assembler(), shuffler.sample(range(len(pieces)), len(pieces))
    outcomes = [assembler.add("m", idx, idx == len(pieces) - 1, pieces[idx]) for idx in order]
    assert outcomes == [("waiting", "")] * (len(pieces) - 1) + [("whole", text)]


def test_reassembly_is_bounded():
    assembler = chunks.Assembler()
    for mid in range(3 * chunks.MAX_OPEN_TEXTS):
        assembler.add(mid, 0, False, "a")
    assert len(assembler.open) == chunks.MAX_OPEN_TEXTS
    assert assembler.add("far", 10**30, True, "a")[0] == "too_long"
    assert assembler.add("long", 0, False, "a" * chunks.MAX_CHARACTERS)[0] == "waiting"
    assert [assembler.add("long", idx, False, "a")[0] for idx in (1, 2)] == ["too_long"] * 2
    assert not assembler.open.keys() & {"far", "long"}


@pytest.mark.parametrize(("transport", "size", "rate"), [("agora", 950, 6000), ("trtc", 960, 7680)])
def test_the_pace_of_akools_own_clients_is_within_the_limits(transport, size, rate):
    paced, hasty = Allowance(LIMITS[transport]), Allowance(LIMITS[transport])
    assert all(paced.take(size, size / rate) for _ in range(500))
    assert not all(hasty.take(size, size / rate / 1.2) for _ in range(500))


@pytest.mark.parametrize("transport", LIMITS)
def test_a_message_may_be_exactly_as_large_as_the_limit(akool, transport):
    viewer = akool.join(transport, mode_type=1)
    room = LIMITS[transport].message_bytes - len(json.dumps(chunk(""), separators=(",", ":")))
    assert viewer.send(chunk("a" * (room + 1)))["dropped"] == "too_large"
    viewer.send(chunk("a" * room))
    events = viewer.received()
    assert "".join(event["pld"].get("text", "") for event in events) == "a" * room
    assert max(len(json.dumps(event)) for event in events) <= 960


def test_the_user_speaking_cuts_the_reply_short(akool, control):
    viewer = akool.join()
    viewer.send(chunk("First"))
    viewer.received()
    control.speak(viewer.session_id, "Wait")
    end, user, bot, start = viewer.received()
    assert (end["pld"], start["pld"]) == ({"event": "audio_end"}, {"event": "audio_start"})
    assert (user["pld"]["from"], bot["pld"]["text"]) == ("user", "You said: Wait")
    assert user["mid"] != bot["mid"]


def test_a_fault_may_name_a_whole_family_of_messages(akool, control):
    control.add_fault(event="command", effect="duplicate")
    viewer = akool.join()
    viewer.send(command("interrupt"))
    assert [event["pld"]["cmd"] for event in viewer.received()] == ["interrupt"] * 2


def spoil(value, dice):
    if not (isinstance(value, dict) and value) or dice.random() < 0.15:
        return deepcopy(dice.choice(ODD))
    name = dice.choice([*value, "pld"] if "pld" in value else list(value))
    rest = {key: item for key, item in value.items() if key != name}
    return rest if dice.random() < 0.2 else rest | {name: spoil(value[name], dice)}


@pytest.mark.parametrize("wire", ["room", "socket"])
def test_spoilt_messages_break_nothing(akool, control, caplog, wire):
    """The `api` fixture also checks that all that came back fits its schema."""
    client, dice = akool.join() if wire == "room" else akool.connect(), random.Random(2)
    commands = [each for each in messages("akool") if each.direction == "command"]
    examples = [example for each in commands for example in schema(each.schema)["examples"]]
    for _ in range(600):
        data = spoil(dice.choice(examples), dice)
        if wire == "room":
            client.socket.send(json.dumps({"topic": "", "data": data}))
        else:
            text = json.dumps(data)
            client.socket.send(dice.choice([text, text, text[:-1], dice.randbytes(9)]))
    last = command("interrupt") | {"mid": "last"}
    client.socket.send(json.dumps({"topic": "", "data": last} if wire == "room" else last))
    while "last" not in json.dumps(client.next()):
        pass
    assert control.session(client.session_id)["state"] == "active"
    assert {"invalid_message", "missing_version"} <= akool.rules()
    assert [record for record in caplog.records if record.exc_info] == []
