"""The one path that every call and handshake takes: read, identify, answer, check, journal."""

import asyncio
import json
import re
from collections.abc import Awaitable, Callable
from dataclasses import replace
from functools import partial
from typing import Any

from aiohttp import web

from liveavatar_contracts import Violation
from liveavatar_contracts.hosts import (
    CONNECTION_CLAIM_HEADER,
    REDIRECT_HEADER,
    VENDOR_URLS_HEADER,
    route_path,
    service_hosts,
    stand_ins,
)
from liveavatar_contracts.journal import HttpEntry
from liveavatar_contracts.wires import (
    Route,
    check_reply,
    find_route,
    read_query,
    routes,
)
from liveavatar_emulator.core.accounts import ANONYMOUS, Account, Accounts
from liveavatar_emulator.core.calls import Call, Reply, Service, Socket
from liveavatar_emulator.core.faults import Fault, last_id
from liveavatar_emulator.core.ids import Ids
from liveavatar_emulator.core.ownership import account_of, claim_session
from liveavatar_emulator.core.refusal import Misuse, Refusal
from liveavatar_emulator.http import faults as http_faults
from liveavatar_emulator.http.bodies import read_body, within
from liveavatar_emulator.http.faults import NamedErrors
from liveavatar_emulator.http.listener import redirect_of
from liveavatar_emulator.websocket import Websocket

_METHODS = ("GET", "POST", "PATCH", "PUT", "DELETE")
# A browser can give a socket no header, so Deepgram's clients offer one of these and then the key.
_KEY_PROTOCOLS = ("token", "bearer")
_NO_FAULTS: dict[str, Fault] = {}
_compact = json.JSONEncoder(separators=(",", ":"), ensure_ascii=False, check_circular=False).encode
# The account that has claimed a request by its headers. Raises `Misuse`.
Claims = Callable[[web.Request], Account | None]


class Gateway:
    def __init__(self, accounts: Accounts, public_url: str | None, claimant_of: Claims) -> None:
        self._accounts = accounts
        self._claimant_of = claimant_of
        self._public_url = public_url
        self._request_ids = Ids("requests")
        # Only a proxy knows the emulator by one of these.
        self.proxy_hosts: set[str] = set()
        self.on_body: Callable[[web.Request, object], None] | None = None
        self._mounted: dict[str, tuple[Service, NamedErrors]] = {}

    def mount(self, app: web.Application, service: Service, errors: NamedErrors) -> None:
        """`errors` are those of the service that a fault can ask for."""
        self._mounted[service.name] = service, errors
        serve = partial(self._dispatch, service.name)
        for route in routes(service.name):
            # aiohttp's own pattern for a parameter leaves out braces.
            path = re.sub(r"\{(\w+)\}", r"{\1:[^/]+}", route.path)
            app.router.add_route(route.method, path, partial(serve, route))
        for prefix in service.prefixes:
            app.router.add_route("*", prefix + "{rest:.*}", partial(serve, None))

    async def refuse(self, name: str, request: web.Request) -> web.StreamResponse:
        """Answer as the named service does a path that it does not have."""
        return await self._dispatch(name, None, request)

    async def _dispatch(
        self, name: str, route: Route | None, request: web.Request
    ) -> web.StreamResponse:
        if request.method == "OPTIONS":
            return _preflight(request)
        # The services share a port, but one vendor's host does not answer another's paths.
        if (host := _vendors_host(request)) and (meant := service_hosts()[host]) in self._mounted:
            if meant in stand_ins():
                route = find_route(meant, request.method, _route_path(request))
            name, route = meant, route if route and route.service == meant else None
        return await self._serve(*self._mounted[name], route, request)

    async def _serve(
        self, service: Service, errors: NamedErrors, route: Route | None, request: web.Request
    ) -> web.StreamResponse:
        account, fired, reply = None, _NO_FAULTS, None
        call = self._call(request, route)
        try:
            call.identity.claimant = claimant = self._claimant_of(request)
            await read_body(request, call, service)
            if self.on_body:
                self.on_body(request, call.body)
            call.identity = identity = service.identify(call)
            identity.claimant, call.session_id = claimant, identity.session_id
            account = account_of(identity, self._accounts)
            if identity.starts_session and identity.session_id:
                claim_session(self._accounts, identity.session_id, account)
            account.clock.run_due()
            if route is None:
                raise _no_route(service, request)
            if account.faults.held:
                fired = await http_faults.before(request, account, route, call, errors)
                reply = http_faults.replacement(fired, service, errors)
            # A fault may answer in the service's place, or keep the call from reaching it.
            if reply is None and not http_faults.cut_off(request, fired):
                reply = service.handle(route, call, account)
                reply = await _completed(reply, service, request)
        except Refusal as refusal:
            reply = Reply(refusal.status, refusal.body, refusal.headers)
        except Misuse as misuse:
            reply = Reply(misuse.status, service.refusal(misuse.status, str(misuse)).body)
        if account is None:  # Its body could not be read, but its headers may say whose it is.
            account = self._account_of_unread(service, call)
        if reply is None or "lose_reply" in fired:
            _record(account, service, request.method, call, None, 0, fired)
            return await http_faults.withhold_reply(request, account, fired)
        if reply.serve:
            return await _upgrade(_websocket(request, service), reply.serve)
        text = _encode(reply)
        _record(account, service, request.method, call, reply, len(text), fired)
        if reply.render:
            text = await asyncio.to_thread(reply.render)
        headers = {"Content-Type": "application/json", "X-Request-Id": self._request_ids.uuid()}
        headers |= reply.headers if "no_cors" in fired else _cors(request) | reply.headers
        return web.Response(status=reply.status, body=text, headers=headers)

    def _account_of_unread(self, service: Service, call: Call) -> Account:
        try:
            identity = replace(service.identify(call), claimant=call.identity.claimant)
            return account_of(identity, self._accounts)
        except Misuse:
            return self._accounts.open(ANONYMOUS)

    def _call(self, request: web.Request, route: Route | None) -> Call:
        query: dict[str, Any] = dict(request.query) if request.query_string else {}
        violations: list[Violation] = []
        if route and route.query:
            query, found = read_query(route.query, query)
            violations = within("query", found)
        headers = {name.lower(): value for name, value in request.headers.items()}
        host, base_url = headers.get("host"), f"{request.scheme}://{request.host}"
        vendor_urls = False
        if redirect := redirect_of(request):
            host, base_url, vendor_urls = redirect
            for name in (REDIRECT_HEADER, VENDOR_URLS_HEADER, CONNECTION_CLAIM_HEADER):
                headers.pop(name.lower(), None)
        return Call(
            route=route,
            path=request.raw_path,
            base_url=self._public_url or base_url,
            headers=headers,
            params=request.match_info,
            query=query,
            body=None,
            violations=violations,
            from_proxy=host in self.proxy_hosts,
            vendor_urls=vendor_urls and not self._public_url,
        )


