"""What the stand-ins share: the checks before an operation. Each loads with its first call."""

import importlib
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol, cast

from aiohttp import web

from liveavatar_contracts.hosts import stand_ins
from liveavatar_contracts.registry import definitions, files
from liveavatar_contracts.wires import Route, routes
from liveavatar_emulator.core.accounts import ANONYMOUS, Account, is_usable_key
from liveavatar_emulator.core.calls import Call, Reply, handlers
from liveavatar_emulator.core.ownership import Identity
from liveavatar_emulator.core.refusal import Refusal
from liveavatar_emulator.http.gateway import Gateway
from liveavatar_emulator.options import ServerOptions

if TYPE_CHECKING:
    from liveavatar_emulator.stand_ins.models import Models


class _Vendor(Protocol):
    """The module that is named after a stand-in's schemas."""

    INVALID_REQUEST_STATUS: int
    NAMED_ERRORS: dict[str, Callable[[], Refusal]]

    def key_of(self, call: Call) -> str: ...

    def error(self, status: int, message: str) -> Refusal: ...


class StandIn:
    def __init__(self, name: str, options: ServerOptions) -> None:
        self.name = name
        self.prefixes = tuple(path for file in files(name) for path in file.get("x-prefixes", ()))
        self._options = options

    @cached_property
    def vendor(self) -> _Vendor:
        return cast(_Vendor, importlib.import_module(f"{__package__}.{self.name}"))

    @cached_property
    def operations(self) -> dict[str, Any]:
        return handlers(self.name, self.vendor)

    @cached_property
    def _models(self) -> "Models":
        from liveavatar_emulator.stand_ins.models import Models

        return Models(self._options)

    def identify(self, call: Call) -> Identity:
        key = self.vendor.key_of(call)
        if not key and call.route and not call.route.auth:
            key = ANONYMOUS
        return Identity(key=key if is_usable_key(key) else "", is_for_a_model=True)

    def handle(self, route: Route, call: Call, account: Account) -> Reply:
        if not call.identity.key:
            raise self.vendor.NAMED_ERRORS["invalid_api_key"]()
        if call.violations:
            problems = "; ".join(map(str, call.violations))
            raise self.refusal(self.vendor.INVALID_REQUEST_STATUS, problems)
        reply: Reply = self.operations[route.operation](call, account, self._models)
        return reply

    def refusal(self, status: int, message: str) -> Refusal:
        if status == 404:
            message += f". The stand-in of liveavatar-testkit has only these: {self._offered()}"
        return self.vendor.error(status, message)

    def _offered(self) -> str:
        return ", ".join(route.name for route in routes(self.name))


class _NamedErrors(Mapping[str, Callable[[], Refusal]]):
    """Their names are in the schemas, so that only a fault which fires loads the vendor."""

    def __init__(self, stand_in: StandIn) -> None:
        self._stand_in = stand_in
        self._names: list[str] = definitions(stand_in.name)["error_name"]["enum"]

    def __getitem__(self, name: str) -> Callable[[], Refusal]:
        return self._stand_in.vendor.NAMED_ERRORS[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def mount(app: web.Application, gateway: Gateway, options: ServerOptions) -> None:
    for name in stand_ins():
        stand_in = StandIn(name, options)
        gateway.mount(app, stand_in, _NamedErrors(stand_in))
