"""Puts LiveAvatar on the emulator's port."""

from aiohttp import web

from liveavatar_emulator.core.accounts import Accounts
from liveavatar_emulator.gateway import Gateway
from liveavatar_emulator.liveavatar.named_errors import NAMED_ERRORS
from liveavatar_emulator.liveavatar.service import LiveAvatar
from liveavatar_emulator.liveavatar.stage import Stages
from liveavatar_emulator.livekit.rooms import Rooms


def mount(app: web.Application, gateway: Gateway, accounts: Accounts, rooms: Rooms) -> None:
    stages = Stages(rooms)
    stages.add_routes(app)
    gateway.mount(app, LiveAvatar(accounts, stages), NAMED_ERRORS)
