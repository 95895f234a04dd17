"""A small LiveAvatar and backend that can be made to misbehave, and a plugin's calls."""

import asyncio
import itertools
import json
from typing import NamedTuple

import aiohttp
from aiohttp import web

ALICE, BOB = "SE_1111222233334444", "SE_5555666677778888"
UPSTREAM_KEY, SERVICE_SECRET = "upstream-key-5f2a", "service-secret-91c3"


class Call(NamedTuple):
    route: str
    id: str | None
    raw_path: str
    headers: dict
    body: object


def envelope(data=None, *, status=200, code=1000, message="ok"):
    return web.json_response({"code": code, "data": data, "message": message}, status=status)


class StandIn:
    """`overrides[route]` answers in the route's place, unless it returns None."""

    def __init__(self):
        self.overrides = {}
        self.calls = []
        self.accepted = []
        self.ended = set()
        self.ids = (f"session-{n}" for n in itertools.count(1))
        self._changed = asyncio.Condition()
        self.app = web.Application()
        for method, path, route in [
            ("POST", "/v1/sessions/token", "token"),
            ("POST", "/v1/sessions/start", "start"),
            ("POST", "/v1/sessions/stop", "stop"),
            ("GET", "/v1/sessions/{id}", "session"),
            ("GET", "/api/v1/avatar/config", "config"),
            ("POST", "/api/v1/avatar/conversations/{id}/messages", "messages"),
            ("POST", "/api/v1/avatar/conversations/{id}/status", "status"),
        ]:
            self.app.router.add_route(method, path, self._handle, name=route)

    def answer(self, route, status, body=None, **headers):
        headers = {name.replace("_", "-"): value for name, value in headers.items()}

        async def override(call):
            if isinstance(body, str):
                return web.Response(status=status, text=body)
            return web.json_response(body or {}, status=status, headers=headers)

        self.overrides[route] = override

    def hold(self, route):
        """Keep the route's calls waiting until the returned event is set."""
        gate = asyncio.Event()

        async def override(call):
            await gate.wait()

        self.overrides[route] = override
        return gate

    def seen(self, route):
        return [call for call in self.calls if call.route == route]

    def stored(self, route, conversation="c-1"):
        return [c.body for c in self.accepted if (c.route, c.id) == (route, conversation)]

    def texts(self, conversation="c-1"):
        return [body["content"] for body in self.stored("messages", conversation)]

    async def until(self, condition):
        async with asyncio.timeout(30), self._changed:
            return await self._changed.wait_for(condition)

    async def completed(self, conversation="c-1"):
        return (await self.until(lambda: self.stored("status", conversation)))[-1]

    async def _handle(self, request):
        call = Call(
            route=request.match_info.route.name,
            id=request.match_info.get("id"),
            raw_path=request.raw_path,
            headers=request.headers,
            body=await request.json() if request.can_read_body else None,
        )
        await self._record(self.calls, call)
        if call.route in self.overrides:
            response = await self.overrides[call.route](call)
            if response is not None:
                return response
        await self._record(self.accepted, call)
        return getattr(self, f"_{call.route}")(call)

    async def _record(self, calls, call):
        async with self._changed:
            calls.append(call)
            self._changed.notify_all()

    def _token(self, call):
        session_id = next(self.ids)
        return envelope({"session_id": session_id, "session_token": f"jwt.{session_id}.signed"})

    def _start(self, call):
        data = {
            "session_id": call.headers["Authorization"].split(".")[1],
            "livekit_url": "ws://127.0.0.1:1",
            "livekit_client_token": "client-token",
            "livekit_agent_token": "agent-token",
            "ws_url": "ws://127.0.0.1:1/agent",
            "max_session_duration": 1200,
        }
        return envelope(data, status=201)

    def _stop(self, call):
        self.ended.add(call.body["session_id"])
        return envelope()

    def _session(self, call):
        ended = call.id in self.ended
        return envelope({"id": call.id, "end_reason": "IDLE_TIMEOUT" if ended else None})

    def _config(self, call):
        name = {ALICE: "alice", BOB: "bob"}.get(call.headers["X-Api-Key"])
        if name is None:
            return web.json_response({"message": "Invalid API key"}, status=401)
        config = {"avatarId": f"{name}-avatar", "voiceId": None, "knowledgeBaseId": f"{name}-kb"}
        return web.json_response(config | {"intro": f"Hello from {name}."})

    def _messages(self, call):
        return web.json_response({"messageId": "1"}, status=201)

    def _status(self, call):
        return web.json_response({})


async def url_of(process):
    while "url" not in (line := json.loads(await process.stderr.readline())):
        pass
    return line["url"]


class Reply(NamedTuple):
    status: int
    body: object
    headers: dict

    @property
    def refusal(self):
        return self.status, self.body.get("error")


class Plugin:
    """Given several instances, it sends each request to the next, as a load balancer does."""

    def __init__(self, http: aiohttp.ClientSession, *urls, key=ALICE):
        self.http, self.urls, self.key = http, urls, key
        self._turns = itertools.cycle(urls)

    def using(self, key):
        return Plugin(self.http, *self.urls, key=key)

    async def call(self, method, path, **options):
        options.setdefault("headers", {"X-Api-Key": self.key})
        async with self.http.request(method, next(self._turns) + path, **options) as response:
            body = None if response.status == 204 else await response.json()
            return Reply(response.status, body, response.headers)

    async def token(self, conversation="c-1", **more):
        body = {"conversation_id": conversation, **more}
        return await self.call("POST", "/v1/sessions/token", json=body)

    async def start(self, session_token):
        headers = {"Authorization": f"Bearer {session_token}", "Content-Type": "application/json"}
        return await self.call("POST", "/v1/sessions/start", headers=headers)

    async def open(self, conversation="c-1"):
        token = await self.token(conversation)
        assert token.status == 200, token
        started = await self.start(token.body["data"]["session_token"])
        assert started.status == 200, started
        return started.body["data"]["session_id"]

    async def report(self, session_id, text, role="user"):
        body = {"session_id": session_id, "text": text}
        return await self.call("POST", f"/v1/streaming.{role}_message", json=body)

    async def say(self, session_id, *texts, role="user"):
        for text in texts:
            assert (await self.report(session_id, text, role)).status == 200

    async def stop(self, session_id):
        return await self.call("POST", "/v1/sessions/stop", json={"session_id": session_id})
