"""A participant that a test plays: it types on `lk.chat`, and its microphone plays PCM."""

from functools import partial
from itertools import count

from livekit.protocol import models

from liveavatar_emulator.core.refusal import Misuse
from liveavatar_emulator.livekit.agents.jobs import Later
from liveavatar_emulator.livekit.grants import Grants
from liveavatar_emulator.livekit.room import Data, LocalParticipant, Participant, Room
from liveavatar_emulator.livekit.tracks import Feed
from liveavatar_emulator.media.source import MAX_QUEUED_PCM_BYTES, MediaSource, PcmQueue

CHAT_TOPIC = "lk.chat"
# Real seconds for which sound waits for a first subscriber.
_HOLD_SECONDS = 5


class User(LocalParticipant):
    # An agent can report that it listens before its data channel has opened.
    sends_to_connecting = True

    def __init__(self, room: Room, grants: Grants, later: Later) -> None:
        self._microphone = MediaSource(voice="pcm")
        super().__init__(room, grants, self._microphone)
        self.withhold("video", True)
        self._later = later
        self._held: PcmQueue | None = None
        self._streams = count(1)
        room.add(self)
        for other in room.participants:
            self.notice_change(other)

    def notice_change(self, changed: Participant) -> None:
        """An agent says nothing until it is told that its track has a subscriber."""
        for track in changed.tracks:
            if isinstance(track.media, Feed):
                track.media.on_subscribed()

    def type(self, text: str) -> None:
        stream_id, content = f"{self.sid}-{next(self._streams)}", text.encode()
        header = models.DataStream.Header(
            stream_id=stream_id,
            timestamp=int(self.room.now() * 1000),
            topic=CHAT_TOPIC,
            mime_type="text/plain",
            total_length=len(content),
            text_header=models.DataStream.TextHeader(),
        )
        packet = partial(
            models.DataPacket, participant_identity=self.identity, participant_sid=self.sid
        )
        for each in (
            packet(stream_header=header),
            packet(stream_chunk=models.DataStream.Chunk(stream_id=stream_id, content=content)),
            packet(stream_trailer=models.DataStream.Trailer(stream_id=stream_id)),
        ):
            self.room.send(self, Data("", None, packet=each.SerializeToString()))

    def play(self, pcm: bytes) -> None:
        listeners = self._microphone.listeners
        if any(listener.size + len(pcm) > MAX_QUEUED_PCM_BYTES for listener in listeners):
            raise Misuse("too much of this user's sound is still waiting to be played", 409)
        if not listeners:
            self._held = self._microphone.listen()
            self._later(_HOLD_SECONDS, partial(listeners.discard, self._held))
        self._microphone.play(pcm)

    def take_audio_level(self) -> float:
        playing = any(each.size for each in self._microphone.listeners - {self._held})
        self._microphone.pose = "speaking" if playing else "idle"
        return super().take_audio_level()
