"""A hand-written agent in its avatar's room. Each argument plants a defect in it."""

import asyncio
import base64
import json
import os
import sys
from contextlib import suppress

import aiohttp
from livekit import rtc

DEFECTS = sys.argv[1:]
API = "https://api.liveavatar.com/v1/sessions"
LISTEN = "wss://api.deepgram.com/v1/listen?encoding=linear16&sample_rate=16000&vad_events=true"
MODELS_KEY = {"Authorization": "Bearer key", "xi-api-key": "key"}
FORMAT = (
    "pcm_16000" if "wrong-rate" in DEFECTS else "wav_24000" if "wav" in DEFECTS else "pcm_24000"
)
SECOND = 48_000


class Agent:
    def __init__(self, http):
        self.http = http
        self.is_over = asyncio.Event()
        self.tasks = []

    async def post(self, url, body=None, headers=MODELS_KEY):
        """Its reply, or None if it fails."""
        for _ in range(100 if "storm" in DEFECTS else 1):
            async with self.http.post(url, json=body, headers=headers) as reply:
                if reply.ok:
                    return await reply.read()
        return None

    async def run(self):
        order = {"mode": "LITE", "avatar_id": "513fd1b7-7ef9-466d-9af2-344e51eeb833"}
        key = {"X-API-KEY": os.environ["LIVEAVATAR_API_KEY"]}
        token = json.loads(await self.post(f"{API}/token", order, key))["data"]["session_token"]
        bearer = {"Authorization": f"Bearer {token}"}
        if not (started := await self.post(f"{API}/start", headers=bearer)):
            return
        try:
            await self.attend(json.loads(started)["data"])
        finally:
            if "no-stop" not in DEFECTS:
                await self.post(f"{API}/stop", {"reason": "USER_CLOSED"}, bearer)

    async def attend(self, session):
        self.avatar = await self.http.ws_connect(session["ws_url"])
        while (await self.avatar.receive_json()).get("state") != "connected":
            pass
        self.ears = await self.http.ws_connect(LISTEN, headers={"Authorization": "Token key"})
        self.tasks += map(asyncio.create_task, (self.watch_avatar(), self.listen()))
        room = rtc.Room()
        room.on("participant_disconnected", lambda _: self.is_over.set())
        room.on("track_subscribed", self.subscribed)
        await room.connect(session["livekit_url"], session["livekit_agent_token"])
        try:
            await self.is_over.wait()
        finally:
            await room.disconnect()

    def subscribed(self, track, publication, participant):
        if participant.identity != "heygen":
            self.tasks.append(asyncio.create_task(self.pass_on(track)))

    async def pass_on(self, track):
        async for event in rtc.AudioStream(track, sample_rate=16_000):
            await self.ears.send_bytes(bytes(event.frame.data))

    async def watch_avatar(self):
        async for _ in self.avatar:
            pass
        if "ignores-drop" not in DEFECTS:
            self.is_over.set()

    async def listen(self):
        async for frame in self.ears:
            event = frame.json()
            if event["type"] == "SpeechStarted" and "no-interrupt" not in DEFECTS:
                await self.send(type="agent.interrupt")
            elif event["type"] == "Results":
                await self.answer(event["channel"]["alternatives"][0]["transcript"])

    async def answer(self, said):
        chat = {"model": "m", "messages": [{"role": "user", "content": said}]}
        if not (reply := await self.post("https://api.openai.com/v1/chat/completions", chat)):
            return
        text = json.loads(reply)["choices"][0]["message"]["content"]
        voice = f"https://api.elevenlabs.io/v1/text-to-speech/v?output_format={FORMAT}"
        sound = await self.post(voice, {"text": text})
        for start in range(0, 0 if "mute" in DEFECTS else len(sound), SECOND):
            audio = base64.b64encode(sound[start : start + SECOND]).decode()
            await self.send(type="agent.speak", audio=audio)
        if "unsealed" not in DEFECTS:
            await self.send(type="agent.speak_end")

    async def send(self, **command):
        with suppress(ConnectionError):
            await self.avatar.send_json(command)


async def main():
    async with aiohttp.ClientSession() as http:
        await Agent(http).run()


with suppress(KeyboardInterrupt):
    asyncio.run(main())
