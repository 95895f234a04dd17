"""What Akool's avatar keeps, sends and refuses, in a room and on the socket."""

import pytest

from liveavatar_emulator.akool import catalogue
from liveavatar_emulator.akool.avatars import chunks, conversation
from liveavatar_emulator.client import ControlError
from tests.emulator.akool.callers import LIVE, TRISTAN, audio, chunk, command, without
from tests.emulator.sockets import silence

TURNS = {"type": "server_vad", "threshold": 0.5, "prefix_padding_ms": 300}
TURNS |= {"silence_duration_ms": 500}
# `silence` counts in samples at 24 kHz, and Akool plays them at 16.
ONE_SECOND = audio(silence(2 / 3))


def notes(control, name):
    return [entry["body"] for entry in control.journal(name=name)["entries"]]


def test_a_session_is_described_by_what_it_was_made_with(akool, control):
    fields = {"language": "fr", "mode_type": 1, "voice_params": {"voice_id": "v-1", "speed": 1.1}}
    session_id = akool.create(stream_type="trtc", duration=25, **fields)["data"]["_id"]
    assert len(session_id) == 24
    voice = {"vid": "v-1", "speed": 1.1, "turn_detection": TURNS}
    expected = {
        "service": "akool",
        "mode": "repeat",
        "stream_type": "trtc",
        "avatar_id": TRISTAN,
        "voice_id": "v-1",
        "params": {"mode": 1, "lang": "fr", "vparams": voice},
        "pose": "idle",
        "time_left": 25,
    }
    described = control.session(session_id)
    assert {name: described[name] for name in expected} == expected
    assert notes(control, "session.started") == [
        {"max_duration": 25, "stream_type": "trtc", "credits": 3}
    ]


@pytest.mark.parametrize(
    ("pld", "voice_id"),
    [
        ({"data": {"vid": "old-style"}}, "old-style"),
        ({"data": {"vid": "old-style", "vparams": {"vid": "new-style"}}}, "new-style"),
        ({"data": {"vid": "old-style", "vparams": {"speed": 1}}}, "old-style"),
        ({"data": {"vparams": {"vid": ""}}}, "first"),
        ({"params": {"vid": "under-params"}}, "under-params"),
    ],
)
def test_which_voice_set_params_chooses(akool, control, pld, voice_id):
    viewer = akool.join(voice_id="first")
    viewer.send(command("set-params", **pld))
    assert control.session(viewer.session_id)["voice_id"] == voice_id


def test_a_session_may_cost_the_whole_balance_and_no_more(akool, control):
    control.configure(credits=6)
    assert akool.create(duration=61) == {"code": 1104, "msg": "Too few credits: 61 s cost 7"}
    assert akool.create(duration=60)["code"] == 1000


def test_a_session_on_the_socket_is_free(akool, control):
    assert control.session(akool.connect().session_id)["credits_consumed"] == 0


@pytest.mark.parametrize(("reason", "status"), [("CLOSED", 3), ("EXPIRED", 3), ("FAILED", 4)])
def test_an_ended_session_has_the_status_of_its_end(akool, api, control, reason, status):
    session_id = akool.create()["data"]["_id"]
    control.end_session(session_id, reason)
    assert api.get(f"{LIVE}session/detail?id={session_id}").data["status"] == status


def test_a_reply_and_its_events_share_a_mid(akool, control):
    viewer = akool.join()
    control.speak(viewer.session_id, "Hello")
    assert control.session(viewer.session_id)["pose"] == "speaking"
    control.advance(10)
    user, *reply = viewer.received()
    assert [each["mid"] for each in reply] == [reply[0]["mid"]] * 3
    assert (user["pld"]["text"], notes(control, "user.said")) == ("Hello", [{"text": "Hello"}])
    assert len(notes(control, "user.began")) == 1
    assert control.session(viewer.session_id)["pose"] == "idle"


