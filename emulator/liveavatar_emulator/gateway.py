"""The one path that every emulated HTTP call takes: read, identify, answer, check, journal."""

import json
import re
from functools import partial
from typing import Any

from aiohttp import web

from liveavatar_contracts import Violation
from liveavatar_contracts.json_text import JsonError, parse_json
from liveavatar_contracts.wires import (
    Route,
    check_reply,
    check_request,
    find_route,
    read_query,
    routes,
)
from liveavatar_emulator.core.accounts import ANONYMOUS, Account, Accounts
from liveavatar_emulator.core.calls import Call, Reply, Service
from liveavatar_emulator.core.ids import Ids
from liveavatar_emulator.core.refusal import Misuse, Refusal

MAX_BODY_BYTES = 2**20
_METHODS = ("GET", "POST", "PATCH", "PUT", "DELETE")
_compact = json.JSONEncoder(separators=(",", ":"), ensure_ascii=False).encode


class Gateway:
    def __init__(self, accounts: Accounts, public_url: str | None) -> None:
        self._accounts = accounts
        self._public_url = public_url
        self._request_ids = Ids("requests")

    def mount(self, app: web.Application, service: Service) -> None:
        for route in routes(service.name):
            # aiohttp's own pattern for a parameter leaves out braces.
            path = re.sub(r"\{(\w+)\}", r"{\1:[^/]+}", route.path)
            app.router.add_route(route.method, path, partial(self._serve, service, route))
        for prefix in service.prefixes:
            app.router.add_route("*", prefix + "{rest:.*}", partial(self._serve, service, None))

    async def _serve(
        self, service: Service, route: Route | None, request: web.Request
    ) -> web.StreamResponse:
        if request.method == "OPTIONS":
            return _preflight(request)
        account, size = None, 0
        call = self._call(request, route)
        try:
            size = await _read_body(request, call, service)
            account = service.identify(call)
            if account:
                account.clock.run_due()
            if route is None:
                raise _no_route(service, request)
            reply = service.handle(route, call, account)
        except Refusal as refusal:
            reply = Reply(refusal.status, refusal.body, refusal.headers)
        except Misuse as misuse:
            reply = Reply(misuse.status, service.refusal(misuse.status, str(misuse)).body)
        text = b"" if reply.status == 204 else _compact(reply.body).encode(errors="replace")
        account = account or self._accounts.open(ANONYMOUS)
        _record(account, service, request.method, call, reply, size + len(text))
        headers = {"x-request-id": self._request_ids.uuid(), **reply.headers, **_cors(request)}
        return web.Response(
            status=reply.status, body=text, headers=headers, content_type="application/json"
        )

    def _call(self, request: web.Request, route: Route | None) -> Call:
        query: dict[str, Any] = dict(request.query) if request.query_string else {}
        violations: list[Violation] = []
        if route and route.query:
            query, found = read_query(route.query, query)
            violations = _within("query", found)
        return Call(
            route=route,
            path=request.raw_path,
            base_url=self._public_url or f"{request.scheme}://{request.host}",
            headers={name.lower(): value for name, value in request.headers.items()},
            params=request.match_info,
            query=query,
            body=None,
            violations=violations,
        )


async def _read_body(request: web.Request, call: Call, service: Service) -> int:
    try:
        data = await request.read()
    except web.HTTPRequestEntityTooLarge:
        raise service.refusal(413, f"The body is over {MAX_BODY_BYTES} bytes") from None
    except (web.RequestPayloadError, ConnectionError):
        raise service.refusal(400, "The body could not be read") from None
    try:
        call.body = parse_json(data) if data.strip() else None
    except JsonError as error:
        call.body = data[:200].decode(errors="replace")
        if call.route and call.route.request:
            call.violations.append(Violation(("body",), "JSON", str(error), "json"))
    else:
        if call.route:
            call.violations += _within("body", check_request(call.route, call.body))
    return len(data)


def _within(place: str, violations: list[Violation]) -> list[Violation]:
    return [Violation((place, *v.path), v.expected, v.got, v.keyword) for v in violations]


def _no_route(service: Service, request: web.Request) -> Refusal:
    path = request.rel_url.raw_path
    allowed = [method for method in _METHODS if find_route(service.name, method, path)]
    if not allowed:
        return service.refusal(404, "Not Found")
    refusal = service.refusal(405, "Method Not Allowed")
    refusal.headers["Allow"] = ", ".join(allowed)
    return refusal


def _record(
    account: Account, service: Service, method: str, call: Call, reply: Reply, size: int
) -> None:
    route = call.route
    broken = check_reply(route, reply.status, reply.body) if route else []
    account.journal.record(
        "http",
        service.name,
        route.name if route else f"{method} {call.path.partition('?')[0]}",
        direction="in",
        session_id=call.session_id,
        body=call.body,
        size=size + sum(map(len, call.headers.values())),
        violations=[str(violation) for violation in call.violations],
        operation=route.operation if route else None,
        method=method,
        path=call.path,
        headers=call.headers,
        status=reply.status,
        reply=reply.body,
        reply_violations=[str(violation) for violation in broken],
    )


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
