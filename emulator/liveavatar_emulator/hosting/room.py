"""A session's avatar in a room: one of ours, or the caller's own."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Protocol

from liveavatar_emulator.core.channel import Frame
from liveavatar_emulator.core.faults import Fault, Undo
from liveavatar_emulator.core.refusal import Misuse
from liveavatar_emulator.core.sessions import Session
from liveavatar_emulator.hosting.lifetime import close_with
from liveavatar_emulator.livekit.rooms import (
    ExternalRoom,
    LocalParticipant,
    Room,
    RoomListener,
    Rooms,
)
from liveavatar_emulator.media.source import MICROPHONE_RATE, MediaSource
from liveavatar_emulator.speech.speaker import Voice
from liveavatar_emulator.speech.turns import Hearer, Microphone, Turns

if TYPE_CHECKING:
    from liveavatar_emulator.hosting.user_voice import UserVoice
    from liveavatar_emulator.speech.models import Speech

TOKEN_SECONDS = 86_400


class ConversingAvatar(Hearer, Protocol):
    voice: Voice | None


class RoomHost(RoomListener):
    """Subclass it to hear data and voices."""

    def __init__(self, session: Session, rooms: Rooms, media_source: MediaSource) -> None:
        self.media_source = media_source
        self.name = session.account.fresh(partial(session.account.ids.uuid, version=1))
        self.room = rooms.create(self.name, listener=self, now=session.account.clock.now)
        self.presence: LocalParticipant | ExternalRoom | None = None
        self._session = session
        self._rooms = rooms
        self._visiting = False
        self._user_voice: UserVoice | None = None
        self._enter: Callable[[], LocalParticipant | ExternalRoom] | None = None
        session.account.register(self.name)
        session.participants = lambda: self.room.identities
        session.room = self
        close_with(session, self._close)
        session.disruptions |= {
            "remove_avatar": self._remove_avatar,
            "withhold_track": self._withhold_track,
            "freeze_video": self._freeze_video,
            "lose_packets": self._lose_packets,
            "drop_signalling": lambda fault: self._shown_in.drop_signalling(),
            "delete_room": lambda fault: self._shown_in.close(),
        }

    def add_avatar(self, identity: str, on_behalf_of: str | None = None) -> None:
        self._enter = partial(
            self.room.add_local, identity, media_source=self.media_source, on_behalf_of=on_behalf_of
        )
        self._come_back()

    def join_external(
        self, url: str, token: str, own_url: str, on_failure: Callable[[str], None]
    ) -> None:
        """Put the avatar into the caller's room instead. Raises `LiveKitError`."""
        self._enter = partial(
            self._rooms.join_external,
            url,
            token,
            media_source=self.media_source,
            on_failure=on_failure,
            own_url=own_url,
            session=self._session,
        )
        self._visiting = True
        self._come_back()

    def token(self, identity: str, ttl: int = TOKEN_SECONDS) -> str:
        return self._rooms.token(
            self.name, identity, now=self._session.account.clock.now(), ttl=ttl
        )

    def publish(
        self, topic: str, frame: Frame, speaker: LocalParticipant | None = None
    ) -> list[str]:
        """Send data as the avatar, or as `speaker`. Returns whom it went to."""
        sender = speaker or self.presence
        if not isinstance(sender, LocalParticipant):
            return []
        return sender.publish_data(topic, frame.encode() if isinstance(frame, str) else frame)

    def visitor_token(self, identity: str) -> str:
        """For the room that the avatar is in. Raises `Misuse`."""
        room = self.reachable_room()
        return self._rooms.token(room.name, identity, now=room.now(), ttl=TOKEN_SECONDS)

    def say_aloud(self, text: str) -> None:
        if not self._user_voice:
            raise Misuse("as_sound needs an emulator with --speech", 409)
        self._user_voice.say(text, self.reachable_room())

    def add_speech(
        self, speech: "Speech", language: str, avatar: ConversingAvatar | None
    ) -> Turns | None:
        """Give the user a voice; and the avatar, if it converses, a voice and hearing."""
        from liveavatar_emulator.hosting.user_voice import UserVoice
        from liveavatar_emulator.speech.models import SessionRecogniser, SessionVoice

        session, turns = self._session, None
        if avatar:
            turns = Turns(SessionRecogniser(speech, session, language), avatar)
            avatar.voice = SessionVoice(speech, session, language, self.media_source)
            self.room.new_recorder = partial(Microphone, turns, MICROPHONE_RATE)
        self._user_voice = UserVoice(speech, session, language, turns)
        return turns

    def journal_hang_ups(self) -> None:
        self.room.awaiting_hang_up = self._session.account.awaiting_entry

    def on_hung_up(self, identity: str) -> None:
        self._session.note("participant.hung_up", identity=identity)

    def on_joined(self, identity: str) -> None:
        self._session.note("participant.joined", identity=identity)
        self._session.reach("join")

    def on_left(self, identity: str) -> None:
        self._session.note("participant.left", identity=identity)
        self._session.reach("leave")

    def on_visit_data(self, identity: str, topic: str, payload: bytes) -> None:
        """A client published data in the caller's room, where that is one of this server's."""

    def on_deleted(self) -> None:
        self._session.end(self._session.end_reasons()[0])

    @property
    def _shown_in(self) -> Room:
        """The room of ours that the avatar is in; another server's is out of reach."""
        return (self.presence and self.presence.room) or self.room

    def reachable_room(self) -> Room:
        """The one that the avatar is in. Raises `Misuse`."""
        if self.presence and not self.presence.room:
            raise Misuse("this session's room is on another LiveKit server", 409)
        return self._shown_in

    def _close(self) -> None:
        if self._visiting and self.presence:
            self.presence.leave()
        self.room.close()
        self._session.account.unregister(self.name)

    def _come_back(self) -> None:
        if self._enter and not self.presence:
            self.presence = self._enter()
            if self._visiting and isinstance(self.presence, LocalParticipant):
                self.presence.on_data = self.on_visit_data

    def _remove_avatar(self, fault: Fault) -> Undo:
        if self.presence:
            self.presence.leave()
        self.presence = None
        return self._come_back

    def _withhold_track(self, fault: Fault) -> Undo | None:
        if not self.presence:
            return None
        self.presence.withhold(fault.spec["track"], True)
        return partial(self.presence.withhold, fault.spec["track"], False)

    def _freeze_video(self, fault: Fault) -> Undo:
        self.media_source.frozen = True
        return partial(setattr, self.media_source, "frozen", False)

    def _lose_packets(self, fault: Fault) -> Undo:
        self._shown_in.packet_loss = fault.spec["share"]
        return partial(setattr, self._shown_in, "packet_loss", 0)
