"""LiveAvatar's HTTP API: checks the credential and the request, then calls the operation."""

from collections.abc import Callable

from liveavatar_contracts.wires import Route, routes
from liveavatar_emulator.core.accounts import ANONYMOUS, Account, Accounts
from liveavatar_emulator.core.calls import Call, Reply
from liveavatar_emulator.core.refusal import Refusal
from liveavatar_emulator.liveavatar import (
    account_routes,
    avatar_routes,
    context_routes,
    errors,
    voice_routes,
)
from liveavatar_emulator.liveavatar.credentials import Credentials
from liveavatar_emulator.liveavatar.rate_limits import RateLimits
from liveavatar_emulator.liveavatar.session_routes import SessionRoutes
from liveavatar_emulator.liveavatar.stage import Stages


class LiveAvatar:
    name = "liveavatar"
    prefixes: tuple[str, ...] = ("/",)

    def __init__(self, accounts: Accounts, stages: Stages) -> None:
        self._accounts = accounts
        self._credentials = Credentials(accounts)
        sessions = SessionRoutes(self._credentials, stages)
        self._operations: dict[str, Callable[[Call, Account], Reply]] = {
            route.operation: getattr(holder, route.operation)
            for holder in (sessions, account_routes, avatar_routes, context_routes, voice_routes)
            for route in routes(self.name)
            if hasattr(holder, route.operation)
        }

    def identify(self, call: Call) -> Account | None:
        return self._credentials.identify(call)

    def handle(self, route: Route, call: Call, account: Account | None) -> Reply:
        self._credentials.check(route, call)
        account = account or self._accounts.open(ANONYMOUS)
        if account.settings.rate_limits:
            account.part(RateLimits).count(route, call)
        if call.violations:
            raise errors.invalid_request(call.violations)
        return self._operations[route.operation](call, account)

    def refusal(self, status: int, message: str) -> Refusal:
        return errors.error(status, message)
