"""An emulator on the test's own loop, with workers that speak the protocol by hand."""

import asyncio

import aiohttp
import pytest
from livekit import api
from livekit.protocol import agent

from liveavatar_emulator.client import AsyncControl
from liveavatar_emulator.server import Emulator
from tests.emulator.api import ANN
from tests.emulator.livekit.conftest import PATIENCE, Viewer

KEY = "a-test-of-agents"


class HandWorker:
    def __init__(self, socket):
        self.socket = socket

    async def send(self, **message):
        await self.socket.send_bytes(agent.WorkerMessage(**message).SerializeToString())

    async def receive(self, kind):
        message = agent.ServerMessage.FromString(await self.socket.receive_bytes(timeout=PATIENCE))
        assert message.WhichOneof("message") == kind
        return getattr(message, kind)

    async def offered(self):
        return (await self.receive("availability")).job

    async def answer(self, job, available=True, **fields):
        await self.send(availability={"job_id": job.id, "available": available, **fields})

    async def take(self, **fields):
        """Accept the next job, and return its assignment."""
        await self.answer(await self.offered(), **fields)
        return await self.receive("assignment")

    async def has_heard_nothing(self):
        """Messages keep their order, so whatever was sent would come before the pong."""
        await self.send(ping={"timestamp": 7})
        return (await self.receive("pong")).last_timestamp == 7

    async def is_closed(self):
        message = await self.socket.receive(timeout=PATIENCE)
        return message.type is not aiohttp.WSMsgType.BINARY


class Project:
    """One LiveKit API key, which is also an account's."""

    def __init__(self, emulator, http, control, secret):
        self.emulator, self.http, self.control, self.secret = emulator, http, control, secret
        self.api = api.LiveKitAPI(emulator.url, KEY, secret, session=http)
        self.viewers = []
        self._sockets = []  # One that is collected closes.

    def access(self, **grants):
        return api.AccessToken(KEY, self.secret).with_grants(api.VideoGrants(**grants))

    def token(self, room, identity="user", agents=(), kind="standard", attributes=None, **grants):
        token = self.access(room_join=True, room=room, **grants).with_identity(identity)
        if agents:
            token.with_room_config(api.RoomConfiguration(agents=agents))
        return token.with_kind(kind).with_attributes(attributes or {}).to_jwt()

    async def connect(self, token=None):
        headers = {"Authorization": f"Bearer {token or self.access(agent=True).to_jwt()}"}
        return HandWorker(await self._open("/agent", headers=headers))

    async def _open(self, path, **options):
        self._sockets.append(await self.http.ws_connect(self.emulator.url + path, **options))
        return self._sockets[-1]

    async def worker(self, token=None, **registration):
        worker = await self.connect(token)
        await worker.send(register=registration)
        worker.id = (await worker.receive("register")).worker_id
        return worker

    async def enter(self, token):
        """By the JSON websocket."""
        socket = await self._open(f"/_emulator/rooms/join?access_token={token}")
        assert (await socket.receive_json(timeout=PATIENCE))["type"] == "joined"
        return socket

    async def visit(self, room="lobby", identity="user", **more):
        return await self.enter(self.token(room, identity, **more))

    async def join(self, token):
        """By WebRTC."""
        self.viewers.append(viewer := Viewer())
        await viewer.room.connect(self.emulator.url.replace("http", "ws"), token)
        return viewer

    async def create(self, name="lobby", **fields):
        return await self.api.room.create_room(api.CreateRoomRequest(name=name, **fields))

    async def dispatch(self, agent_name, room="lobby", **fields):
        request = api.CreateAgentDispatchRequest(agent_name=agent_name, room=room, **fields)
        return await self.api.agent_dispatch.create_dispatch(request)

    async def start_avatar(self, agent_identity, room="lobby", key=KEY):
        """As the LiveAvatar plugin does. Returns the headers that stop the session."""
        on_behalf = {"lk.publish_on_behalf": agent_identity}
        config = {
            "livekit_url": self.emulator.url,
            "livekit_room": room,
            "livekit_client_token": self.token(room, "avatar", kind="agent", attributes=on_behalf),
        }
        body = {"mode": "LITE", "avatar_id": ANN, "livekit_config": config}
        data = await self.session_call("token", {"X-API-KEY": key}, body)
        await self.session_call(
            "start", bearer := {"Authorization": f"Bearer {data['session_token']}"}
        )
        return bearer

    async def session_call(self, verb, headers, body=None):
        url = f"{self.emulator.url}/v1/sessions/{verb}"
        async with self.http.post(url, json=body, headers=headers, raise_for_status=True) as reply:
            return (await reply.json())["data"]

    async def noted(self, name, count=1):
        """The bodies of so many entries of this name, once they have come."""
        found, cursor = [], 0
        async with asyncio.timeout(PATIENCE):
            while len(found) < count:
                page = await self.control.journal(cursor, PATIENCE, name=name)
                found, cursor = found + page["entries"], page["cursor"]
        return [entry["body"] for entry in found]

    async def found(self):
        findings = (await self.control.findings(final=True))["findings"]
        return {finding["rule"]: f"{finding['message']} {finding['fix']}" for finding in findings}


@pytest.fixture
async def project(caplog):
    async with (
        Emulator() as emulator,
        aiohttp.ClientSession(connector=aiohttp.TCPConnector(limit=0)) as http,
        AsyncControl(emulator.url, KEY) as control,
    ):
        secret = (await control.livekit_credentials())["api_secret"]
        yield (project := Project(emulator, http, control, secret))
        for viewer in project.viewers:
            await viewer.room.disconnect()
    records = caplog.get_records("call") + caplog.get_records("teardown")
    assert [r.getMessage() for r in records if r.exc_info and r.name != "livekit"] == []
