"""The tracks that a client publishes.

A client announces a track in signalling and sends it in a media section of its offer, in either
order. The room sees the track while both hold.
"""

import asyncio
import functools
from collections.abc import Callable

from livekit.protocol import models, rtc

from liveavatar_emulator.livekit import messages
from liveavatar_emulator.livekit.grants import MAX_NAME_LENGTH, LiveKitError
from liveavatar_emulator.livekit.room import Participant
from liveavatar_emulator.livekit.tracks import MAX_TRACKS, Feed, Kind, MediaPacket, Track
from liveavatar_emulator.livekit.webrtc import track_info
from liveavatar_emulator.livekit.webrtc.monitor import Monitored
from liveavatar_emulator.livekit.webrtc.negotiation import ask_for_offer
from liveavatar_emulator.livekit.webrtc.peer import Answer, Section
from liveavatar_emulator.media.hearing import VoiceDetector

MAX_ANNOUNCEMENT_BYTES = 4096
# Real seconds after which a browser is told of a subscriber though its track has sent nothing.
_FIRST_PACKET_TIMEOUT = 5.0

_KINDS: dict[int, Kind] = {models.AUDIO: "audio", models.VIDEO: "video"}
_SOURCES = {number: name for name, number in models.TrackSource.items()}


class Publisher:
    def __init__(
        self,
        client: Participant,
        signal: Callable[[rtc.SignalResponse], None],
        complain: Callable[[str], None],
        *,
        is_single: bool,
        is_browser: bool,
    ) -> None:
        self._client = client
        self._signal = signal
        self._complain = complain
        self._is_single = is_single
        self._is_browser = is_browser
        self._announced: dict[str, Track] = {}
        self._sections: list[Section] = []
        self._detectors: dict[Track, VoiceDetector] = {}
        self._speaking = False

    @property
    def encodings(self) -> dict[str, str]:
        """Those that the client has asked for, by its own ids for its tracks."""
        return {cid: track.encoding for cid, track in self._announced.items()}

    @property
    def pauses(self) -> bool:
        """Whether a new simulcast track starts with only its largest size.

        Only a client with a single connection can be asked to offer again, and resume the rest.
        So another sends them all from the start, if anybody is there to watch.
        """
        others = (p for p in self._client.room.participants if p is not self._client)
        return self._is_single or not any(isinstance(other, Monitored) for other in others)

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
        if request.ByteSize() > MAX_ANNOUNCEMENT_BYTES:
            raise LiveKitError(400, f"a track's description is over {MAX_ANNOUNCEMENT_BYTES} bytes")
        if len(self._announced.keys() - {request.cid}) + len(client.tracks) >= MAX_TRACKS:
            raise LiveKitError(400, f"a participant may publish {MAX_TRACKS} tracks")
        track = self._announced[request.cid] = Track(
            client.room.new_sid("TR"),
            _KINDS[request.type],
            client.sid,
            Feed(),
            name=request.name,
            source=source,
            encoding=track_info.encoding_of(request),
            muted=request.muted,
            details=track_info.echo(request),
        )
        self._match()
        return track

    def take(self, answer: Answer) -> list[Track]:
        """Follow an answer to the client's offer. Returns the tracks that it rejects."""
        self._sections = answer.sections
        rejected = [self._announced.pop(cid) for cid in self._announced.keys() & answer.rejected]
        self._match()
        return rejected

    def mute(self, sid: str, muted: bool) -> None:
        for track in (*self._client.tracks, *self._announced.values()):
            if track.sid == sid and track.muted != muted:
                track.muted = muted
                self._client.room.announce_change(self._client)
                if muted and track in self._detectors:
                    self._detectors[track].reset()

    def update_audio(self, update: rtc.UpdateLocalAudioTrack) -> None:
        if details := self._details_of(update.track_sid):
            track_info.set_audio_features(details, update.features)
            self._client.room.announce_change(self._client)

    def update_video(self, update: rtc.UpdateLocalVideoTrack) -> None:
        if details := self._details_of(update.track_sid):
            details.width, details.height = update.width, update.height
            self._client.room.announce_change(self._client)

    def take_audio_level(self) -> float:
        return max((section.rtp_receiver.meter.take() for section in self._sections), default=0)

    def close(self) -> None:
        for section in self._sections:
            section.rtp_receiver.track = None
        for detector in tuple(self._detectors.values()):
            detector.reset()

    def _details_of(self, sid: str) -> models.TrackInfo | None:
        tracks = (*self._client.tracks, *self._announced.values())
        return next((track.details for track in tracks if track.sid == sid), None)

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
        assert isinstance(track.media, Feed) and track.details is not None
        track.encoding = section.encoding
        track.details.mid = track.details.codecs[0].mid = section.mid
        track.media.streams = len(section.rtp_receiver.rids) or 1
        track.media.request_smaller_sizes = functools.cache(lambda: self._resume_streams(section))
        track.media.on_subscribed = functools.cache(lambda: self._tell_of_subscriber(track))
        track.media.request_key_frame = section.rtp_receiver.request_key_frame
        section.rtp_receiver.track = track
        is_voice = track.kind == "audio" and track.source != "SCREEN_SHARE_AUDIO"
        if is_voice and not track.details.encryption:
            room = self._client.room
            recorder = room.new_recorder() if room.new_recorder else None
            detector = self._detectors[track] = VoiceDetector(self._tell_room, recorder)
            section.rtp_receiver.listen = lambda packet: (
                detector.hear(packet.payload, packet.timestamp)
                if room.listens and not track.muted
                else detector.reset()
            )

    def _tell_of_subscriber(self, track: Track) -> None:
        """Older releases of livekit-client drop the news until they have taken our answer.

        On loopback a subscriber can be quicker than that, so a browser is told once it sends.
        """
        assert isinstance(track.media, Feed)
        news, sinks = messages.track_subscribed(track.sid), track.media.sinks
        if not self._is_browser:
            self._signal(news)
            return

        def tell() -> None:
            timer.cancel()
            if on_packet in sinks:
                sinks.remove(on_packet)
                if track in self._client.tracks:
                    self._signal(news)

        async def on_packet(_: MediaPacket) -> None:
            tell()

        sinks.append(on_packet)
        timer = asyncio.get_running_loop().call_later(_FIRST_PACKET_TIMEOUT, tell)

    def _resume_streams(self, section: Section) -> None:
        if not section.rtp_receiver.is_paused:
            return
        section.rtp_receiver.is_paused = False
        if self._is_single:
            self._signal(ask_for_offer())
        else:
            self._complain(
                "a subscriber asked for a smaller size of its video, but gets the largest, "
                "because the video was published before any subscriber had joined"
            )

    def _tell_room(self) -> None:
        speaking = any(detector.speaking for detector in self._detectors.values())
        if speaking != self._speaking:
            self._speaking = speaking
            self._client.room.hear_voice(self._client, speaking)
