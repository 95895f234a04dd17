"""The backend's HTTP API: checks the customer and the request, then calls the operation."""

from liveavatar_contracts.wires import Route
from liveavatar_emulator.backend import errors
from liveavatar_emulator.backend.customers import Customers, customer_name
from liveavatar_emulator.backend.routes import plugin, proxy
from liveavatar_emulator.core.accounts import Account, Accounts, is_usable_key
from liveavatar_emulator.core.calls import Call, Reply, handlers
from liveavatar_emulator.core.ownership import Identity
from liveavatar_emulator.core.refusal import Refusal

CUSTOMER_KEY_PREFIX = "SE_"


class Backend:
    name = "backend"
    prefixes: tuple[str, ...] = ("/api/v1/",)

    def __init__(self, accounts: Accounts) -> None:
        self._accounts = accounts
        self._operations = handlers(self.name, plugin, proxy)

    def identify(self, call: Call) -> Identity:
        identity = identity_of_customer(self._accounts, _customer_key(call))
        if isinstance(call.body, dict) and isinstance(call.body.get("sessionId"), str):
            identity.session_id = call.body["sessionId"]
        return identity

    def handle(self, route: Route, call: Call, account: Account) -> Reply:
        # A claimed call leaves the customer where it is, with the rest of its conversations.
        if not (home := call.identity.home(self._accounts)):
            raise errors.invalid_api_key()
        if "service_secret" in route.auth:
            secret = call.headers.get("x-avatar-service-secret", "")
            if not is_usable_key(secret) or account.settings.service_secret not in (None, secret):
                raise errors.invalid_service_secret()
        if call.violations:
            raise errors.error(400, "; ".join(map(str, call.violations)))
        customers, key = home.part(Customers), _customer_key(call)
        customer = customers.by_key.get(key) or customers.add({"api_key": key})
        reply: Reply = self._operations[route.operation](call, account, customer)
        return reply

    def refusal(self, status: int, message: str) -> Refusal:
        return errors.error(status, message)


def identity_of_customer(accounts: Accounts, key: str) -> Identity:
    """An unknown key that looks like a customer's will be taken for a new customer's."""
    if owner := accounts.owner(customer_name(key)):
        return Identity(owner=owner)
    return Identity(key=key if key.startswith(CUSTOMER_KEY_PREFIX) and is_usable_key(key) else "")


def _customer_key(call: Call) -> str:
    """The plugin sends it as a Bearer token, and a proxy in X-Api-Key."""
    takes_bearer = call.route is None or "bearer" in call.route.auth
    return (takes_bearer and call.bearer) or call.api_key
