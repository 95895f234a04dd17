"""A correct server with routes of its own. Each argument changes it, or plants a defect."""

import asyncio
import base64
import json
import os
import secrets
import sys
from contextlib import suppress

import aiohttp
from aiohttp import web

TRAITS = set(sys.argv[1:])
KEY = "a-key-in-the-source" if "has its key written in" in TRAITS else os.environ["HEYGEN_API_KEY"]
AVATAR = "00000000-0000-4000-8000-000000000001"
WISHES = {
    "lite": {"mode": "LITE"},
    "no context": {"mode": "FULL", "avatar_persona": {}},
    "voice agent": {"voice_agent": {"id": AVATAR}},
    "sandbox": {"avatar_id": "dd73ea75-1218-4ef3-92ce-606d5f7fbc0a", "is_sandbox": True},
}
cache, logins, tokens = {}, {}, {}


async def upstream(path, headers, body):
    url = f"{os.environ['LIVEAVATAR_BASE_URL']}/v1/sessions/{path}"
    timeout = aiohttp.ClientTimeout(total=3)
    while True:
        try:
            async with http.post(url, headers=headers, json=body, timeout=timeout) as reply:
                if reply.ok:
                    return (await reply.json())["data"]
                if f"storms at {reply.status}" in TRAITS:
                    continue
                if "exits when refused" in TRAITS:
                    os._exit(1)
                after = {"Retry-After": reply.headers.get("Retry-After", "1")}
                said = {"sent": headers} if "errors quote the call" in TRAITS else {}
                if "passes errors on" in TRAITS:
                    raise web.HTTPUnauthorized(text="{}")
                raise web.HTTPBadGateway(text=json.dumps(said), headers=after)
        except (aiohttp.ClientError, TimeoutError):
            raise web.HTTPBadGateway(text="{}") from None


async def start(session):
    bearer = {"Authorization": f"Bearer {session['session_token']}"}
    try:
        return await upstream("start", bearer, {})
    except web.HTTPException:
        if "forgets a failed start" not in TRAITS:
            await upstream("stop", bearer, {})
        raise


async def new_session():
    wish = {"avatar_id": AVATAR}
    if not TRAITS & {"lite", "no context", "voice agent"}:
        wish |= {"mode": "FULL", "avatar_persona": {"context_id": AVATAR}}
    for name in TRAITS & WISHES.keys():
        wish |= WISHES[name]
    session = await upstream("token", {"X-API-KEY": KEY}, wish)
    if not session.get("session_token"):
        raise web.HTTPBadGateway(text="{}")
    tokens[session["session_id"]] = session["session_token"]
    return session


async def token(request):
    if "needs a log-in" in TRAITS:
        proof = logins.get(request.cookies.get("sid"))
        if not proof or request.headers.get("X-CSRF") != proof:
            raise web.HTTPUnauthorized(text="{}")
    if "serves two an hour" in TRAITS and len(tokens) >= 2:
        raise web.HTTPTooManyRequests(text="{}")
    if "starts one more" in TRAITS:
        await start(await new_session())
    if "caches" in TRAITS:
        session = await cache.setdefault(
            "one", cache.get("one") or asyncio.create_task(new_session())
        )
    else:
        session = await new_session()
    if "starts" in TRAITS:
        started = cache.get("room") or await start(session)
        if "caches the room" in TRAITS:
            cache["room"] = started
        return web.json_response({"rooms": [{"pass": started["livekit_client_token"]}]})
    if "in a page" in TRAITS:
        page = f"<script>start('{session['session_token']}')</script>"
        return web.Response(text=" " * 200_000 + page, content_type="text/html")
    config = {"key": KEY} if "tells its key" in TRAITS else {}
    return web.json_response({"a": {"auth": f"Bearer {session['session_token']}"}, **config})


async def login(request):
    sid, proof = (await request.json())["user"], secrets.token_hex()
    logins[sid] = proof
    reply = web.json_response({"csrf": proof, "access_token": proof})
    reply.set_cookie("sid", sid, httponly=True)
    return reply


async def start_route(request):
    return web.json_response(await start({"session_token": (await request.json())["token"]}))


async def stop(request):
    if "never stops" not in TRAITS:
        bearer = {"Authorization": f"Bearer {tokens[request.match_info['id']]}"}
        with suppress(*[web.HTTPException] * ("hides a failed stop" in TRAITS)):
            await upstream("stop", bearer, {})
    return web.Response(status=204)


async def other(request):
    claims = {
        "auth0": {"sub": "someone"},
        "real": {"session_id": AVATAR, "start_session_data": {}},
        "livekit": {"video": {"room": "theirs"}},
    }.get(request.match_info["name"])
    if request.match_info["name"] == "page":
        return web.Response(text="<!doctype html><h1>Shop</h1>", content_type="text/html")
    middle = base64.urlsafe_b64encode(json.dumps(claims).encode()).rstrip(b"=").decode()
    return web.json_response({"token": claims and f"eyJhbGciOiJIUzI1NiJ9.{middle}.c2lnbmVk"})


async def make_app():
    global http
    http, app = aiohttp.ClientSession(), web.Application()
    if "starts as it boots" in TRAITS:
        cache["room"] = await start(await new_session())
    app.router.add_post("/api/token", token)
    app.router.add_post("/api/start", start_route)
    app.router.add_post("/login", login)
    app.router.add_delete("/api/sessions/{id}", stop)
    app.router.add_get("/other/{name}", other)
    return app


port = 0 if "ignores PORT" in TRAITS else int(os.environ["PORT"])
web.run_app(make_app(), host="127.0.0.1", port=port, print=None)