@pytest.mark.parametrize(("notice", "last"), [(True, ["audio_end"]), (False, [])])
def test_an_end_in_mid_reply_is_heard_only_with_notice(akool, control, notice, last):
    control.add_fault(stage="speech", effect="end_session", notice=notice)
    viewer = akool.join()
    viewer.send(chunk("Hello"))
    control.journal(name="session.ended", wait=20)
    events = [each["pld"]["event"] for each in viewer.received() if each["type"] == "event"]
    assert events == ["audio_start", *last]


def test_replies_past_the_queues_limit_are_dropped_and_noted(akool, control, monkeypatch):
    monkeypatch.setattr(conversation, "MAX_QUEUED_REPLIES", 2)
    viewer = akool.join(mode_type=1)
    for text in "abcd":
        viewer.send(chunk(text, mid=text))
    control.advance(10)
    assert (viewer.said(), notes(control, "limit.reached")) == ("abc", [{"queued_replies": 2}])


def test_a_text_that_is_ignored_is_noted_with_the_cause(akool, control):
    akool.join().send(chunk("a", chunks.MAX_CHUNKS))
    akool.join(scene_mode="fast_dialogue").send(chunk("a"))
    assert notes(control, "limit.reached") == [{"chunks": 1000, "characters": 50_000}]
    assert notes(control, "chat.ignored") == [{"scene_mode": "fast_dialogue"}]


def test_the_transports_rate_is_kept_by_the_accounts_clock(akool, control):
    control.configure(rate_limits=True)
    viewer, large = akool.join("agora"), chunk("a" * 900, fin=False)
    for _ in range(2):
        dropped = [viewer.send(large).get("dropped") for _ in range(7)]
        assert dropped == [None] * 6 + ["too_fast"]
        control.advance(1)


@pytest.mark.parametrize(
    ("sent", "codes"),
    [
        (command("set-action"), [1003]),
        (command("set-action") | {"v": 1}, []),
        (command("dance"), []),
    ],
)
def test_only_a_known_command_is_refused_aloud(akool, sent, codes):
    viewer = akool.join()
    viewer.send(sent)
    assert [event["pld"]["code"] for event in viewer.received()] == codes


@pytest.mark.parametrize(
    ("added", "outcomes"),
    [
        ([(0, False, "a"), (0, True, "b"), (1, True, "c")], [None, "repeated", "ac"]),
        ([(0, True, "a"), (1, True, "b"), (0, True, "c")], ["a", "repeated", "c"]),
        ([(0, True, "a"), (0, False, "b"), (1, True, "c")], ["a", None, "bc"]),
        ([(2, True, "c"), (1, True, "b"), (0, False, "a")], [None, None, "ab"]),
        ([(1, True, "b"), (2, True, "c"), (0, False, "a")], [None, None, "ab"]),
    ],
    ids=["the first counts", "late", "a mid used again", "an earlier fin", "a later fin"],
)
def test_chunks_that_contradict_each_other(added, outcomes):
    assembler = chunks.Assembler()
    named = {None: ("waiting", ""), "repeated": ("repeated", "")}
    assert [assembler.add("m", *each) for each in added] == [
        named.get(each, ("whole", each)) for each in outcomes
    ]


def test_only_the_latest_finished_texts_are_remembered():
    assembler = chunks.Assembler()
    for mid in range(chunks.MAX_FINISHED_TEXTS + 1):
        assembler.add(mid, 0, True, "a")
    assert [assembler.has_finished(mid) for mid in (0, 1)] == [False, True]


def test_a_piece_is_filled_to_its_size():
    assert list(chunks.split("abcdé\n", 2)) == ["ab", "cd", "é", "\n"]


def test_audio_on_the_socket_queues_behind_what_is_playing(akool, control):
    speaker = akool.connect()
    assert control.session(speaker.session_id)["pose"] == "idle"
    control.advance(5)
    speaker.send(ONE_SECOND)
    control.advance(0.5)
    speaker.send(ONE_SECOND)
    for seconds, pose in [(1.499, "speaking"), (0.001, "idle")]:
        control.advance(seconds)
        assert control.session(speaker.session_id)["pose"] == pose


