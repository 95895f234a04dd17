"""An HTTP call and its reply as plain data, and what a service must do with them."""

from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from liveavatar_contracts import Violation
from liveavatar_contracts.wires import Route, routes
from liveavatar_emulator.core.accounts import Account
from liveavatar_emulator.core.ownership import Identity
from liveavatar_emulator.core.refusal import Refusal


@dataclass(slots=True)
class Call:
    """Header names are in lower case. Each violation's path starts with `body` or `query`."""

    route: Route | None
    path: str
    base_url: str
    headers: dict[str, str]
    params: Mapping[str, str]
    query: dict[str, Any]
    body: Any
    violations: list[Violation]
    # The session that the call turned out to concern, for the journal.
    session_id: str | None = None
    # Roughly the bytes of memory that its body takes.
    size: int = 0
    # Whether its body is valid, and has only values that are on record.
    is_usual: bool = False
    from_proxy: bool = False
    # Whether the reply's URLs may name the vendor's hosts, since its readers are redirected.
    vendor_urls: bool = False
    identity: Identity = field(default_factory=Identity)
    # The content of a form's field `file`, of which `body` has only the size.
    file: bytes = b""

    @property
    def api_key(self) -> str:
        return self.headers.get("x-api-key", "").strip()

    @property
    def bearer(self) -> str:
        scheme, _, token = self.headers.get("authorization", "").partition(" ")
        return token.strip() if scheme.lower() == "bearer" else ""

    @property
    def socket_url(self) -> str:
        return "ws" + self.base_url.removeprefix("http")


class Socket(Protocol):
    """An accepted websocket, as far as a service needs to know it."""

    close_code: int | None
    closed_by_service: bool
    before_closing: Callable[[], Awaitable[None]] | None

    def send(self, frame: str | bytes) -> bool: ...

    def close(self, code: int = ..., reason: str = ...) -> None: ...

    async def run(
        self, on_frame: Callable[[str | bytes], Awaitable[None]] | None = ...
    ) -> None: ...


@dataclass(slots=True)
class Reply:
    status: int
    body: Any
    headers: dict[str, str] = field(default_factory=dict)
    # Makes what is sent in place of `body`, which then only describes it. It runs on a thread.
    render: Callable[[], bytes] | None = None
    # Gives the real reply, once a model has run. It may raise a `Refusal`.
    later: "Callable[[], Awaitable[Reply]] | None" = None
    # Runs the websocket of a handshake until it closes.
    serve: Callable[[Socket], Awaitable[None]] | None = None


def switch_protocols(serve: Callable[[Socket], Awaitable[None]]) -> Reply:
    """The reply that accepts a handshake. A fault may still keep `serve` from being called."""
    return Reply(101, None, serve=serve)


class Service(Protocol):
    """An emulated HTTP API. Its routes are those of the schemas under its `name`."""

    name: str
    # Unknown paths under these get the service's own 404.
    prefixes: tuple[str, ...]

    def identify(self, call: Call) -> Identity:
        """What the call says of its sender. It neither refuses nor changes anything."""

    def handle(self, route: Route, call: Call, account: Account) -> Reply:
        """Answer the call, or raise a `Refusal`."""

    def refusal(self, status: int, message: str) -> Refusal:
        """An error in this service's form."""


def handlers(service: str, *holders: object) -> dict[str, Any]:
    """For each route of the service, the function or method that is named after its operation.

    A route without one stops the emulator at its start, and not with a 500 when it is first called.
    """
    found = {}
    for route in routes(service):
        named = [
            getattr(each, route.operation) for each in holders if hasattr(each, route.operation)
        ]
        if len(named) != 1:
            raise LookupError(f"{route.name} needs one handler named {route.operation}")
        found[route.operation] = named[0]
    return found
