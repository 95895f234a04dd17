"""The order of speech, with a voice and an LLM that answer when the test says."""

import pytest

from liveavatar_emulator.core.accounts import Account
from liveavatar_emulator.core.clock import Clock
from liveavatar_emulator.liveavatar.avatars.full import FullAvatar
from liveavatar_emulator.liveavatar.session import LiveAvatarSession
from liveavatar_emulator.speech import speaker
from tests.emulator.api import FULL, UNKNOWN

SECOND = 48_000


class Stage:
    """The avatar's voice and LLM, and its audience."""

    def __init__(self):
        self.account = Account("key", Clock(0, lambda: 0), {})
        persona = {"context_id": UNKNOWN, "voice_settings": {"speed": 1.2}}
        self.session = LiveAvatarSession(self.account, FULL | {"avatar_persona": persona}, "key")
        self.session.start()
        self.seen, self.wanted, self.questions, self.poses = [], [], [], []
        self.avatar = self.session.avatar = FullAvatar(self.session, self._send, self.poses.append)
        self.avatar.voice = self.avatar.llm = self

    def _send(self, event):
        kind = event["event_type"].removeprefix("avatar.")
        if kind in ("speak_started", "speak_ended", "transcription"):
            self.seen.append(event.get("text", kind))

    def prepare(self, text, speed, then):
        assert speed == 1.2
        self.wanted.append(job := (text, then))
        return lambda: self.wanted.remove(job)

    def play(self, pcm):
        self.seen.append(len(pcm) / SECOND)

    def hush(self):
        self.seen.append("hush")

    def ask(self, on_text, is_wordless):
        self.questions.append(on_text)
        return lambda: self.questions.remove(on_text)

    def make(self, seconds):
        """Give the sound that is waited for, and return its text."""
        ((text, then),), self.wanted = self.wanted, []
        then(bytes(seconds * SECOND))
        return text

    def command(self, name, **fields):
        self.avatar.obey({"event_type": f"avatar.{name}", **fields})

    def after(self, seconds):
        self.account.clock.advance(seconds)
        seen, self.seen = self.seen, []
        return seen


@pytest.fixture
def stage():
    return Stage()


def test_each_sentence_waits_for_its_sound_and_lasts_as_long(stage):
    stage.command("speak_text", text="One. Two.")
    stage.command("speak_text", text="Three.")
    assert stage.after(9) == []
    assert stage.make(2) == "One. "
    assert stage.after(9) == ["speak_started", "One. Two.", 2]
    assert [stage.make(3), stage.make(1)] == ["Two.", "Three."]
    assert stage.after(2.99) == [3]
    assert stage.after(0.01) == ["speak_ended", "speak_started", "Three.", 1]
    assert stage.poses[-1] == "speaking"
    assert stage.after(1) == ["speak_ended"]
    assert stage.poses[-1] == "idle"


def test_with_no_sound_a_sentence_takes_the_scripts_time(stage):
    stage.command("speak_text", text="x" * 36)
    stage.make(0)
    assert "speak_ended" not in stage.after(1.99)
    assert stage.after(0.01) == ["speak_ended"]


def test_sound_is_made_only_so_far_ahead(stage):
    stage.command("speak_text", text="One. Two. Three. Four. Five.")
    for seconds in (1, speaker.MAX_SECONDS_AHEAD - 1, 1, 1):
        stage.make(seconds)
    assert stage.wanted == []
    stage.after(1)
    assert stage.make(1) == "Five."


def test_an_interrupt_hushes_and_drops_what_is_being_made(stage):
    stage.command("speak_text", text="One. Two.")
    stage.make(2)
    stage.after(1)
    stage.command("interrupt")
    assert (stage.after(9), stage.wanted) == (["hush", "speak_ended"], [])
    stage.command("speak_text", text="Three.")
    assert stage.make(1) == "Three."


def test_a_reply_is_one_utterance_however_late_its_sentences_come(stage):
    stage.command("speak_response", text="Well?")
    stage.command("speak_text", text="Meanwhile.")
    stage.make(1)
    assert stage.after(1) == ["speak_started", "Meanwhile.", 1, "speak_ended"]
    (write,) = stage.questions
    write("One.", False)
    stage.make(1)
    assert stage.after(9) == ["speak_started", 1]
    write(" Two.", True)
    stage.make(2)
    assert stage.after(2) == ["One. Two.", 2, "speak_ended"]
    assert [line[:2] for line in stage.session.transcript] == [
        ("user", "Well?"),
        ("avatar", "Meanwhile."),
        ("avatar", "One. Two."),
    ]
    stage.command("interrupt")
    assert stage.questions == [write]  # A call that has ended is not cancelled.


def test_a_session_that_ends_in_silence_stops_its_models_with_no_event(stage):
    stage.command("speak_response", text="Well?")
    stage.questions[0]("One. Two.", False)
    stage.make(1)
    stage.after(0)
    stage.session.end("SERVER_ERROR", notice=False)
    assert (stage.after(9), stage.wanted, stage.questions) == (["hush"], [], [])


def test_a_turn_with_no_words_uses_no_line_and_asks_nothing(stage):
    stage.account.configure({"user_lines": ["Scripted."]})
    stage.avatar.user_starts()
    stage.avatar.user_stops("")
    assert (stage.questions, stage.account.script.user_lines) == ([], ["Scripted."])
    assert stage.avatar.pose == "idle"


def test_push_to_talk_hears_only_until_the_button_is_let_go():
    account, events, waiting = Account("key", Clock(0, lambda: 0), {}), [], []
    session = LiveAvatarSession(account, FULL | {"interactivity_type": "PUSH_TO_TALK"}, "key")
    session.start()
    avatar = FullAvatar(session, events.append, lambda pose: None)
    avatar.finish_hearing, can_hear = waiting.append, [avatar.can_hear]
    for number, verb in enumerate(["start", "stop", "stop", "start", "stop"]):
        avatar.obey({"event_type": f"user.{verb}_push_to_talk", "event_id": number})
        can_hear.append(avatar.can_hear)
    for then in waiting:
        then()
    assert can_hear == [False, True, False, False, True, False]
    assert [(e["event_type"].rpartition("talk_")[2], e["source_event_id"]) for e in events] == [
        ("started", 0),
        ("stop_failed", 2),
        ("stopped", 1),
        ("started", 3),
        ("stopped", 4),
    ]
