"""A small correct proxy, into which named defects can be planted.

It posts each message by itself and sends no transcript, which is a third reading of the contract.
"""

import asyncio
import html
import json
import re
import time
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field
from urllib.parse import quote

import aiohttp
from aiohttp import web
from aiohttp.test_utils import TestServer
from yarl import URL

API_KEY = "key-of-the-planted-proxy"
OWN_KEY = "a-key-that-the-harness-never-gave"
TIMEOUT = 3
PAUSE = 0.1
DEFAULT_AVATAR = "00000000-0000-4000-8000-000000000001"
DEFAULT_CONTEXT = "00000000-0000-4000-8000-000000000002"


class Refusal(Exception):
    def __init__(self, status, sent=None, retry_after=None):
        self.retry_after = retry_after
        self.status = status
        self.sent = sent


@dataclass
class Session:
    id: str
    key: str
    conversation: str | None
    intro: str | None
    started: bool = False
    ended: bool = False
    said: list = field(default_factory=list)
    transcript: list = field(default_factory=list)
    in_turn: asyncio.Lock = field(default_factory=asyncio.Lock)


@asynccontextmanager
async def planted_proxy(emulator_url, secret, *defects):
    async with aiohttp.ClientSession() as http:
        proxy = Proxy(http, emulator_url, secret, set(defects))
        app = web.Application()
        app.router.add_route("*", "/{path:.*}", proxy.serve)
        try:
            async with TestServer(app, handler_cancellation=True) as server:
                yield str(server.make_url(""))
        finally:
            for task in proxy.tasks:
                task.cancel()
            await asyncio.gather(*proxy.tasks, return_exceptions=True)


