"""Puts Akool on the emulator's port: checks the credential and the request, then answers."""

from collections.abc import Callable

from aiohttp import web

from liveavatar_contracts.wires import Route
from liveavatar_emulator.akool import errors
from liveavatar_emulator.akool.credentials import Credentials
from liveavatar_emulator.akool.routes import catalogue, sdk_socket
from liveavatar_emulator.akool.routes.sessions import SessionRoutes, named_session, named_session_id
from liveavatar_emulator.core.accounts import Account, Accounts
from liveavatar_emulator.core.calls import Call, Reply, handlers
from liveavatar_emulator.core.ownership import Identity
from liveavatar_emulator.core.refusal import Refusal
from liveavatar_emulator.http.gateway import Gateway
from liveavatar_emulator.livekit.rooms import Rooms
from liveavatar_emulator.options import ServerOptions


def mount(
    app: web.Application, gateway: Gateway, accounts: Accounts, rooms: Rooms, options: ServerOptions
) -> None:
    credentials = Credentials(accounts)
    gateway.mount(app, Akool(accounts, credentials, rooms, options), errors.NAMED_ERRORS)


class Akool:
    name = "akool"
    prefixes: tuple[str, ...] = ("/api/open/", "/streamingAvatar/")

    def __init__(
        self, accounts: Accounts, credentials: Credentials, rooms: Rooms, options: ServerOptions
    ) -> None:
        self._accounts = accounts
        self._credentials = credentials
        self._operations: dict[str, Callable[[Call, Account], Reply]] = handlers(
            self.name, SessionRoutes(credentials, rooms, options), catalogue, sdk_socket
        )

    def identify(self, call: Call) -> Identity:
        identity = self._credentials.identify(call)
        key = identity.owner.key if identity.owner else identity.key
        holder = self._accounts.owner(named_session_id(call))
        session = holder and named_session(call, holder)
        if key and holder and session and key in (holder.key, session.api_key):
            identity.session_holder, identity.session_id = holder, session.id
        return identity

    def handle(self, route: Route, call: Call, account: Account) -> Reply:
        if route.is_handshake:  # It refuses with a close code.
            return sdk_socket.open_sdk_socket(call, account)
        try:
            if route.auth:
                self._credentials.check(route, call, account)
            if call.violations:
                raise errors.BusinessError("bad_parameter", "; ".join(map(str, call.violations)))
            if not (call.identity.key or call.identity.owner):
                raise errors.BusinessError("invalid_api_key")
            return self._operations[route.operation](call, account)
        except errors.BusinessError as error:
            if account.settings.error_statuses:
                error.status = error.fitting_status
            raise

    def refusal(self, status: int, message: str) -> Refusal:
        return errors.http_error(status, message)
