"""LiveAvatar's HTTP API: checks the credential and the request, then calls the operation."""

from liveavatar_contracts.wires import Route
from liveavatar_emulator.core.accounts import ANONYMOUS, Account, Accounts
from liveavatar_emulator.core.calls import Call, Reply
from liveavatar_emulator.core.refusal import Refusal
from liveavatar_emulator.liveavatar import errors
from liveavatar_emulator.liveavatar.credentials import Credentials
from liveavatar_emulator.liveavatar.session_routes import SessionRoutes
from liveavatar_emulator.liveavatar.stage import Stages


class LiveAvatar:
    name = "liveavatar"
    prefixes: tuple[str, ...] = ("/",)

    def __init__(self, accounts: Accounts, stages: Stages) -> None:
        self._accounts = accounts
        self._credentials = Credentials(accounts)
        self._sessions = SessionRoutes(self._credentials, stages)

    def identify(self, call: Call) -> Account | None:
        return self._credentials.identify(call)

    def handle(self, route: Route, call: Call, account: Account | None) -> Reply:
        self._credentials.check(route, call)
        if call.violations:
            raise errors.invalid_request(call.violations)
        operation = getattr(self._sessions, route.operation)
        reply: Reply = operation(call, account or self._accounts.open(ANONYMOUS))
        return reply

    def refusal(self, status: int, message: str) -> Refusal:
        return errors.error(status, message)
