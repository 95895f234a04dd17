import base64
import json
from contextlib import suppress
from http.client import HTTPException

import aiohttp
import pytest

from tests.emulator.api import Api
from tests.emulator.sockets import LITE


class Client(Api):
    """Each method returns once the emulator has journalled what it did."""

    def __init__(self, control, http):
        super().__init__(control.url, control.api_key)
        self.control, self.http = control, http

    def found(self):
        return self.control.findings(final=True)["findings"]

    def on_session(self, verb):
        with suppress(OSError, HTTPException):
            self.call("POST", f"/v1/sessions/{verb}", bearer=self.session["session_token"])

    async def connect(self, body=LITE):
        self.session = self.open(body)
        return await self.attach()

    async def attach(self):
        door = f"{self.url}/_emulator/rooms/join?access_token="
        url = self.session["ws_url"] or door + self.session["livekit_client_token"]
        cursor = self.control.journal()["cursor"]
        self.socket = await self.http.ws_connect(url)
        assert self.control.journal(cursor, 5, wire="state")["entries"]
        return self.socket

    async def send(self, data):
        cursor = self.control.journal()["cursor"]
        await self.socket.send_str(data if isinstance(data, str) else json.dumps(data))
        assert self.control.journal(cursor, 5, direction="in")["entries"]

    async def publish(self, data, topic="agent-control"):
        await self.send({"topic": topic, "data": data})

    async def speak(self, pcm):
        await self.send({"type": "agent.speak", "audio": base64.b64encode(pcm).decode()})

    async def leave(self):
        cursor = self.control.journal()["cursor"]
        await self.socket.close()
        assert self.control.journal(cursor, 5, wire="state")["entries"]


@pytest.fixture
async def client(control):
    async with aiohttp.ClientSession() as http:
        yield Client(control, http)
