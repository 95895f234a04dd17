"""From the service's API to a viewer's decoder, with nothing of the test in between."""

import base64

import pytest
from livekit import rtc

from liveavatar_emulator.media.source import ENCODINGS
from tests.emulator.livekit.conftest import (
    AUDIO,
    VIDEO,
    Viewer,
    first_frame,
    halo_is_amber,
    listen,
    loud,
    next_sound,
    tone,
)
from tests.emulator.media.test_playback import SIZES
from tests.emulator.sockets import LITE


@pytest.fixture
async def viewer():
    viewer = Viewer()
    yield viewer
    await viewer.room.disconnect()


async def watch(viewer, session):
    await viewer.room.connect(session["livekit_url"], session["livekit_client_token"])
    tracks = [(await viewer.take("track_subscribed"))[0] for _ in range(2)]
    return {track.kind: track for track in tracks}


def speak(agent, pcm, chunk=48_000):
    for start in range(0, len(pcm), chunk):
        agent.send("agent.speak", audio=base64.b64encode(pcm[start : start + chunk]).decode())
    agent.send("agent.speak_end")


async def test_a_tone_comes_back_with_its_pitch_and_length(agent, viewer):
    lite = agent()
    tracks = await watch(viewer, lite.session)
    await first_frame(rtc.VideoStream(tracks[VIDEO]))
    stream = listen(tracks[AUDIO])
    speak(lite, tone(523, 2))
    pitch, seconds = await next_sound(stream)
    assert pitch == pytest.approx(523, rel=0.01)
    # The viewer's jitter buffer stretches or squeezes sound a little.
    assert seconds == pytest.approx(2, rel=0.1)


async def test_an_interrupt_cuts_the_sound(agent, viewer):
    lite = agent()
    audio = (await watch(viewer, lite.session))[AUDIO]
    speak(lite, tone(523, 60), chunk=480_000)
    await first_frame(listen(audio), loud)
    lite.send("agent.interrupt")
    await first_frame(listen(audio), lambda frame: not loud(frame))


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize(("quality", "size"), SIZES.items())
async def test_frames_have_the_size_asked_for_and_show_speech(
    api, agent, viewer, quality, size, encoding
):
    lite = agent(api.open(LITE | {"video_settings": {"quality": quality, "encoding": encoding}}))
    video = (await watch(viewer, lite.session))[VIDEO]
    idle = await first_frame(rtc.VideoStream(video))
    assert (idle.width, idle.height, halo_is_amber(idle)) == (*size, False)
    speak(lite, tone(523, 1))
    speaking = await first_frame(rtc.VideoStream(video), halo_is_amber)
    assert (speaking.width, speaking.height) == size
    codecs = [s.codec.codec.mime_type for s in await video.get_stats() if s.HasField("codec")]
    assert codecs == [f"video/{encoding}"]
