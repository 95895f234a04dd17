"""A correct proxy with two workers and a database. `python two_workers.py DEFECT` plants one."""

import json
import os
import sqlite3
import sys

import aiohttp
from aiohttp import web

DEFECTS = ("swaps avatars", "sessions in memory", "leaks", "cuts at 255", "loses overlaps")
[DEFECT] = sys.argv[1:] or [None]
assert DEFECT in (*DEFECTS, None)
EMULATOR = os.environ["LIVEAVATAR_BASE_URL"]
OWN_KEY = {"X-API-KEY": os.environ["LIVEAVATAR_API_KEY"]}
DATABASE = f"proxy-{os.getpid()}.db"
leaked, configs = [], []


def open_database(path):
    database = sqlite3.connect(path, timeout=30, isolation_level=None)
    database.executescript(
        """
        pragma journal_mode = wal;
        pragma synchronous = off;
        create table if not exists sessions (id primary key, key, conversation, lines);
        """
    )
    return database


async def call(path, headers, body=None):
    method = "GET" if body is None else "POST"
    async with http.request(method, EMULATOR + path, headers=headers, json=body) as reply:
        if not reply.ok:
            raise web.HTTPBadGateway(text="{}")
        return await reply.json()


async def to_backend(key, conversation, route, body):
    headers = {"X-Api-Key": key, "X-Avatar-Service-Secret": os.environ["AVATAR_SERVICE_SECRET"]}
    await call(f"/api/v1/avatar/conversations/{conversation}/{route}", headers, body)


def find(request, session_id):
    asked = "select key, conversation, lines from sessions where id = ? and key = ?"
    if row := database.execute(asked, (session_id, request.headers["X-Api-Key"])).fetchone():
        return *row[:2], json.loads(row[2])
    raise web.HTTPNotFound(text="{}")


async def token(request):
    key = request.headers["X-Api-Key"]
    config = await call("/api/v1/avatar/config", {"X-Api-Key": key})
    configs[:] = [*configs[-1:], config]
    avatar = configs[0 if DEFECT == "swaps avatars" else -1]["avatarId"]
    persona = {"voice_id": config["voiceId"], "context_id": config["knowledgeBaseId"]}
    wish = {"mode": "FULL", "avatar_id": avatar, "avatar_persona": persona}
    reply = await call("/v1/sessions/token", OWN_KEY, wish)
    row = reply["data"]["session_id"], key, (await request.json())["conversation_id"]
    database.execute("insert into sessions values (?, ?, ?, '[]')", row)
    return reply


async def start(request):
    return await call("/v1/sessions/start", {"Authorization": request.headers["Authorization"]}, {})


async def report(request):
    body, role = await request.json(), request.match_info["role"]
    key, conversation, lines = find(request, body["session_id"])
    text = body["text"][: 255 if DEFECT == "cuts at 255" else None]
    await to_backend(key, conversation, "messages", {"content": text, "isFromUser": role == "user"})
    line = {"role": role, "transcript": text, "timestamp": 1_800_000_000}
    if DEFECT == "loses overlaps":
        change, value = "?", json.dumps([*lines, line])
    else:
        change, value = "json_insert(lines, '$[#]', json(?))", json.dumps(line)
    database.execute(
        f"update sessions set lines = {change} where id = ?", (value, body["session_id"])
    )
    return {}


async def stop(request):
    session_id = (await request.json())["session_id"]
    key, conversation, lines = find(request, session_id)
    await call("/v1/sessions/stop", OWN_KEY, {"session_id": session_id})
    status = {"sessionId": session_id, "status": "completed", "transcript": lines}
    await to_backend(key, conversation, "status", status)
    return {}


@web.middleware
async def as_json(request, handler):
    if DEFECT == "leaks":
        leaked.append(os.urandom(200_000))
    return web.json_response(await handler(request))


async def make_app():
    global http, database
    http = aiohttp.ClientSession()
    database = open_database(":memory:" if DEFECT == "sessions in memory" else DATABASE)
    app = web.Application(middlewares=[as_json])
    app.router.add_post("/v1/streaming.{role}_message", report)
    for handler in (token, start, stop):
        app.router.add_post(f"/v1/sessions/{handler.__name__}", handler)
    return app


open_database(DATABASE).close()
os.fork()
web.run_app(make_app(), host="127.0.0.1", port=int(os.environ["PORT"]), reuse_port=True, print=None)
