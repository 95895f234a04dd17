"""The proxy's floor: aiohttp passing each report straight to the backend. It checks and stores
nothing. Takes a port and the backend's URL."""

import sys
from collections.abc import AsyncIterator

import aiohttp
from aiohttp import web

_HTTP = web.AppKey("http", aiohttp.ClientSession)


async def _client(app: web.Application) -> AsyncIterator[None]:
    async with aiohttp.ClientSession(sys.argv[2], cookie_jar=aiohttp.DummyCookieJar()) as app[
        _HTTP
    ]:
        yield


async def _report(request: web.Request) -> web.Response:
    report = await request.json()
    path = f"/api/v1/avatar/conversations/{report['session_id']}/messages"
    headers = {"X-Api-Key": request.headers["X-Api-Key"], "X-Avatar-Service-Secret": "any"}
    message = {"content": report["text"], "isFromUser": True}
    async with request.app[_HTTP].post(path, json=message, headers=headers) as reply:
        return web.Response(status=reply.status, body=await reply.read())


async def _token(request: web.Request) -> web.Response:
    return web.Response(text="session_token")


if __name__ == "__main__":
    app = web.Application()
    app.cleanup_ctx.append(_client)
    app.router.add_post("/v1/streaming.user_message", _report)
    app.router.add_post("/v1/sessions/token", _token)
    web.run_app(app, host="127.0.0.1", port=int(sys.argv[1]), access_log=None, print=None)
