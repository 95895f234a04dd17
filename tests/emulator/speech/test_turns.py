"""The rules of a turn, with a recogniser whose every answer the test gives."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from liveavatar_emulator.speech import turns as rules
from liveavatar_emulator.speech.turns import Microphone, Turns

RATE = 100


class Stage:
    """Recogniser and hearer in one. Sound is `w` for words, `n` for noise and `.` for quiet."""

    def __init__(self):
        self.can_hear, self.events, self.jobs = True, [], []
        self.detected, self.transcribed = [], []
        self.turns = Turns(self, self)
        self.microphone = Microphone(self.turns, RATE)

    def user_starts(self):
        if self.events[-1:] != ["starts"]:
            self.events.append("starts")

    def user_stops(self, text=None):
        self.events.append(text)

    def detect(self, pcm, rate, then):
        assert rate == RATE
        self.detected.append(pcm[::20].decode())
        return self._add("detect", lambda: then(b"w" in pcm))

    def transcribe(self, pcm, rate, then):
        assert rate == RATE
        self.transcribed.append(pcm[::20].decode())
        return self._add("transcribe", lambda: then(pcm[::20].decode().strip(".n")))

    def _add(self, *job):
        self.jobs.append(job)
        return lambda: job in self.jobs and self.jobs.remove(job)

    def work(self, *kinds):
        while job := next((each for each in self.jobs if each[0] in kinds), None):
            self.jobs.remove(job)
            job[1]()

    def play(self, sound, working=("detect", "transcribe")):
        """Each character is a tenth of a second; `|` is the loudness rule's end of a stretch."""
        for each in sound:
            if each == "|":
                self.microphone.end_stretch()
            else:
                self.microphone.record(each.encode() * 20, each != ".")
            self.work(*working)
        return self.events


@pytest.fixture
def stage():
    return Stage()


def test_words_begin_a_turn_and_the_stretchs_end_ends_it(stage):
    assert stage.play(".....ww") == ["starts"]
    assert stage.play("w...w...") == ["starts"]
    assert stage.play("|") == ["starts", "www...w"]


def test_noise_and_quiet_are_no_turn(stage):
    assert stage.play("...nnnnnn...|...|n|") == []
    assert stage.jobs == []


def test_a_word_too_short_for_the_first_look_is_found_at_the_end(stage):
    assert stage.play("w|") == ["starts", "w"]


def test_a_slow_detector_misses_nothing(stage):
    stage.play("nnw" + "n" * 30 + "|", working=())
    stage.work("detect", "transcribe")
    assert stage.events == ["starts", "w"]


def test_transcription_begins_in_the_pause_and_is_dropped_if_words_follow(stage):
    stage.play("www", ["detect"])
    assert stage.jobs == []
    stage.play(".", ["detect"])
    assert len(stage.jobs) == 1
    stage.play("w", ["detect"])
    assert stage.jobs == []


def test_words_that_follow_before_the_transcript_are_still_a_turn_of_their_own(stage):
    assert stage.play("ww......www", ["detect"]) == ["starts"]
    stage.work("transcribe")
    assert stage.events == ["starts", "ww", "starts"]
    assert stage.play("|") == ["starts", "ww", "starts", "www"]


@given(st.lists(st.tuples(st.sampled_from("wn.|"), st.integers(1, 15)), max_size=12))
def test_the_turns_are_the_same_however_slow_the_models_are(runs):
    sound = "".join(kind * length for kind, length in runs) + "|"
    on_time = Stage().play(sound)
    for working in ((), ["detect"], ["transcribe"]):
        (slow := Stage()).play(sound, working)
        slow.work("detect", "transcribe")
        assert slow.events == on_time


def test_two_microphones_that_overlap_make_one_turn(stage):
    stage.play("www")
    other = stage.turns.begin(b"w" * 20, RATE, is_speech=True)
    assert stage.play("|") == ["starts"]
    stage.turns.end(other)
    stage.work("transcribe")
    assert stage.events == ["starts", "www w"]


def test_a_turn_ends_in_noise_that_never_does(stage):
    assert stage.play("www" + "n" * 15) == ["starts", "www"]


def test_endless_words_are_cut_into_stretches_and_turns(stage):
    length = 10 * rules.MAX_STRETCH_SECONDS
    stage.play("w" * (length * rules.MAX_STRETCHES + 3), ["detect"])
    stage.work("transcribe")
    assert stage.events == ["starts", " ".join(["w" * length] * rules.MAX_STRETCHES), "starts"]


def test_nothing_is_kept_from_before_the_hearer_can_hear(stage):
    stage.can_hear = False
    assert stage.play("wwww") == []
    stage.can_hear = True
    assert stage.play("ww|") == ["starts", "ww"]


def test_finishing_waits_for_the_words(stage):
    stage.play("www")
    stage.turns.finish(lambda: stage.events.append("finished"))
    assert stage.events == ["starts"]
    stage.work("detect", "transcribe")
    assert stage.events == ["starts", "www", "finished"]
    stage.turns.finish(lambda: stage.events.append("at once"))
    assert stage.events[-1] == "at once"


def test_a_turn_ends_after_its_own_pause_and_has_the_sound_just_before_it(stage):
    assert stage.play("........ww.....") == ["starts"]
    assert stage.play(".") == ["starts", "ww"]
    assert stage.transcribed == ["...ww."]


def test_the_detector_is_asked_now_and_then_about_the_latest_sound(stage):
    stage.play("n" * 16)
    assert list(map(len, stage.detected)) == [2, 4, 6, 8, 10, 12, 12, 12]


def test_a_draft_that_words_have_overtaken_is_not_delivered(stage):
    stage.play("ww..")
    stage.play("w|", ["detect"])
    assert stage.events == ["starts"]


def test_what_is_known_to_be_speech_needs_no_detector(stage):
    stretch = stage.turns.begin(b"w" * 20, RATE, is_speech=True)
    assert stage.events == ["starts"]
    stage.turns.end(stretch)
    stage.work("transcribe")
    assert (stage.events, stage.detected) == (["starts", "w"], [])
