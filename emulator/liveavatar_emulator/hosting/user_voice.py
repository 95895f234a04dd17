"""Typed lines, said aloud in a room by a participant who stands for the user."""

from collections import deque
from functools import partial

from liveavatar_emulator.core import sentences
from liveavatar_emulator.core.refusal import Misuse
from liveavatar_emulator.core.sessions import Session
from liveavatar_emulator.livekit.grants import Grants
from liveavatar_emulator.livekit.room import LocalParticipant, Room
from liveavatar_emulator.media.source import PCM_RATE, MediaSource, PcmQueue
from liveavatar_emulator.speech.models import Speech
from liveavatar_emulator.speech.turns import Stretch, Turns

IDENTITY = "testkit-user"
MAX_LINE_CHARACTERS = 400
MAX_WAITING_LINES = 20


class UserVoice:
    """Its microphone is heard by the room's clients, such as an agent, and by `turns`."""

    def __init__(self, speech: Speech, session: Session, language: str, turns: Turns | None):
        self._speech = speech
        self._session = session
        # With two voices of a language, the avatar has the first.
        self._voice = speech.voices_of(language)[-1]
        self._turns = turns
        self._media_source = MediaSource(voice="pcm")
        self._participant: LocalParticipant | None = None
        self._lines: deque[str] = deque()

    def say(self, text: str, room: Room) -> None:
        if len(text) > MAX_LINE_CHARACTERS:
            raise Misuse(f"text: a line said aloud has at most {MAX_LINE_CHARACTERS} characters")
        if len(self._lines) >= MAX_WAITING_LINES:
            raise Misuse(f"{MAX_WAITING_LINES} lines are still waiting to be said", 409)
        if not (self._participant and self._participant.present):
            self._enter(room)
        self._lines.append(text)
        if len(self._lines) == 1:
            self._prepare()

    def _enter(self, room: Room) -> None:
        grants = Grants(IDENTITY, room.name, name=IDENTITY)
        user = self._participant = LocalParticipant(room, grants, self._media_source)
        user.withhold("video", True)
        room.add(user)
        if not user.present:
            raise Misuse("the room is full or closed, so nobody can speak in it", 409)
        self._session.on_end.append(user.leave)

    def _prepare(self) -> None:
        parts = sentences.split(self._lines[0])

        def sound() -> bytes:
            return b"".join(self._voice.say(part, 1, PCM_RATE) for part in parts)

        self._speech.speaking.start(self._session, sound, self._play, b"")

    def _play(self, pcm: bytes) -> None:
        # Clients that are still subscribing start level with this listener, and so miss nothing.
        waiting = self._media_source.listen()
        self._media_source.play(pcm)
        self._media_source.pose = "speaking"
        stretch = None
        if self._turns and self._turns.hearer.can_hear:
            stretch = self._turns.begin(pcm, PCM_RATE, is_speech=True)
        self._session.later(len(pcm) / 2 / PCM_RATE, partial(self._said, waiting, stretch))

    def _said(self, waiting: PcmQueue, stretch: Stretch | None) -> None:
        self._media_source.listeners.discard(waiting)
        self._media_source.pose = "idle"
        if self._turns and stretch:
            self._turns.end(stretch)
        self._lines.popleft()
        if self._lines:
            self._prepare()
