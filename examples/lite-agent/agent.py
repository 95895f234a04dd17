"""Has the avatar say one utterance of our own audio."""

import asyncio
import base64
import math
import os
import struct
import uuid

import aiohttp

BASE_URL = os.environ.get("LIVEAVATAR_BASE_URL", "http://127.0.0.1:8700")
API_KEY = os.environ.get("LIVEAVATAR_API_KEY", "my-key")
AVATAR_ID = "dd73ea75-1218-4ef3-92ce-606d5f7fbc0a"
RATE = 24_000


def speech():
    """Chunks of 16-bit mono PCM at 24 kHz, with no WAV header: half a second for each note."""
    for pitch in (262, 330, 392):
        wave = (math.sin(2 * math.pi * pitch * n / RATE) for n in range(RATE // 2))
        yield b"".join(struct.pack("<h", round(8000 * sample)) for sample in wave)


async def post(http, path, headers, body=None):
    async with http.post(BASE_URL + path, headers=headers, json=body) as reply:
        answer = await reply.json()
        if not reply.ok:
            raise SystemExit(f"{path} answered {reply.status}: {answer['message']}")
        return answer["data"]


async def wait_for(socket, **wanted):
    async with asyncio.timeout(30):
        async for message in socket:
            event = message.json()
            print(event["type"], event.get("state", ""))
            if wanted.items() <= event.items():
                return
    raise SystemExit("the socket closed")


async def speak(socket):
    # Whatever is sent before `connected` is dropped.
    await wait_for(socket, type="session.state_updated", state="connected")
    event_id = str(uuid.uuid4())
    for chunk in speech():
        audio = base64.b64encode(chunk).decode()
        await socket.send_json({"type": "agent.speak", "event_id": event_id, "audio": audio})
    await socket.send_json({"type": "agent.speak_end", "event_id": event_id})
    await wait_for(socket, type="agent.speak_ended")


async def main():
    async with aiohttp.ClientSession() as http:
        request = {"mode": "LITE", "avatar_id": AVATAR_ID}
        token = await post(http, "/v1/sessions/token", {"X-API-KEY": API_KEY}, request)
        bearer = {"Authorization": f"Bearer {token['session_token']}"}
        session = await post(http, "/v1/sessions/start", bearer)
        try:
            async with http.ws_connect(session["ws_url"]) as socket:
                await speak(socket)
        finally:  # Closing the socket does not end the session, or its cost.
            await post(http, "/v1/sessions/stop", bearer)


if __name__ == "__main__":
    asyncio.run(main())
