"""Stocking an account's LiveAvatar catalogue."""

from typing import Any

from liveavatar_emulator.control.api import ControlCall, ControlRoutes
from liveavatar_emulator.liveavatar.catalogue import Catalogue

route = ControlRoutes()


@route("POST", "/catalogue")
async def stock(call: ControlCall) -> Any:
    lists = await call.body("control.catalogue")
    return call.account.part(Catalogue).stock(lists)