class Proxy:
    def __init__(self, http, url, secret, defects):
        self.http, self.url, self.secret, self.defects = http, url, secret, defects
        self.key = OWN_KEY if self.has("has a key of its own") else API_KEY
        self.sessions, self.tokens, self.tasks = {}, {}, []
        self.configs = []

    def has(self, defect):
        return defect in self.defects

    def spawn(self, coroutine):
        self.tasks.append(asyncio.create_task(coroutine))

    async def serve(self, request):
        if request.method == "OPTIONS":
            asks_for_get = request.headers.get("Access-Control-Request-Method") == "GET"
            refuses_get = asks_for_get and self.has("preflight only for POST")
            status = 401 if self.has("preflight needs a key") else 405 if refuses_get else 200
            response = web.Response(status=status)
        else:
            try:
                response = await self.route(request)
            except Refusal as refusal:
                response = self.refuse(refusal)
        if response.status < 400 or not self.has("no CORS on errors"):
            response.headers["Access-Control-Allow-Origin"] = "*"
        methods = "POST" if self.has("lists only POST") else "GET,POST,OPTIONS"
        names = "*" if self.has("CORS leaves out Authorization") else "*,authorization"
        response.headers["Access-Control-Allow-Methods"] = methods
        response.headers["Access-Control-Allow-Headers"] = names
        if self.has("secret in a header"):
            response.headers["X-Debug"] = self.secret
        return response

    def refuse(self, refusal):
        if self.has("errors are HTML"):
            return web.Response(status=refusal.status, text="<h1>No</h1>")
        body = {"request": refusal.sent} if self.has("errors quote the upstream call") else "No."
        status = 200 if self.has("errors are 200") else refusal.status
        tells = refusal.retry_after and not self.has("Retry-After is kept back")
        headers = {"Retry-After": refusal.retry_after} if tells else {}
        return web.json_response(body, status=status, headers=headers)

    async def route(self, request):
        name, text = re.split("[/.]", request.path)[-1], await request.text()
        if self.has("runs on a slow machine"):
            await asyncio.sleep(0.7)
        if name == "start":
            if self.has("start needs a body") and not text:
                raise Refusal(400)
            return await self.start(request.headers.get("Authorization", ""))
        if not (key := request.headers.get("X-Api-Key")) and not self.has("no key needed"):
            raise Refusal(401)
        try:
            body = json.loads(text)
        except ValueError:
            raise Refusal(500 if self.has("bad JSON is a 500") else 400) from None
        if name == "token":
            return await self.token(key, body)
        session = self.sessions.get(body.get("session_id"))
        anyone = self.defects & {"no key needed", "any key will do", f"no owner for {name}"}
        if not session or (session.key != key and not anyone):
            raise Refusal(404)
        if name == "stop":
            if self.has("cuts a stop that it accepts"):
                request.transport.abort()
            await self.stop(session)
        else:
            await self.report(session, name == "user_message", body["text"])
        return web.Response(status=204)

    async def call(self, path, headers, body=None, patient=False):
        patient |= self.has("no timeout") or (self.has("no timeout on start") and "start" in path)
        try:
            async with self.http.request(
                "GET" if body is None else "POST",
                URL(self.url + path, encoded=True),
                headers=headers,
                json=body,
                timeout=aiohttp.ClientTimeout(total=None if patient else TIMEOUT),
            ) as response:
                if response.status == 401 and ("config" in path or self.has("passes a 401 on")):
                    raise Refusal(401)
                if response.status == 429:
                    raise Refusal(503, headers, response.headers.get("Retry-After"))
                response.raise_for_status()
                reply = await response.json(content_type=None)
                return reply if isinstance(reply, dict) else {}
        except TimeoutError:
            raise Refusal(504, headers) from None
        except (aiohttp.ClientError, ValueError):
            raise Refusal(self.outage_status(), headers) from None

    def outage_status(self):
        return 400 if self.has("an outage is a 400") else 503 if self.has("answers 503") else 502

    async def upstream(self, path, headers, body, *names):
        data = (await self.call(f"/v1/sessions/{path}", headers, body)).get("data") or {}
        if not all(map(data.get, names)) and not self.has("nonsense is passed on"):
            raise Refusal(502)
        return data if self.has("agent token is passed on") else {n: data.get(n) for n in names}

    async def config(self, key):
        if self.has("token before the key is checked"):
            with suppress(Refusal):
                request = {"mode": "FULL", "avatar_id": DEFAULT_AVATAR, "avatar_persona": {}}
                await self.upstream("token", {"X-API-KEY": self.key}, request)
        try:
            self.configs.append(await self.call("/api/v1/avatar/config", {"X-Api-Key": key}))
        except Refusal as refusal:
            if self.has("backend outage is a 401"):
                raise Refusal(401) from None
            if self.has("default avatar in an outage") and refusal.status != 401:
                return {"avatarId": DEFAULT_AVATAR}
            raise
        config = self.configs[0 if self.has("config cached for all") else -1]
        if self.has("one avatar for all"):
            config = config | {"avatarId": DEFAULT_AVATAR}
        if self.has("one config for all"):
            config = {"avatarId": DEFAULT_AVATAR, "knowledgeBaseId": DEFAULT_CONTEXT}
        if "avatarId" not in config:
            raise Refusal(502)
        return config

    async def token(self, key, body):
        conversation = body["conversation_id"]
        if conversation is None and self.has("null id is refused"):
            raise Refusal(400)
        if conversation and self.has("id is lower-cased"):
            conversation = conversation.lower()
        config = await self.config(key)
        persona = {"voice_id": config.get("voiceId"), "context_id": config.get("knowledgeBaseId")}
        if self.has("context is left out"):
            del persona["context_id"]
        if self.has("a voice is required") and not persona["voice_id"]:
            raise Refusal(500)
        persona = {name: value for name, value in persona.items() if value}
        request = {"mode": "FULL", "avatar_id": config["avatarId"], "avatar_persona": persona}
        if self.has("sessions are capped at a minute"):
            request["max_session_duration"] = 60
        if self.has("quality is in the wrong place"):
            request["video_quality"] = "low"
        if self.has("body overrides the avatar"):
            request |= {name: body[name] for name in request.keys() & body.keys()}
        own = {"X-API-KEY": key if self.has("customer key goes upstream") else self.key}
        data = await self.upstream("token", own, request, "session_id", "session_token")
        session = Session(data["session_id"], key, conversation, config.get("intro"))
        self.sessions[session.id] = self.tokens[f"Bearer {data['session_token']}"] = session
        return web.json_response(data if self.has("no envelope") else {"data": data})

    async def start(self, bearer):
        if self.has("start needs no token"):
            bearer = bearer or list(self.tokens)[-1]
        if not (session := self.tokens.get(bearer)):
            raise Refusal(401)
        names = ("session_id", "livekit_url", "livekit_client_token")
        data = await self.upstream("start", {"Authorization": bearer}, {}, *names)
        data["intro"] = self.configs[-1]["intro"] if self.has("latest intro") else session.intro
        if self.has("fixed intro"):
            data["intro"] = "Hi."
        if data["intro"] and self.has("intro is HTML-escaped"):
            data["intro"] = html.escape(data["intro"])
        if self.has("Heygen's field names"):
            data["url"] = data.pop("livekit_url")
        if self.has("wrong room token"):
            data["livekit_client_token"] = bearer.removeprefix("Bearer ")
        session.started = True
        if not self.has("never polls"):
            self.spawn(self.watch(session))
        return web.json_response({"data": data})

    async def watch(self, session):
        while await asyncio.sleep(PAUSE * 3, result=True) and not session.ended:
            with suppress(Refusal):
                reply = await self.call(f"/v1/sessions/{session.id}", {"X-API-KEY": self.key})
                reason = reply["data"].get("end_reason")
                if reason and (reason == "IDLE_TIMEOUT" or not self.has("notices only idling")):
                    self.end(session)

    async def stop(self, session):
        was_live = not session.ended
        running = [each for each in self.sessions.values() if each.started and not each.ended]
        for each in running if self.has("stop ends all") else [session]:
            is_spared = self.has("stops only what it knows to run") and not each.started
            if not (self.has("no upstream stop") or is_spared):
                with suppress(*[Refusal] * self.has("a failed stop is a success")):
                    own = {
                        "X-API-KEY": session.key
                        if self.has("customer key goes upstream")
                        else self.key
                    }
                    await self.upstream("stop", own, {"session_id": each.id})
        if self.has("each stop completes") or (self.has("stops race") and was_live):
            session.ended = False
        self.end(session)

    def end(self, session):
        if not session.ended and not self.has("never completes"):
            status = {"sessionId": session.id, "status": "completed"}
            if self.has("completes with the wrong session"):
                status["sessionId"] = session.conversation
            if self.defects & {"sends a transcript too", "times are in milliseconds"}:
                status["transcript"] = session.transcript
            if self.has("transcript keeps 20 lines"):
                status["transcript"] = session.transcript[-20:]
            if self.has("transcript is sorted by role"):
                status["transcript"] = sorted(session.transcript, key=lambda line: line["role"])
            self.deliver(session, "status", status)
        session.ended = True

    async def report(self, session, from_user, text):
        half = text[: len(text) // 2]
        if not from_user and text == half * 2 and not self.has("doubled text is kept"):
            text = half
        if self.has("halves too eagerly") and half.strip() and text.endswith(half.strip()):
            text = half.strip()
        if self.has("text is read as Latin-1"):
            text = text.encode().decode("latin-1")
        if self.has("keeps the first sentence"):
            text = text.partition(". ")[0]
        if self.has("cuts text at 255"):
            text = text[:255]
        if self.has("collapses white space"):
            text = " ".join(text.split())
        read = len(session.said)
        if self.has("writes back an old copy"):
            await asyncio.sleep(PAUSE)
        same = [s for s in self.sessions.values() if s.conversation == session.conversation]
        dropped = {
            "writes back an old copy": read != len(session.said),
            "ignores a second session": any(s.key == session.key and s.ended for s in same),
            "drops short text": len(text) < 2,
            "drops repeats": session.said[-1:] == [text],
            "drops user text": from_user,
            "drops late reports": session.ended,
        }
        session.said.append(text)
        role = "user" if from_user else "avatar"
        now = int(time.time() * (1000 if self.has("times are in milliseconds") else 1))
        session.transcript.append({"role": role, "transcript": text, "timestamp": now})
        body = {"content": text, "isFromUser": from_user != self.has("roles are swapped")}
        if self.has("a report waits for ever"):
            await self.send(session, "messages", body, patient=True)
        elif not any(map(dropped.get, self.defects)):
            for _ in range(2 if self.has("posts twice") else 1):
                self.deliver(session, "messages", body)

    def deliver(self, session, route, body):
        if session.conversation is not None:
            self.spawn(self.send(session, route, body))

    async def send(self, session, route, body, patient=False):
        if self.has("conversations are keyed by id alone"):
            session = next(
                s for s in self.sessions.values() if s.conversation == session.conversation
            )
        segment = quote(session.conversation, safe="/?#%" if self.has("id is not escaped") else "")
        secret = "a-guess" if self.has("wrong service secret") else self.secret
        headers = {"X-Api-Key": session.key, "X-Avatar-Service-Secret": secret}
        async with asyncio.Lock() if self.has("posts out of turn") else session.in_turn:
            while True:
                try:
                    return await self.call(
                        f"/api/v1/avatar/conversations/{segment}/{route}", headers, body, patient
                    )
                except Refusal as refusal:
                    asked = not self.has("Retry-After is ignored") and refusal.retry_after
                if self.has(f"no retry for {route}"):
                    return None
                await asyncio.sleep(float(asked or PAUSE))
