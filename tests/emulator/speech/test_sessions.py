"""Sessions with real hearing and a real voice, through LiveKit's SDK and the room's door."""

import asyncio
import contextlib
import threading

import numpy as np
import pytest
from livekit import api as livekit_api
from livekit import rtc

from liveavatar_emulator.client import ControlError
from liveavatar_emulator.speech import queues
from tests.emulator.akool.callers import Akool
from tests.emulator.api import FULL, UNKNOWN
from tests.emulator.livekit.conftest import AUDIO, Viewer, first_frame, listen, loud, say, tone
from tests.emulator.sockets import LITE
from tests.speech import RATE, emulator_url, heard, models, spoken, words  # noqa: F401

TALKING = FULL | {"avatar_persona": {"context_id": UNKNOWN}}
QUESTION = "Where is the nearest station?"
QUIET = bytes(2 * RATE)
PATIENCE = 60


def settle(control):
    assert control.in_flight(PATIENCE) == {"in_flight": 0}


def events(control):
    return [entry["name"] for entry in control.journal(direction="out")["entries"]]


async def next_entry(control, name):
    (entry, *_) = (await asyncio.to_thread(control.journal, 0, PATIENCE, name=name))["entries"]
    return entry


@contextlib.asynccontextmanager
async def in_room(session):
    viewer = Viewer()
    await viewer.room.connect(session["livekit_url"], session["livekit_client_token"])
    try:
        yield viewer
    finally:
        await viewer.room.disconnect()


async def recording(stream):
    """From the next sound to a second and a half of quiet."""
    pcm, quiet = bytearray(), 0

    def has_ended(frame):
        nonlocal quiet
        quiet = 0 if loud(frame) else quiet + frame.duration
        if pcm or loud(frame):
            pcm.extend(frame.data.tobytes())
        return pcm and quiet > 1.5

    await first_frame(stream, has_ended)
    return QUIET + bytes(pcm)


@pytest.mark.parametrize("dialect", ["documented", "observed"])
@pytest.mark.parametrize("speed", [0.8, 1.2])
def test_an_utterance_lasts_as_long_as_its_sound(api, control, visitor, dialect, speed):
    control.configure(dialect=dialect)
    parts = ["Good morning. ", "We open at nine."]
    wire = visitor(api.open(FULL | {"avatar_persona": {"voice_settings": {"speed": speed}}}))
    wire.send("avatar.speak_text", text="".join(parts))
    settle(control)
    control.advance(20)
    began, *_, ended = control.journal(direction="out")["entries"]
    assert (began["name"], ended["name"]) == ("avatar.speak_started", "avatar.speak_ended")
    voice = models().voices[0]
    seconds = {
        n: sum(len(voice.say(each, n, RATE)) for each in parts) / 2 / RATE for n in (speed, 1)
    }
    assert ended["t"] - began["t"] == pytest.approx(seconds[speed], abs=0.001)
    assert seconds[speed] * speed == pytest.approx(seconds[1], rel=0.12)


@pytest.mark.parametrize("dialect", ["documented", "observed"])
def test_a_line_as_sound_is_heard_and_gives_the_events_of_a_typed_one(
    api, control, visitor, dialect
):
    control.configure(dialect=dialect, default_reply="Next door.")
    seen = []
    for as_sound in (False, True):
        wire = visitor(api.open(TALKING))
        control.speak(wire.session_id, QUESTION, as_sound=as_sound)
        for _ in range(3):  # The line is said, heard and answered.
            settle(control)
            control.advance(10)
        seen.append([(e["event_type"], words(e.get("text", ""))) for e in wire.received()])
    assert seen[0] == seen[1]
    assert ("user.transcription", words(QUESTION)) in seen[1]


async def test_speech_interrupts_and_a_tone_or_noise_does_not(api, control):
    session = api.open(TALKING)
    noise = np.random.default_rng(0).normal(0, 2000, RATE).astype("<i2").tobytes()
    async with in_room(session) as viewer:
        await next_entry(control, "participant.joined")
        control.speak(session["session_id"], "A story, please.")
        await next_entry(control, "avatar.speak_started")
        before = len(events(control))
        source, _, _ = await viewer.microphone()
        for pcm in (QUIET, tone(440, 1), QUIET, noise, QUIET, QUIET):
            await say(source, pcm)
        await source.wait_for_playout()
        await asyncio.to_thread(settle, control)
        assert events(control)[before:] == []

        cursor = control.journal()["cursor"]
        await say(source, spoken(QUESTION) + QUIET)
        page = await asyncio.to_thread(control.journal, cursor, PATIENCE, name="user.transcription")
        assert words(page["entries"][0]["body"]["text"]) == words(QUESTION)
        assert events(control)[before:][:4] == [
            "user.speak_started",
            "avatar.speak_ended",
            "user.speak_ended",
            "user.transcription",
        ]


@pytest.fixture
def wire(api, control, visitor):
    """A visitor who holds the button, and is in the middle of a question."""
    wire = visitor(api.open(FULL | {"interactivity_type": "PUSH_TO_TALK"}))
    wire.send("user.start_push_to_talk")
    control.speak(wire.session_id, QUESTION, as_sound=True)
    settle(control)
    return wire