async def _completed(reply: Reply, service: Service, request: web.Request) -> Reply:
    if reply.serve and not _websocket(request, service).can_be_accepted:
        raise service.refusal(400, "This route is a websocket: connect with ws:// or wss://")
    return await reply.later() if reply.later else reply


def _websocket(request: web.Request, service: Service) -> Websocket:
    return Websocket(request, protocols=_KEY_PROTOCOLS if service.name in stand_ins() else ())


async def _upgrade(
    socket: Websocket, serve: Callable[[Socket], Awaitable[None]]
) -> web.StreamResponse:
    """An accepted handshake is journalled as `socket.opened`, once its session is known."""
    if not await socket.accept():
        return web.Response()
    await serve(socket)
    return socket.response


def _vendors_host(request: web.Request) -> str | None:
    host = request.host.lower().removesuffix(":443") if redirect_of(request) else None
    return host if host in service_hosts() else None


def _route_path(request: web.Request) -> str:
    host, path = _vendors_host(request), request.rel_url.raw_path
    return route_path(host, path) if host else path


def _no_route(service: Service, request: web.Request) -> Refusal:
    path = _route_path(request)
    allowed = [method for method in _METHODS if find_route(service.name, method, path)]
    if not allowed:
        return service.refusal(404, "Not Found")
    refusal = service.refusal(405, "Method Not Allowed")
    refusal.headers["Allow"] = ", ".join(allowed)
    return refusal


def _encode(reply: Reply) -> bytes:
    if reply.status in (204, 304):
        return b""
    text = reply.body if isinstance(reply.body, str) else _compact(reply.body)
    return text.encode(errors="replace")


def _record(
    account: Account,
    service: Service,
    method: str,
    call: Call,
    reply: Reply | None,
    reply_size: int,
    fired: dict[str, Fault],
) -> None:
    route = call.route
    broken = []
    if route and reply and "reply" not in fired:
        broken = check_reply(route, reply.status, reply.body)
    entry = HttpEntry(
        service=service.name,
        name=route.name if route else f"{method} {call.path.partition('?')[0]}",
        session_id=call.session_id,
        body=call.body,
        violations=list(map(str, call.violations)),
        operation=route.operation if route else None,
        method=method,
        path=call.path,
        headers=call.headers,
        status=reply.status if reply else None,
        reply=reply.body if reply else None,
        reply_violations=list(map(str, broken)),
        fault=last_id(fired),
        from_proxy=call.from_proxy,
    )
    sent = call.size + len(call.path) + sum(map(len, call.headers.values()))
    account.journal.record(entry, sent + reply_size)


def _cors(request: web.Request) -> dict[str, str]:
    # The web SDK sends credentials, and browsers then reject a wildcard.
    origin = request.headers.get("Origin", "")
    if not (origin and origin.isprintable()):
        return {}
    return {
        "Access-Control-Allow-Origin": origin,
        "Access-Control-Allow-Credentials": "true",
        "Access-Control-Expose-Headers": "Retry-After, X-RateLimit-Reset, X-Request-Id",
        "Vary": "Origin",
    }


def _preflight(request: web.Request) -> web.Response:
    asked = request.headers.get("Access-Control-Request-Headers", "")
    usual = "Authorization, Content-Type, X-API-KEY"
    allowed = {
        "Access-Control-Allow-Methods": ", ".join((*_METHODS, "OPTIONS")),
        "Access-Control-Allow-Headers": asked if asked and asked.isprintable() else usual,
    }
    return web.Response(status=204, headers=_cors(request) | allowed)
