"""Mounts every `*_routes` module of this package."""

import importlib
import pkgutil
from typing import Any

from aiohttp import web

from liveavatar_emulator import control
from liveavatar_emulator.control.api import PREFIX, ControlCall, ControlRoutes
from liveavatar_emulator.core.accounts import Accounts
from liveavatar_emulator.core.refusal import Misuse
from liveavatar_emulator.options import ServerOptions

_fallback = ControlRoutes()


@_fallback("*", "/{rest:.*}", public=True)
async def _no_route(call: ControlCall) -> Any:
    raise Misuse(f"the control API has no route {call.request.method} {call.request.path}", 404)


def mount_control(app: web.Application, accounts: Accounts, options: ServerOptions) -> None:
    for module in pkgutil.iter_modules(control.__path__):
        if module.name.endswith("_routes"):
            routes = importlib.import_module(f"{control.__name__}.{module.name}").route
            routes.mount(app, accounts, options)
    _fallback.mount(app, accounts, options)
    for path in ("/", PREFIX):
        app.router.add_get(path, _to_inspector)


async def _to_inspector(request: web.Request) -> web.Response:
    return web.Response(status=302, headers={"Location": PREFIX + "/"})
