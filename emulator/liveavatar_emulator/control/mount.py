"""Puts the control API on the emulator's port."""

from typing import Any

from aiohttp import web

from liveavatar_emulator.control.api import PREFIX, ControlCall, ControlRoutes
from liveavatar_emulator.control.routes import (
    account,
    agents,
    claims,
    customers,
    faults,
    findings,
    inspector,
    sessions,
)
from liveavatar_emulator.core.accounts import Accounts
from liveavatar_emulator.core.refusal import Misuse
from liveavatar_emulator.options import ServerOptions

# The inspector's routes are its own, and may change between releases.
PUBLIC_ROUTES = [
    each.route for each in (account, agents, claims, customers, faults, findings, sessions)
]

_fallback = ControlRoutes()


@_fallback("*", "/{rest:.*}", public=True)
async def _no_route(call: ControlCall) -> Any:
    raise Misuse(f"the control API has no route {call.request.method} {call.request.path}", 404)


def mount_control(app: web.Application, accounts: Accounts, options: ServerOptions) -> None:
    for routes in (*PUBLIC_ROUTES, inspector.route, _fallback):
        routes.mount(app, accounts, options)
    for path in ("/", PREFIX):
        app.router.add_get(path, _to_inspector)


async def _to_inspector(request: web.Request) -> web.Response:
    if "Origin" in request.headers:  # livekit-client warms its connection with a call to the root.
        return web.Response(text="OK", headers={"Access-Control-Allow-Origin": "*"})
    return web.Response(status=302, headers={"Location": PREFIX + "/"})
