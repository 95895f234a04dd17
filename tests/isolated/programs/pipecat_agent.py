"""A Pipecat agent in its avatar's room. Its argument names the vendor of its voice."""

import asyncio
import sys

import aiohttp
from pipecat.audio.vad.silero import SileroVADAnalyzer
from pipecat.pipeline.pipeline import Pipeline
from pipecat.pipeline.worker import PipelineWorker
from pipecat.processors.aggregators import llm_response_universal as aggregators
from pipecat.services.cartesia.tts import CartesiaTTSService
from pipecat.services.deepgram.stt import DeepgramSTTService
from pipecat.services.elevenlabs.tts import ElevenLabsTTSService
from pipecat.services.google.llm import GoogleLLMService
from pipecat.services.heygen.api_liveavatar import LiveAvatarNewSessionRequest
from pipecat.transports.heygen.transport import HeyGenParams, HeyGenTransport, ServiceType
from pipecat.workers.runner import WorkerRunner

VOICE = {"cartesia": CartesiaTTSService, "elevenlabs": ElevenLabsTTSService}[sys.argv[1]]


async def talk(http):
    room = HeyGenTransport(
        session=http,
        api_key="key",
        params=HeyGenParams(audio_in_enabled=True, audio_out_enabled=True),
        service_type=ServiceType.LIVE_AVATAR,
        session_request=LiveAvatarNewSessionRequest(
            avatar_id="513fd1b7-7ef9-466d-9af2-344e51eeb833"
        ),
    )
    detector = aggregators.LLMUserAggregatorParams(vad_analyzer=SileroVADAnalyzer())
    heard, said = aggregators.LLMContextAggregatorPair(
        aggregators.LLMContext(), user_params=detector
    )
    ears, mind = DeepgramSTTService(api_key="key"), GoogleLLMService(api_key="key")
    voice = VOICE(api_key="key", settings=VOICE.Settings(voice="any"))
    runner = WorkerRunner()
    await runner.add_workers(
        PipelineWorker(Pipeline([room.input(), ears, heard, mind, voice, room.output(), said]))
    )

    @room.event_handler("on_client_disconnected")
    async def left(*_):
        await runner.cancel()

    await runner.run()


async def main():
    async with aiohttp.ClientSession() as http:
        await talk(http)


asyncio.run(main())
