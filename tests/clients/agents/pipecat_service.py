"""A Pipecat pipeline with the LiveAvatar video service."""

import aiohttp
from pipecat.frames import frames
from pipecat.services.heygen.video import HeyGenVideoService
from pipecat.transports.base_output import BaseOutputTransport
from pipecat.transports.base_transport import TransportParams
from pipecat_pipeline import SETTINGS, obey
from remote import Senses, run


class Screen(BaseOutputTransport):
    """Stands where the transport to the user would."""

    def __init__(self):
        super().__init__(TransportParams())
        self.senses = Senses()

    async def start(self, frame):
        await super().start(frame)
        await self.set_transport_ready(frame)

    async def process_frame(self, frame, direction):
        if isinstance(frame, frames.OutputImageRawFrame):
            self.senses.see(*frame.size)
        elif isinstance(frame, frames.OutputAudioRawFrame):
            self.senses.hear(frame.audio, frame.sample_rate)
        else:
            await super().process_frame(frame, direction)


async def main():
    async with aiohttp.ClientSession() as http:
        await obey(HeyGenVideoService(session=http, **SETTINGS), Screen())


run(main())
