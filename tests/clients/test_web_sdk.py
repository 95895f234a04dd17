"""The unmodified npm @heygen/liveavatar-web-sdk, with only `apiUrl` changed."""

import base64

import pytest

from liveavatar_scenarios.clients.tones import tone
from tests.clients.waiting import assert_faultless, hear_avatar_out, journalled, picture_size, take

WAYNE = "dd73ea75-1218-4ef3-92ce-606d5f7fbc0a"
PUSH_TO_TALK = {"mode": "PUSH_TO_TALK", "defaultMuted": True}


def start(page, control, voice_chat=False, **fields):
    """Get a token as an application's backend would, and start the session in the page."""
    (context,) = control.stock(contexts=[{"name": "Shop"}])["contexts"]
    body = {"mode": "FULL", "avatar_id": WAYNE, "avatar_persona": {"context_id": context["id"]}}
    reply = page.request.post(
        f"{control.url}/v1/sessions/token",
        headers={"X-API-KEY": control.api_key},
        data=body | fields,
    )
    assert reply.ok, reply.text()
    token = reply.json()["data"]
    page.goto("/web_sdk.html")
    config = {"apiUrl": control.url, "voiceChat": voice_chat}
    page.evaluate("([token, config]) => start(token, config)", [token["session_token"], config])
    take(page, "session.stream_ready")
    return token["session_id"]


def status_of(page, path, action):
    with page.expect_response(lambda reply: reply.url.endswith(path)) as call:
        action()
    return call.value.status


def test_a_whole_session(page, control, dialect):
    control.configure(replies=[{"when": "opening hours", "say": "Nine to five."}])
    session_id = start(page, control)
    assert page.evaluate("session.state") == "CONNECTED"
    assert picture_size(page) == [1280, 720]

    page.evaluate("session.repeat('Olá, welcome.')")
    assert hear_avatar_out(page, control) == "Olá, welcome."

    page.evaluate("session.message('What are your opening hours?')")
    assert take(page, "user.transcription")["text"] == "What are your opening hours?"
    assert hear_avatar_out(page, control) == "Nine to five."

    # The clock is frozen, so only the interrupt can end this speech.
    page.evaluate("session.repeat('Let me tell you a long story.')")
    take(page, "avatar.speak_started")
    assert control.session(session_id)["pose"] == "speaking"
    page.evaluate("session.interrupt()")
    take(page, "avatar.speak_ended")

    # Without the keep-alive, these 400 seconds would pass the idle timeout.
    control.advance(200)
    assert status_of(page, "/keep-alive", lambda: page.evaluate("session.keepAlive()")) == 200
    control.advance(200)
    assert control.session(session_id)["state"] == "active"

    assert status_of(page, "/stop", lambda: page.evaluate("session.stop()")) == 200
    assert take(page, "session.disconnected") == "CLIENT_INITIATED"
    session = control.session(session_id)
    assert (session["state"], session["end_reason"]) == ("ended", "USER_CLOSED")
    assert_faultless(control)


def test_a_lite_session(page, control, dialect):
    session_id = start(page, control, mode="LITE")
    assert picture_size(page) == [1280, 720]
    page.evaluate("listen()")

    def repeat_audio(number, seconds, pitch):
        audio = base64.b64encode(tone(seconds, pitch)).decode()
        page.evaluate("audio => session.repeatAudio(audio)", audio)
        journalled(control, "agent.speak_end", number)
        take(page, "avatar.speak_started")
        page.wait_for_function("pitch => Math.abs(loudestPitch() - pitch) < 30", arg=pitch)

    repeat_audio(1, 2, 440)
    control.advance(2)
    take(page, "avatar.speak_ended")

    repeat_audio(2, 5, 880)
    page.evaluate("session.interrupt()")
    take(page, "avatar.speak_ended")

    page.evaluate("session.startListening()")
    journalled(control, "agent.start_listening")
    session = control.session(session_id)
    assert (session["pose"], session["audio_seconds"]) == ("listening", 7)

    assert status_of(page, "/stop", lambda: page.evaluate("session.stop()")) == 200
    assert take(page, "session.disconnected") == "CLIENT_INITIATED"
    assert page.evaluate("take('avatar.speak_started') ?? take('avatar.speak_ended')") is None
    assert_faultless(control)


def test_the_microphone_is_heard_and_interrupts(page, control, dialect):
    control.configure(user_lines=["Tell me a story.", "A shorter one."])
    start(page, control, voice_chat=True)
    take(page, "user.speak_started")
    take(page, "user.speak_ended")
    assert take(page, "user.transcription")["text"] == "Tell me a story."
    take(page, "avatar.speak_started")

    # The clock is frozen, so only the next stretch of sound can end this speech.
    take(page, "avatar.speak_ended")
    assert take(page, "user.transcription")["text"] == "A shorter one."
    assert status_of(page, "/stop", lambda: page.evaluate("session.stop()")) == 200
    assert_faultless(control)


def test_push_to_talk(page, control, dialect):
    control.configure(
        user_lines=["Do you deliver?"], replies=[{"when": "deliver", "say": "Every day."}]
    )
    start(page, control, PUSH_TO_TALK, interactivity_type="PUSH_TO_TALK")
    page.evaluate("session.voiceChat.startPushToTalk()")
    take(page, "user.speak_started")
    assert control.journal(name="user.transcription")["entries"] == []

    page.evaluate("session.voiceChat.stopPushToTalk()")
    # The microphone loops, so on a slow machine a second line may follow.
    assert take(page, "user.transcription")["text"].startswith("Do you deliver?")
    assert hear_avatar_out(page, control) == "Every day."
    assert status_of(page, "/stop", lambda: page.evaluate("session.stop()")) == 200
    assert_faultless(control)


def test_push_to_talk_is_refused_in_a_conversational_session(page, control):
    start(page, control, PUSH_TO_TALK)
    outcome = "session.voiceChat.startPushToTalk().then(() => 'started', () => 'refused')"
    assert page.evaluate(outcome) == "refused"
    assert page.evaluate("session.voiceChat.isMuted")


def test_a_sandbox_session_ends_after_a_minute(page, control):
    session_id = start(page, control, is_sandbox=True)
    assert page.evaluate("session.maxSessionDuration") == 60
    assert control.journal(name="participant.joined", wait=20)["entries"]

    # The SDK answers the end with a stop call of its own, which must not fail.
    assert status_of(page, "/stop", lambda: control.advance(61)) == 200
    assert take(page, "session.stopped")["stop_reason"] == "MAX_DURATION_REACHED"
    assert take(page, "session.disconnected") == "SERVER_INITIATED"
    assert control.session(session_id)["end_reason"] == "MAX_DURATION_REACHED"


@pytest.mark.parametrize(
    ("quality", "encoding", "size"),
    [("very_high", "H264", [1920, 1080]), ("medium", "VP8", [854, 480])],
)
def test_the_picture_follows_the_video_settings(page, control, quality, encoding, size):
    start(page, control, video_settings={"quality": quality, "encoding": encoding})
    assert picture_size(page) == size
