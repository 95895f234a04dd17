"""The yardstick: aiohttp answering a token request with fixed bytes. Takes a port and a reply."""

import sys

from aiohttp import web


async def _token(request: web.Request) -> web.Response:
    await request.read()
    return web.Response(body=_reply, content_type="application/json")


if __name__ == "__main__":
    _reply = sys.argv[2].encode()
    app = web.Application()
    app.router.add_post("/v1/sessions/token", _token)
    web.run_app(app, host="127.0.0.1", port=int(sys.argv[1]), access_log=None, print=None)
