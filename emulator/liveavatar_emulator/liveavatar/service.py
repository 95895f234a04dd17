"""LiveAvatar's HTTP API: checks the credential and the request, then calls the operation."""

from collections.abc import Callable, Sequence

from aiohttp import web

from liveavatar_contracts.growing_lists import UnknownValue
from liveavatar_contracts.journal import StateEntry
from liveavatar_contracts.wires import Route
from liveavatar_emulator.core.accounts import Account, Accounts
from liveavatar_emulator.core.calls import Call, Reply, handlers
from liveavatar_emulator.core.ownership import Identity
from liveavatar_emulator.core.refusal import Refusal
from liveavatar_emulator.http.gateway import Gateway
from liveavatar_emulator.liveavatar import errors
from liveavatar_emulator.liveavatar.catalogue import Catalogue
from liveavatar_emulator.liveavatar.credentials import Credentials
from liveavatar_emulator.liveavatar.embeds import EmbedRoutes, add_vendor_path
from liveavatar_emulator.liveavatar.errors import NAMED_ERRORS
from liveavatar_emulator.liveavatar.hosting import Hosts
from liveavatar_emulator.liveavatar.leniency import read_request
from liveavatar_emulator.liveavatar.rate_limits import RateLimits
from liveavatar_emulator.liveavatar.routes import account, avatars, contexts, voices
from liveavatar_emulator.liveavatar.routes.sessions import SessionRoutes
from liveavatar_emulator.livekit.rooms import Rooms
from liveavatar_emulator.options import ServerOptions


class LiveAvatar:
    name = "liveavatar"
    prefixes: tuple[str, ...] = ("/",)

    def __init__(self, accounts: Accounts, hosts: Hosts) -> None:
        self._accounts = accounts
        self._hosts = hosts
        self._credentials = Credentials(accounts)
        sessions, embeds = SessionRoutes(self._credentials, hosts), EmbedRoutes(accounts, hosts)
        self._operations: dict[str, Callable[[Call, Account], Reply]] = handlers(
            self.name, sessions, embeds, hosts, account, avatars, contexts, voices
        )

    def identify(self, call: Call) -> Identity:
        if call.route and call.route.is_handshake:
            return self._hosts.identify(call)
        return self._credentials.identify(call)

    def handle(self, route: Route, call: Call, account: Account) -> Reply:
        if route.is_handshake:  # It is on another host, which has no keys or rate limits.
            return self._hosts.open_socket(call, account)
        self._credentials.check(route, call)
        if account.settings.rate_limits:
            account.part(RateLimits).count(route, call)
        sent = call.body
        unknown: Sequence[UnknownValue] = ()
        if call.violations or not call.is_usual:
            call.body, unknown = read_request(route, sent, call.violations, account.settings)
        try:
            self._share_catalogue(call, account)
            return self._operations[route.operation](call, account)
        finally:
            call.body = sent  # For the journal.
            for value in unknown:
                entry = StateEntry(service=self.name, name="value.unknown", body=value.to_json())
                entry.session_id = call.session_id
                account.journal.record(entry)

    def _share_catalogue(self, call: Call, account: Account) -> None:
        """A claimed call may name what is in the catalogue of its own key's account."""
        identity, accounts = call.identity, self._accounts
        if identity.asks_for_token and not identity.claimant:
            # Such a request may have the ids of another test's customer, which stay that test's.
            if accounts.token_claimant(identity.key) is account:
                own = accounts.open(identity.key).part(Catalogue)
                account.part(Catalogue).copy_named(call.body, own)
            return
        home = None if identity.session_holder else identity.home(accounts)
        if home and home is not account:
            account.part(Catalogue).include(home.part(Catalogue))
            if identity.asks_for_token:
                account.part(Catalogue).copy_named(call.body, home.part(Catalogue))

    def refusal(self, status: int, message: str) -> Refusal:
        return errors.error(status, message)


def mount(
    app: web.Application, gateway: Gateway, accounts: Accounts, rooms: Rooms, options: ServerOptions
) -> None:
    add_vendor_path(app, gateway)
    gateway.mount(app, LiveAvatar(accounts, Hosts(rooms, options)), NAMED_ERRORS)
