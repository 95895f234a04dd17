"""Stands in front of a proxy, passes every call on to it, and journals the plugin's.

It also claims each session for its customer's account, so that one journal holds both sides of
the proxy, whichever key and avatar the proxy uses.
"""

import asyncio
import time
from collections.abc import AsyncIterator, Iterable, Mapping
from contextlib import asynccontextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from typing import Any

import aiohttp
from aiohttp import web
from yarl import URL

from liveavatar_contracts.connections import reuse_tracing, send_as_a_browser
from liveavatar_contracts.cors import cors_problem
from liveavatar_contracts.hosts import (
    ACCOUNT_HEADER,
    CONNECTION_CLAIM_HEADER,
    PROOF_HEADER,
    VENDOR_URLS_HEADER,
)
from liveavatar_contracts.journal import HttpEntry, StateEntry
from liveavatar_contracts.text.json_text import JsonError, field, footprint, parse_json
from liveavatar_contracts.wires import Route, check_reply, check_request, find_route
from liveavatar_emulator.backend.service import identity_of_customer
from liveavatar_emulator.control.claiming import claimant_of
from liveavatar_emulator.core.accounts import ANONYMOUS, Account, Accounts
from liveavatar_emulator.core.ownership import account_of, claim_session
from liveavatar_emulator.core.refusal import Misuse
from liveavatar_emulator.findings.engine import Recent
from liveavatar_emulator.http.bodies import MAX_BODY_BYTES
from liveavatar_emulator.http.listener import Listener
from liveavatar_emulator.options import ServerOptions

MAX_CONNECTIONS = 4_000
MAX_REPLY_BYTES = 8 * 2**20
REPLY_TIMEOUT = 300
_KEPT_OF_TEXT = 200
_CLAIMING = (ACCOUNT_HEADER.lower(), PROOF_HEADER.lower())
_ASKED_FOR = "access-control-request-headers"
# These belong to one connection, or describe a body that is unpacked on its way.
_NOT_PASSED_ON = frozenset(
    [
        "accept-encoding",
        "connection",
        "content-encoding",
        "content-length",
        "expect",
        "keep-alive",
        "te",
        "trailer",
        "transfer-encoding",
        "upgrade",
        CONNECTION_CLAIM_HEADER.lower(),
        VENDOR_URLS_HEADER.lower(),
    ]
)


@dataclass(frozen=True, slots=True)
class _Answer:
    status: int
    headers: list[tuple[str, str]]
    data: bytes


@asynccontextmanager
async def relay(
    accounts: Accounts, proxy_url: str, options: ServerOptions, port: int
) -> AsyncIterator[int]:
    """Listens as the emulator does, but on `port`, and yields that port. Raises `OSError`."""
    async with aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(limit=0),
        cookie_jar=aiohttp.DummyCookieJar(),
        timeout=aiohttp.ClientTimeout(total=REPLY_TIMEOUT),
        trace_configs=[reuse_tracing()],
        skip_auto_headers=("Accept", "Accept-Encoding", "Content-Type", "User-Agent"),
    ) as http:
        app = web.Application(client_max_size=MAX_BODY_BYTES)
        app.router.add_route("*", "/{path:.*}", _Relay(accounts, options, proxy_url, http).serve)
        runner = web.AppRunner(app, shutdown_timeout=1)
        await runner.setup()
        assert runner.server is not None
        limited = replace(options, max_connections=min(options.max_connections, MAX_CONNECTIONS))
        listener = Listener(runner.server, limited)
        try:
            yield await listener.listen(options.host, port, options.tls)
        finally:
            await listener.close()
            await runner.cleanup()


