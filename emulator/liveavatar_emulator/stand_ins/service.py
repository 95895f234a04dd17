"""What the stand-ins share: the checks before an operation."""

import importlib
from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol, cast

from aiohttp import web

from liveavatar_contracts.hosts import stand_ins
from liveavatar_contracts.wires import Route, routes
from liveavatar_emulator.core.accounts import Account, is_usable_key
from liveavatar_emulator.core.calls import Call, Reply, handlers
from liveavatar_emulator.core.ownership import Identity
from liveavatar_emulator.core.refusal import Refusal
from liveavatar_emulator.http.gateway import Gateway
from liveavatar_emulator.stand_ins.speech import Models

if TYPE_CHECKING:
    from liveavatar_emulator.speech.models import Speech


class _Vendor(Protocol):
    """The module that is named after a stand-in's schemas."""

    INVALID_REQUEST_STATUS: int
    NAMED_ERRORS: dict[str, Callable[[], Refusal]]

    def key_of(self, call: Call) -> str: ...

    def error(self, status: int, message: str) -> Refusal: ...


class StandIn:
    prefixes: tuple[str, ...] = ()

    def __init__(self, name: str, vendor: _Vendor, models: Models) -> None:
        self._models = models
        self.name = name
        self._vendor = vendor
        self._operations = handlers(self.name, vendor)

    def identify(self, call: Call) -> Identity:
        key = self._vendor.key_of(call)
        return Identity(key=key if is_usable_key(key) else "", is_for_a_model=True)

    def handle(self, route: Route, call: Call, account: Account) -> Reply:
        if not call.identity.key:
            raise self._vendor.NAMED_ERRORS["invalid_api_key"]()
        if call.violations:
            problems = "; ".join(map(str, call.violations))
            raise self.refusal(self._vendor.INVALID_REQUEST_STATUS, problems)
        reply: Reply = self._operations[route.operation](call, account, self._models)
        return reply

    def refusal(self, status: int, message: str) -> Refusal:
        if status == 404:
            message += f". The stand-in of liveavatar-testkit has only these: {self._offered()}"
        return self._vendor.error(status, message)

    def _offered(self) -> str:
        return ", ".join(route.name for route in routes(self.name))


def mount(app: web.Application, gateway: Gateway, speech: "Speech | None") -> None:
    for name in stand_ins():
        vendor = cast(_Vendor, importlib.import_module(f"{__package__}.{name}"))
        gateway.mount(app, StandIn(name, vendor, Models(speech)), vendor.NAMED_ERRORS)
