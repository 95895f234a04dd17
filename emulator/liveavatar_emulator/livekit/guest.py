"""A performance in a room on another LiveKit server, through LiveKit's own client SDK.

The SDK takes raw frames and encodes them itself, so unlike our own rooms each visit costs an
encoder.
"""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable
from fractions import Fraction
from typing import Any

from livekit import rtc
from livekit.rtc.participant import PublishTrackError, UnpublishTrackError

from liveavatar_emulator.livekit.tracks import Kind
from liveavatar_emulator.livekit.visits import RemoteVisit
from liveavatar_emulator.media import face, voice
from liveavatar_emulator.media.performance import PCM_RATE, PcmQueue, Performance
from liveavatar_emulator.media.playback import Metronome

_CHUNK_SAMPLES = PCM_RATE // 50
_CHUNK_BYTES = 2 * _CHUNK_SAMPLES
# How much sound the SDK holds, and so how late a hush takes effect.
_QUEUE_MILLISECONDS = 100
_KEEP_SIZE: dict[str, Any] = {
    "degradation_preference": "DEGRADATION_PREFERENCE_MAINTAIN_RESOLUTION"
}


async def attend(visit: RemoteVisit, url: str, token: str) -> None:
    """Stay in the room, showing the tracks that the visit wants, until it is left."""
    if visit.left:
        return
    room = rtc.Room()
    room.on(
        "disconnected",
        lambda why: visit.fail(f"disconnected from the room: {rtc.DisconnectReason.Name(why)}"),
    )
    try:
        # Never cancelled: the SDK would go on to join, with nobody left to make it leave.
        await room.connect(url, token, rtc.RoomOptions(auto_subscribe=False))
    except rtc.ConnectError as error:
        visit.fail(f"could not join the room at {url}: {str(error).replace(token, '<token>')}")
        return
    shown: dict[Kind, contextlib.AsyncExitStack] = {}
    try:
        while not visit.left:
            visit.changed.clear()
            for kind in shown.keys() - visit.shown:
                await shown.pop(kind).aclose()
            for kind in sorted(visit.shown - shown.keys()):
                stack = shown[kind] = contextlib.AsyncExitStack()
                await stack.enter_async_context(_showing(room, visit, kind))
            await visit.changed.wait()
    except (PublishTrackError, UnpublishTrackError) as error:
        visit.fail(f"could not publish in the room at {url}: {error}")
    finally:
        visit.leave()
        for stack in shown.values():
            await stack.aclose()
        await room.disconnect()


@contextlib.asynccontextmanager
async def _showing(room: rtc.Room, visit: RemoteVisit, kind: Kind) -> AsyncIterator[None]:
    performance = visit.performance
    source: rtc.AudioSource | rtc.VideoSource
    track: rtc.LocalTrack
    if kind == "audio":
        source = rtc.AudioSource(PCM_RATE, 1, _QUEUE_MILLISECONDS)
        track = rtc.LocalAudioTrack.create_audio_track(kind, source)
        options = rtc.TrackPublishOptions(source=rtc.TrackSource.SOURCE_MICROPHONE, dtx=False)
        playing = asyncio.create_task(_sound(performance, source))
    else:
        source = rtc.VideoSource(*performance.size)
        track = rtc.LocalVideoTrack.create_video_track(kind, source)
        options = rtc.TrackPublishOptions(
            source=rtc.TrackSource.SOURCE_CAMERA,
            video_codec=rtc.VideoCodec.Value(performance.encoding),
            simulcast=False,
        )
        if hasattr(options, "degradation_preference"):  # Older SDKs lack it.
            options.MergeFrom(rtc.TrackPublishOptions(**_KEEP_SIZE))
        playing = asyncio.create_task(_picture(performance, source))
    try:
        publication = await room.local_participant.publish_track(track, options)
        yield
        if not visit.left:
            await room.local_participant.unpublish_track(publication.sid)
    finally:
        playing.cancel()
        await asyncio.wait([playing])
        await source.aclose()


async def _sound(performance: Performance, source: rtc.AudioSource) -> None:
    queue = PcmQueue()
    take = queue.take if performance.voice == "pcm" else _murmuring(performance)
    performance.listeners.add(queue)
    try:
        while True:
            # Silence is never queued, so a caller that sends in real time is not cut into.
            if pcm := take(_CHUNK_BYTES):
                await source.capture_frame(rtc.AudioFrame(pcm, PCM_RATE, 1, len(pcm) // 2))
            else:
                await asyncio.sleep(_CHUNK_SAMPLES / PCM_RATE)
    finally:
        performance.listeners.discard(queue)


def _murmuring(performance: Performance) -> Callable[[int], bytes]:
    loop, queue = voice.murmur()[:: voice.SAMPLE_RATE // PCM_RATE].tobytes(), PcmQueue()

    def take(size: int) -> bytes:
        if performance.pose != "speaking":
            queue.clear()
        elif not queue.size:
            queue.put(loop)
        return queue.take(size)

    return take


async def _picture(performance: Performance, source: rtc.VideoSource) -> None:
    metronome, size = Metronome(Fraction(1, face.FRAME_RATE)), performance.size
    while True:
        seconds = await metronome.tick()
        if not performance.frozen:
            canvas = await asyncio.to_thread(face.draw, size, performance.pose, seconds)
            pixels = canvas.pixels.tobytes()
            source.capture_frame(rtc.VideoFrame(*size, rtc.VideoBufferType.I420, pixels))
