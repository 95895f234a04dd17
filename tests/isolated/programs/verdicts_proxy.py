"""A correct proxy, which also makes a case's call before each of its own token calls."""

import asyncio
import json
import os
import sys
from contextlib import suppress

import aiohttp
from aiohttp import web

from tests.conformance.planted_proxy import Proxy, Refusal

CASE = json.loads(sys.argv[1])


class WithTheCase(Proxy):
    async def config(self, key):
        config = await super().config(key)
        body = CASE["body"] | {"avatar_id": config["avatarId"]}
        with suppress(Refusal):
            await self.call("/v1/sessions/token", CASE["headers"] | {"X-API-KEY": self.key}, body)
        return config


async def main():
    async with aiohttp.ClientSession() as http:
        url, secret = os.environ["LIVEAVATAR_BASE_URL"], os.environ["AVATAR_SERVICE_SECRET"]
        app = web.Application()
        app.router.add_route("*", "/{path:.*}", WithTheCase(http, url, secret, set()).serve)
        await (runner := web.AppRunner(app)).setup()
        await web.TCPSite(runner, "127.0.0.1", int(os.environ["PORT"])).start()
        await asyncio.Event().wait()


asyncio.run(main())