class _Relay:
    def __init__(
        self,
        accounts: Accounts,
        options: ServerOptions,
        proxy_url: str,
        http: aiohttp.ClientSession,
    ) -> None:
        self._options = options
        self._accounts, self._url, self._http = accounts, proxy_url, http
        # By the hash of its token, since a proxy may hand out tokens of its own.
        self._sessions: Recent[str] = Recent()
        # Made once the proxy's token requests have turned out not to show whose they are.
        self._token_turns: asyncio.Lock | None = None

    async def serve(self, request: web.Request) -> web.Response:
        began = time.monotonic()
        route = find_route("proxy", request.method, request.rel_url.raw_path)
        claimant = None
        try:
            claimant = claimant_of(request, self._accounts, self._options)
            data = await _read_body(request)
            # A preflight, or a page of the proxy's own, is no reason to open an account.
            account = self._account_of(request, data, claimant) if route else None
        except Misuse as misuse:
            return self._refuse(request, claimant, misuse)
        asks_for_token = route is not None and route.operation == "create_token"
        customer = account if asks_for_token and account and account.key != ANONYMOUS else None
        with account.awaiting_entry() if account else nullcontext():
            async with self._token_call(customer):
                answer = await self._pass_on(request, data)
        if route or _is_a_mistake(request, answer):
            entry = self._entry(request, route, data, answer, time.monotonic() - began)
            if customer and entry.session_id:
                self._claim(entry.session_id, customer)
            account = account or self._account_of(request, data, claimant)
            account.journal.record(
                entry, footprint(data) + footprint(answer.data if answer else b"")
            )
            self._follow_page(entry)
        if answer is None:
            return _error(502, "the proxy gave no whole reply, or one that is too large")
        response = web.Response(status=answer.status, headers=answer.headers, body=answer.data)
        if _ASKED_FOR in request.headers and _CLAIMING[0] in request.headers[_ASKED_FOR].lower():
            response.headers.add("Access-Control-Allow-Headers", ", ".join(_CLAIMING))
        return response

    def _refuse(self, request: web.Request, claimant: Account | None, why: Misuse) -> web.Response:
        name = f"{request.method} {request.rel_url.raw_path[:_KEPT_OF_TEXT]}"
        body = {"name": name, "status": why.status, "cause": str(why)}
        with suppress(Misuse):  # Every account is in use.
            journal = self._account_of(request, b"", claimant).journal
            journal.record(StateEntry(service="proxy", name="call.refused", body=body))
        return _error(why.status, str(why))

    def _account_of(self, request: web.Request, data: bytes, claimant: Account | None) -> Account:
        identity = identity_of_customer(
            self._accounts, request.headers.get("X-Api-Key", "").strip()
        )
        identity.claimant = claimant
        if not (identity.owner or identity.key):
            holder = self._accounts.owner(self._session_of(request, _read(data), None))
            misplaced = identity_of_customer(self._accounts, _bearer(request))
            identity.suspect = holder or misplaced.home(self._accounts)
        return account_of(identity, self._accounts)

    def _follow_page(self, call: HttpEntry) -> None:
        holder = (
            self._accounts.owner(call.session_id) if call.operation == "start_session" else None
        )
        if holder and (session := holder.sessions.get(call.session_id or "")) and session.room:
            session.room.journal_hang_ups()

    @asynccontextmanager
    async def _token_call(self, customer: Account | None) -> AsyncIterator[None]:
        if customer is None or self._token_turns is None:
            yield
            return
        async with self._token_turns:
            self._accounts.claim_tokens(customer, REPLY_TIMEOUT)
            try:
                yield
            finally:
                self._accounts.release_tokens(customer)

    async def _pass_on(self, request: web.Request, data: bytes) -> _Answer | None:
        url, content = URL(self._url + request.rel_url.raw_path_qs, encoded=True), bytearray()
        with suppress(aiohttp.ClientError, TimeoutError, ValueError):
            async with await send_as_a_browser(
                self._http,
                request.method,
                url,
                headers=_for_the_proxy(_end_to_end(request.headers)),
                data=data or None,
                allow_redirects=False,
            ) as response:
                async for chunk in response.content.iter_any():
                    content += chunk
                    if len(content) > MAX_REPLY_BYTES:
                        return None
                return _Answer(response.status, _end_to_end(response.headers), bytes(content))
        return None

    def _entry(
        self,
        request: web.Request,
        route: Route | None,
        data: bytes,
        answer: _Answer | None,
        took: float,
    ) -> HttpEntry:
        body, reply = _read(data), _read(answer.data) if answer else None
        broken = check_reply(route, answer.status, reply) if route and answer else []
        return HttpEntry(
            service="proxy",
            name=route.name if route else f"{request.method} {request.rel_url.raw_path}",
            session_id=self._session_of(request, body, reply),
            body=body,
            violations=[*map(str, check_request(route, body) if route else ())],
            operation=route.operation if route else None,
            method=request.method,
            path=request.rel_url.raw_path_qs,
            headers=_by_name(_for_the_proxy(request.headers.items())),
            status=answer.status if answer else None,
            reply=reply,
            reply_violations=[*map(str, broken), *_not_json(route, answer)],
            took=round(took, 6),
            reply_headers=_cors_headers(answer) if answer else None,
        )

    def _session_of(self, request: web.Request, body: Any, reply: Any) -> str | None:
        made = field(reply, "data")
        named = field(made, "session_id") or field(body, "session_id")
        if not isinstance(named, str):
            return self._sessions.get(hash(_bearer(request)))
        if isinstance(token := field(made, "session_token"), str):
            self._sessions.put(hash(token), named[:_KEPT_OF_TEXT])
        return named[:_KEPT_OF_TEXT]

    def _claim(self, session_id: str, customer: Account) -> None:
        with suppress(Misuse):  # The proxy has made it up, or has started it already.
            if claim_session(self._accounts, session_id, customer)[1]:
                self._token_turns = self._token_turns or asyncio.Lock()