async def test_akools_avatar_hears_and_speaks_too(api, control):
    control.set_rate(1)
    session = Akool(api, control, []).create(stream_type="livekit", mode_type=1)["data"]
    room = session["credentials"]
    async with in_room(room | {"livekit_client_token": room["livekit_token"]}) as viewer:
        stream = listen(await viewer.track(AUDIO))
        await asyncio.to_thread(control.speak, session["_id"], QUESTION, as_sound=True)
        assert words((await next_entry(control, "user.said"))["body"]["text"]) == words(QUESTION)
        assert heard(await recording(stream)) == words(QUESTION)


def test_push_to_talk_waits_for_the_last_words(control, wire):
    with held(models().transcribing):
        wire.send("user.stop_push_to_talk")
        wire.send("user.stop_push_to_talk")
        assert wire.types() == [
            "user.push_to_talk_started",
            "user.speak_started",
            "user.push_to_talk_stop_failed",
        ]
    settle(control)
    *first, last = wire.received()
    assert [each["event_type"] for each in first] == [
        "user.speak_ended",
        "user.push_to_talk_stopped",
    ]
    assert words(last["text"]) == words(QUESTION)


def test_push_to_talk_again_before_the_words_have_come_loses_none(control, wire):
    with held(models().transcribing):
        wire.send("user.stop_push_to_talk")
        wire.send("user.start_push_to_talk")
    settle(control)
    assert wire.types()[2:4] == ["user.push_to_talk_stopped", "user.push_to_talk_started"]
    wire.send("user.stop_push_to_talk")
    assert words(wire.received()[-1]["text"]) == words(QUESTION)


async def test_an_agent_in_a_lite_room_hears_a_line_as_sound(api, control):
    control.set_rate(1)
    session = api.open(LITE)
    async with in_room(session) as viewer:
        await viewer.track(AUDIO)
        control.speak(session["session_id"], QUESTION, as_sound=True)
        track, publication, participant = await viewer.take("track_subscribed")
        while participant.identity == "heygen":
            track, publication, participant = await viewer.take("track_subscribed")
        assert (participant.identity, track.kind) == ("testkit-user", AUDIO)
        assert publication.source == rtc.TrackSource.SOURCE_MICROPHONE
        assert heard(await recording(listen(track))) == words(QUESTION)


@contextlib.contextmanager
def held(queue):
    """Keeps a model's thread busy."""
    release = threading.Event()
    queue._thread.submit(release.wait, PATIENCE)
    try:
        yield
    finally:
        release.set()


def test_a_busy_voice_delays_no_event_and_a_full_queue_gives_speech_with_no_sound(
    api, control, visitor
):
    wires = [visitor() for _ in range(queues.MAX_WAITING_JOBS + 1)]
    with held(models().speaking):
        for wire in wires:
            wire.send("avatar.speak_text", text="A long story. " * 50)
        failed = control.journal(0, PATIENCE, name="speech.failed")["entries"][0]
        assert failed["body"] == {"cause": "32 jobs are waiting for the voice"}
        assert wires[-1].next()["event_type"] == "avatar.speak_started"
        control.speak(wires[0].session_id, "Stop.")
        assert wires[0].types()[-1] == "user.transcription"
        for wire in wires:
            control.end_session(wire.session_id)
        settle(control)


def test_sessions_take_turns_at_the_voice(control, visitor, monkeypatch):
    talkative, other, order, voice = visitor(), visitor(), [], models().voices[0]
    real = voice.say
    monkeypatch.setattr(voice, "say", lambda text, *rest: order.append(text) or real(text, *rest))
    with held(models().speaking):
        talkative.send("avatar.speak_text", text="A long story goes on. " * 200)
        other.send("avatar.speak_text", text="Hello.")
    page = control.journal(0, PATIENCE, name="avatar.speak_started", session_id=other.session_id)
    assert page["entries"]
    assert order[:2] == ["A long story goes on. ", "Hello."]


@pytest.mark.parametrize(
    "text", ["[[h@'loU]] <b>-v</b> --help", "\x00\x01😀 **é** …", "?!", "9" * 299, "a, " * 99]
)
def test_any_text_is_said_without_a_failure(control, visitor, text):
    wire = visitor()
    wire.send("avatar.speak_text", text=text)
    settle(control)
    assert wire.types()[0] == "avatar.speak_started"
    assert control.journal(name="speech.failed")["entries"] == []


def test_a_line_as_sound_has_limits(api, control):
    session_id = api.open()["session_id"]
    with pytest.raises(ControlError, match="at most 400 characters"):
        control.speak(session_id, "a" * 401, as_sound=True)
    with pytest.raises(ControlError, match="20 lines are still waiting"):
        for _ in range(21):
            control.speak(session_id, "a", as_sound=True)
    control.end_session(session_id)
    with pytest.raises(ControlError, match="is ended, and has no room"):
        control.speak(session_id, "a", as_sound=True)


async def test_a_user_that_a_test_plays_says_text_aloud(control, emulator_url):  # noqa: F811
    user = control.call("POST", "agents", "users", body={"room": "lobby"})
    keys = control.livekit_credentials()
    grants = livekit_api.VideoGrants(room_join=True, room="lobby")
    token = livekit_api.AccessToken(keys["api_key"], keys["api_secret"]).with_grants(grants)
    url = emulator_url.replace("http", "ws")
    door = {"livekit_url": url, "livekit_client_token": token.with_identity("a").to_jwt()}
    async with in_room(door) as viewer:
        stream = listen(await viewer.track(AUDIO))
        path = "agents", "users", user["user_id"], "sound"
        await asyncio.to_thread(control.call, "POST", *path, body={"text": QUESTION})
        assert heard(await recording(stream)) == words(QUESTION)
