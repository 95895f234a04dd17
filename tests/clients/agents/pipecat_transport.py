"""A Pipecat pipeline with the LiveAvatar transport, and a user who joins its room and hums."""

import asyncio
import re

import aiohttp
from livekit import rtc
from loguru import logger
from pipecat.frames import frames
from pipecat.processors.frame_processor import FrameProcessor
from pipecat.transports.heygen.transport import HeyGenParams, HeyGenTransport
from pipecat_pipeline import SETTINGS, obey
from remote import SAMPLE_RATE, Senses, audio_frames, report, run, viewer


class Ear(FrameProcessor):
    """Stands where speech recognition would."""

    senses = Senses("microphone ")

    async def process_frame(self, frame, direction):
        await super().process_frame(frame, direction)
        if isinstance(frame, frames.InputAudioRawFrame):
            self.senses.hear(frame.audio, frame.sample_rate)
        else:
            await self.push_frame(frame, direction)


async def be_the_user(room, log):
    # Pipecat gives out the user's token only in its log.
    link = re.search(r"liveKitUrl=(\S+)&token=(\S+)", "".join(log))
    await room.connect(*link.groups())
    microphone = rtc.AudioSource(SAMPLE_RATE, 1)
    await room.local_participant.publish_track(
        rtc.LocalAudioTrack.create_audio_track("microphone", microphone),
        rtc.TrackPublishOptions(source=rtc.TrackSource.SOURCE_MICROPHONE),
    )
    async for frame in audio_frames(60, 300):
        await microphone.capture_frame(frame)


async def main():
    room, log, users = viewer("heygen"), [], []
    logger.add(log.append, level="INFO")
    async with aiohttp.ClientSession() as http:
        # The transport would drop the closing silence, with a warning.
        params = HeyGenParams(audio_out_end_silence_secs=0)
        transport = HeyGenTransport(session=http, params=params, **SETTINGS)
        transport.add_event_handler(
            "on_connected", lambda _: users.append(asyncio.create_task(be_the_user(room, log)))
        )
        transport.add_event_handler("on_client_connected", lambda _, who: report("client", who))
        await obey(transport.input(), Ear(), transport.output())
    users[0].cancel()
    await room.disconnect()


run(main())