async def _read_body(request: web.Request) -> bytes:
    try:
        return await request.read()
    except web.HTTPRequestEntityTooLarge:
        raise Misuse(f"the body is over {MAX_BODY_BYTES} bytes", 413) from None
    except (web.RequestPayloadError, ConnectionError):
        raise Misuse("the body could not be read") from None


def _bearer(request: web.Request) -> str:
    return request.headers.get("Authorization", "").partition(" ")[2].strip()


def _is_a_mistake(request: web.Request, answer: _Answer | None) -> bool:
    """Of a call to none of the contract's routes: a refused POST, or a refused preflight.

    After the latter a browser never makes the call, so nothing else would show it.
    """
    if request.method == "POST":
        return answer is None or answer.status >= 400
    sent = _by_name(_for_the_proxy(request.headers.items()))
    if not (answer and request.method == "OPTIONS" and "access-control-request-method" in sent):
        return False
    return cors_problem("OPTIONS", sent, answer.status, _cors_headers(answer)) is not None


def _end_to_end(headers: Mapping[str, str]) -> list[tuple[str, str]]:
    return [(name, value) for name, value in headers.items() if name.lower() not in _NOT_PASSED_ON]


def _for_the_proxy(headers: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
    """A preflight also asks for the headers that a test adds. Those are for us to allow."""

    def own(names: str) -> str:
        return ",".join(each for each in names.split(",") if each.strip().lower() not in _CLAIMING)

    return [(name, own(value) if name.lower() == _ASKED_FOR else value) for name, value in headers]


def _by_name(headers: Iterable[tuple[str, str]]) -> dict[str, str]:
    found: dict[str, list[str]] = {}
    for name, value in headers:
        found.setdefault(name.lower(), []).append(value)
    return {name: ", ".join(values) for name, values in found.items()}


def _cors_headers(answer: _Answer) -> dict[str, str]:
    return {k: v for k, v in _by_name(answer.headers).items() if k.startswith("access-control-")}


def _read(data: bytes) -> Any:
    try:
        return parse_json(data) if data.strip() else None
    except JsonError:
        return data[:_KEPT_OF_TEXT].decode(errors="replace")


def _not_json(route: Route | None, answer: _Answer | None) -> list[str]:
    """The plugin parses an error's body before it looks at the status."""
    if route and answer and answer.status >= 400:
        try:
            parse_json(answer.data)
        except JsonError:
            return ["(the whole value): expected JSON, got other text"]
    return []


def _error(status: int, message: str) -> web.Response:
    headers = {"Access-Control-Allow-Origin": "*"}
    return web.json_response({"message": message}, status=status, headers=headers)