def test_speech_on_the_socket_begins_with_audio_after_silence(akool, control):
    control.add_fault(stage="speech", effect="end_session", nth=2)
    speaker = akool.connect()
    for message in (audio(""), ONE_SECOND, ONE_SECOND):
        speaker.send(message)
    assert control.advance(2) and control.session(speaker.session_id)["state"] == "active"
    speaker.send(ONE_SECOND)
    assert control.journal(name="session.ended", wait=20)["entries"]


def test_the_socket_answers_pings_and_says_what_it_refuses(akool):
    speaker, ping = akool.connect(), {"v": 2, "type": "ping", "mid": "p-1", "pld": {}}
    for message in (ping, without(ping, "mid"), audio("not base64"), ping | {"v": 1}):
        speaker.send(message)
    echo, fresh, not_audio, old = speaker.received()
    assert (echo["mid"], fresh["mid"][:4]) == ("p-1", "msg-")
    assert not_audio["pld"] == {"error_code": 1003, "error_message": "pld.audio: expected base64"}
    assert old["pld"]["error_message"].startswith("v: ")


def test_the_user_cannot_speak_where_nobody_listens(akool, control):
    closed = akool.create()["data"]["_id"]
    akool.close(closed)
    for session_id, message in [
        (closed, f"session {closed} is ended, so nobody is listening"),
        (
            akool.connect().session_id,
            "a session on the Python SDK's socket hears no user: it only takes audio",
        ),
    ]:
        with pytest.raises(ControlError) as refused:
            control.speak(session_id, "Hello")
        assert (refused.value.status, refused.value.message) == (409, message)


def upload(api, avatar_id):
    fields = {"avatar_id": avatar_id, "name": "Mine", "url": "https://a.example/me.mp4"}
    fields |= {"type": 2, "url_from": 2}
    return api.call("POST", "/api/open/v3/avatar/create", fields).body


def test_an_upload_is_queued_then_processed_then_ready(api, control):
    control.advance(100)
    made = upload(api, "mine")["data"]
    assert (made["avatar_id"], made["name"], made["url"]) == (
        "mine",
        "Mine",
        "https://a.example/me.mp4",
    )
    for seconds, status in [(4.9, 1), (0.1, 2), (54.9, 2), (0.1, 3)]:
        control.advance(seconds)
        assert api.get(LIVE + "avatar/list").data["result"][-1]["status"] == status


def test_a_full_catalogue_takes_no_upload_but_still_gives_sessions(akool, api, monkeypatch):
    monkeypatch.setattr(catalogue, "MAX_ITEMS", 3)
    akool.create(avatar_id="adopted")
    assert upload(api, "adopted") == {"code": 1222, "msg": "It already exists: adopted"}
    assert [upload(api, name)["code"] for name in ("mine", "more")] == [1000, 1223]
    assert akool.create(avatar_id="stranger")["code"] == 1000
    listed = api.get(LIVE + "avatar/list").data["result"]
    assert [(each["avatar_id"], each["name"]) for each in listed] == [
        (TRISTAN, "Tristan"),
        ("adopted", "adopted"),
        ("mine", "Mine"),
    ]
    assert {len(each["_id"]) for each in listed} == {24}


def test_the_stock_has_names_and_a_strict_account_names_what_it_lacks(akool, api, control):
    voices = api.get("/api/open/v4/voice/list").data["result"]
    assert [voice["name"] for voice in voices] == ["Stock Voice 1", "Stock Voice 2"]
    assert [base["name"] for base in api.get("/api/open/v4/knowledge/list").data] == ["Sample"]
    control.configure(strict=True)
    assert akool.create(voice_id="other")["msg"] == "No such voice: other"


def test_the_chunks_of_two_texts_may_cross(akool, control):
    viewer = akool.join(mode_type=1)
    for text, idx, mid in [("On", 0, "a"), ("Tw", 0, "b"), ("e.", 1, "a"), ("o.", 1, "b")]:
        viewer.send(chunk(text, idx, idx == 1, mid))
    control.advance(10)
    assert viewer.said() == "One.Two."
