"""What every control route shares: the guard, the account, checked input and JSON errors."""

import hashlib
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any

from aiohttp import web

from liveavatar_contracts import Violation, validate
from liveavatar_contracts.durations import DurationError, in_seconds
from liveavatar_contracts.text.json_text import JsonError, parse_json
from liveavatar_contracts.wires import read_query
from liveavatar_emulator.control.guard import check_admin, check_caller
from liveavatar_emulator.core.accounts import (
    KEY_RULE,
    MAX_ACCOUNTS,
    Account,
    Accounts,
    is_usable_key,
)
from liveavatar_emulator.core.refusal import Misuse
from liveavatar_emulator.http.bodies import MAX_BODY_BYTES
from liveavatar_emulator.options import ServerOptions

PREFIX = "/_emulator"
# Their replies hold a key, or are as good as one, and a handle must not give its key away.
_NEED_THE_KEY = {PREFIX + path for path in ("/agents/credentials", "/calls/claim", "/secrets/find")}


@lru_cache(maxsize=MAX_ACCOUNTS)
def handle_of(key: str) -> str:
    """Names an account without giving away its key, which may be a real one."""
    return hashlib.sha256(f"handle {key}".encode()).hexdigest()[:12]


@dataclass
class ControlCall:
    request: web.Request
    accounts: Accounts
    options: ServerOptions

    @property
    def handle(self) -> str | None:
        return self.request.headers.get("X-Account")

    @cached_property
    def account(self) -> Account:
        if handle := self.handle:
            if self.request.path in _NEED_THE_KEY:
                raise Misuse("name the account by its key, in X-API-KEY")
            for account in self.accounts:
                if handle_of(account.key) == handle:
                    return account
            raise Misuse("no account has the handle in X-Account", 404)
        key = self.request.headers.get("X-API-KEY", "").strip()
        if not is_usable_key(key):
            raise Misuse(f"name an account in the X-API-KEY header: {KEY_RULE}", 401)
        account = self.accounts.open(key)
        account.controlled = True
        return account

    def set_up(self) -> Account:
        """The account, for a change to how it behaves."""
        self.account.was_set_up = True
        return self.account

    async def body(self, schema_name: str) -> Any:
        try:
            body = parse_json(await self.request.read() or b"{}")
        except web.HTTPRequestEntityTooLarge:
            raise Misuse(f"the body is over {MAX_BODY_BYTES} bytes", 413) from None
        except (JsonError, web.RequestPayloadError) as error:
            raise Misuse(f"the body is not JSON: {error}") from None
        _refuse(validate(schema_name, body))
        return _in_seconds(schema_name, body)

    def query(self, schema_name: str) -> dict[str, Any]:
        query, violations = read_query(schema_name, self.request.query)
        _refuse(violations)
        return _in_seconds(schema_name, query)


Handler = Callable[[ControlCall], Awaitable[Any]]


class ControlRoutes:
    """A table of routes. A handler returns JSON data or a response, or raises `Misuse`."""

    def __init__(self) -> None:
        self.table: list[tuple[str, str, Handler, bool]] = []

    def __call__(
        self, method: str, path: str, *, public: bool = False
    ) -> Callable[[Handler], Handler]:
        """`public` routes tell nothing about any account, and need no admin token."""

        def register(handler: Handler) -> Handler:
            self.table.append((method, PREFIX + path, handler, public))
            return handler

        return register

    def mount(self, app: web.Application, accounts: Accounts, options: ServerOptions) -> None:
        for method, path, handler, public in self.table:
            app.router.add_route(method, path, partial(_serve, handler, public, accounts, options))


async def _serve(
    handler: Handler, public: bool, accounts: Accounts, options: ServerOptions, request: web.Request
) -> web.StreamResponse:
    try:
        check_caller(request, options)
        if request.method == "OPTIONS":
            result: Any = web.Response(status=204)
        else:
            if not public:
                check_admin(request, options)
            result = await handler(ControlCall(request, accounts, options))
    except Misuse as misuse:
        code = {"code": misuse.code} if misuse.code else {}
        result = web.json_response({"error": str(misuse), **code}, status=misuse.status)
    response = result if isinstance(result, web.StreamResponse) else web.json_response(result)
    if (origin := request.headers.get("Origin")) in options.allowed_origins:
        response.headers["Access-Control-Allow-Origin"] = origin
        response.headers["Access-Control-Allow-Methods"] = "GET, POST, PATCH, DELETE"
        response.headers["Access-Control-Allow-Headers"] = "Content-Type, X-API-KEY, X-Admin-Token"
    return response


def _in_seconds(schema_name: str, value: dict[str, Any]) -> dict[str, Any]:
    try:
        return in_seconds(schema_name, value)
    except DurationError as error:
        raise Misuse(str(error)) from None


def _refuse(violations: list[Violation]) -> None:
    if violations:
        raise Misuse("; ".join(map(str, violations)))
