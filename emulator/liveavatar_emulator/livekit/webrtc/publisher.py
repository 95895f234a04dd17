"""The tracks that a client publishes.

A client announces a track in signalling and sends it in a media section of its offer, in either
order. The room sees the track while both hold.
"""

import functools
from collections.abc import Callable, Iterable

from livekit.protocol import models, rtc

from liveavatar_emulator.livekit.grants import MAX_NAME_LENGTH, LiveKitError
from liveavatar_emulator.livekit.room import Participant
from liveavatar_emulator.livekit.tracks import Feed, Kind, Track
from liveavatar_emulator.livekit.webrtc.peer import Peer, Section
from liveavatar_emulator.media.hearing import VoiceDetector

MAX_TRACKS = 16

_KINDS: dict[int, Kind] = {models.AUDIO: "audio", models.VIDEO: "video"}
_SOURCES = {number: name for name, number in models.TrackSource.items()}


class Publisher:
    def __init__(self, client: Participant, on_subscribed: Callable[[str], None]) -> None:
        self._client = client
        self._on_subscribed = on_subscribed
        self._announced: dict[str, Track] = {}
        self._sections: list[Section] = []
        self._detectors: dict[Track, VoiceDetector] = {}
        self._speaking = False

    def announce(self, request: rtc.AddTrackRequest) -> Track:
        """Raises `LiveKitError`."""
        client = self._client
        if not client.grants.can_publish:
            raise LiveKitError(403, "the token lacks the canPublish grant")
        if request.type not in _KINDS:
            raise LiveKitError(403, "a track must be audio or video")
        source = _SOURCES.get(request.source, "UNKNOWN")
        if not client.grants.may_publish(source):
            raise LiveKitError(403, f"the token's canPublishSources lacks {source.lower()}")
        if max(len(request.name), len(request.cid)) > MAX_NAME_LENGTH:
            raise LiveKitError(400, f"a track's name or id is over {MAX_NAME_LENGTH} characters")
        if len(self._announced.keys() - {request.cid}) + len(client.tracks) >= MAX_TRACKS:
            raise LiveKitError(400, f"a participant may publish {MAX_TRACKS} tracks")
        kind, sid = _KINDS[request.type], client.room.new_sid("TR")
        wants_h264 = any("h264" in each.codec.lower() for each in request.simulcast_codecs[:1])
        track = self._announced[request.cid] = Track(
            sid,
            kind,
            client.sid,
            Feed(on_subscribed=functools.cache(lambda: self._on_subscribed(sid))),
            name=request.name,
            source=source,
            encoding="opus" if kind == "audio" else "H264" if wants_h264 else "VP8",
            size=(request.width, request.height),
            muted=request.muted,
            encryption=request.encryption,
            audio_features=_features(request.audio_features),
        )
        self._match()
        return track

    async def answer(self, peer: Peer, offer: str) -> str:
        encodings = {cid: track.encoding for cid, track in self._announced.items()}
        sdp, self._sections = await peer.answer(offer, encodings)
        self._match()
        return sdp

    def mute(self, sid: str, muted: bool) -> None:
        for track in (*self._client.tracks, *self._announced.values()):
            if track.sid == sid and track.muted != muted:
                track.muted = muted
                self._client.room.announce_change(self._client)
                if muted and track in self._detectors:
                    self._detectors[track].reset()

    def update_audio(self, update: rtc.UpdateLocalAudioTrack) -> None:
        for track in (*self._client.tracks, *self._announced.values()):
            if track.sid == update.track_sid:
                track.audio_features = _features(update.features)
                self._client.room.announce_change(self._client)

    def take_audio_level(self) -> float:
        return max((section.rtp_receiver.meter.take() for section in self._sections), default=0)

    def close(self) -> None:
        for section in self._sections:
            section.rtp_receiver.track = None
        for detector in tuple(self._detectors.values()):
            detector.reset()

    def _match(self) -> None:
        if not self._client.present:
            return
        free = [section for section in self._sections if section.rtp_receiver.track is None]
        # Firefox's offer does not carry the announced id, so a second pass matches by kind.
        for exact in (True, False):
            for cid, track in tuple(self._announced.items()):
                fitting = (s for s in free if s.kind == track.kind)
                if section := next((s for s in fitting if s.cid == cid or not exact), None):
                    free.remove(section)
                    self._connect(self._announced.pop(cid), section)
        tracks = tuple(s.rtp_receiver.track for s in self._sections if s.rtp_receiver.track)
        for gone in self._detectors.keys() - set(tracks):
            self._detectors.pop(gone).reset()
        if tracks != self._client.tracks:
            self._client.set_tracks(tracks)

    def _connect(self, track: Track, section: Section) -> None:
        assert isinstance(track.media, Feed)
        track.encoding = section.encoding
        track.media.request_key_frame = section.rtp_receiver.request_key_frame
        section.rtp_receiver.track = track
        if track.kind == "audio" and track.source != "SCREEN_SHARE_AUDIO" and not track.encryption:
            room = self._client.room
            recorder = room.new_recorder() if room.new_recorder else None
            detector = self._detectors[track] = VoiceDetector(self._tell_room, recorder)
            section.rtp_receiver.listen = lambda packet: (
                detector.hear(packet.payload, packet.timestamp)
                if room.listens and not track.muted
                else detector.reset()
            )

    def _tell_room(self) -> None:
        speaking = any(detector.speaking for detector in self._detectors.values())
        if speaking != self._speaking:
            self._speaking = speaking
            self._client.room.hear_voice(self._client, speaking)


def _features(given: Iterable[int]) -> tuple[int, ...]:
    return tuple(sorted(set(given).intersection(models.AudioTrackFeature.values())))
