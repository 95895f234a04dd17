"""Calls each named model through LiveKit's own client, on its defaults. It prints JSON."""

import asyncio
import json
import sys
from pathlib import Path

from livekit import rtc
from livekit.agents import function_tool, inference, llm, stt, utils
from livekit.plugins import cartesia, deepgram, elevenlabs, google, groq, openai

RATE = 24_000
SOUND = Path(sys.argv[1]).read_bytes()
TEXT = "We open at nine. We close at five, and on Sundays at noon."


@function_tool
async def get_price(item: str) -> str:
    """The price of an item."""
    return "3 euros"


async def hear(model):
    frame = rtc.AudioFrame(SOUND, RATE, 1, len(SOUND) // 2)
    if not model.capabilities.streaming:
        return (await model.recognize(frame)).alternatives[0].text
    async with model.stream() as stream:
        stream.push_frame(frame)
        async for event in stream:
            if event.type == stt.SpeechEventType.FINAL_TRANSCRIPT:
                return event.alternatives[0].text
    return None


async def speak(model):
    """The seconds of each of two utterances, since sockets are used again."""
    seconds = []
    for _ in range(2):
        if model.capabilities.streaming:
            stream = model.stream()
            for word in TEXT.split():
                stream.push_text(f"{word} ")
            stream.end_input()
        else:
            stream = model.synthesize(TEXT)
        async with stream:
            seconds.append(sum([each.frame.duration async for each in stream]))
    return seconds


async def chat(model):
    context = llm.ChatContext()
    context.add_message(role="user", content="The price of tea?")
    [call] = (await model.chat(chat_ctx=context, tools=[get_price]).collect()).tool_calls
    named = {"call_id": call.call_id, "name": call.name}
    context.items.append(llm.FunctionCall(arguments=call.arguments, **named))
    context.items.append(llm.FunctionCallOutput(output="3 euros", is_error=False, **named))
    answer = await model.chat(chat_ctx=context, tools=[get_price]).collect()
    return [call.name, json.loads(call.arguments), answer.text]


MODELS = {
    hear: {
        "inference": lambda: inference.STT("deepgram/nova-3"),
        "deepgram": deepgram.STT,
        "groq": groq.STT,
    },
    speak: {
        "inference": lambda: inference.TTS("cartesia/sonic-3"),
        "elevenlabs": elevenlabs.TTS,
        "cartesia": cartesia.TTS,
        "openai": openai.TTS,
        "groq": groq.TTS,
    },
    chat: {
        "inference": lambda: inference.LLM("google/gemini-2.5-flash"),
        "openai": openai.LLM,
        "responses": openai.responses.LLM,
        "responses over HTTP": lambda: openai.responses.LLM(use_websocket=False),
        "gemini": google.LLM,
        "groq": groq.LLM,
        "cerebras": openai.LLM.with_cerebras,
        "deepseek": openai.LLM.with_deepseek,
        "fireworks": openai.LLM.with_fireworks,
        "openrouter": openai.LLM.with_openrouter,
        "perplexity": openai.LLM.with_perplexity,
        "sambanova": openai.LLM.with_sambanova,
        "together": openai.LLM.with_together,
        "xai": openai.LLM.with_x_ai,
    },
}


async def main():
    results = {}
    async with utils.http_context.open():
        for use, models in MODELS.items():
            for name, make in models.items():
                async with make() as model:
                    results.setdefault(use.__name__, {})[name] = await use(model)
    print(json.dumps(results))


asyncio.run(main())
