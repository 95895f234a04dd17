"""The inspector page, and what it reads beyond the rest of the control API."""

import heapq
from collections.abc import Callable
from itertools import chain, count
from typing import Any

from aiohttp import web

from liveavatar_contracts.journal import read_entry
from liveavatar_contracts.text.masking import key_label
from liveavatar_emulator.backend.customers import Customers
from liveavatar_emulator.control.api import ControlCall, ControlRoutes, handle_of
from liveavatar_emulator.control.claiming import claiming_headers
from liveavatar_emulator.control.pages import ASSETS
from liveavatar_emulator.control.routes.account import get_account, get_clock
from liveavatar_emulator.control.routes.agents import agents_of, room_for
from liveavatar_emulator.control.routes.sessions import room_of, session_of
from liveavatar_emulator.core.accounts import ANONYMOUS
from liveavatar_emulator.core.refusal import Misuse
from liveavatar_emulator.findings.rulebook import judge, read_findings
from liveavatar_emulator.livekit import BROWSER_CLIENT
from liveavatar_emulator.options import ServerOptions

MAX_SHOWN_SESSIONS = 100
DEMO_KEY = "demo"
IDENTITY = "inspector"
_NO_SECRETS = (ANONYMOUS, DEMO_KEY, ServerOptions.livekit_key)

_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; connect-src 'self' ws: wss:; "
    "media-src blob:; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}

route = ControlRoutes()


@route("GET", "/", public=True)
@route("GET", "/inspector/{name}", public=True)
async def asset(call: ControlCall) -> Any:
    name = call.request.match_info.get("name", "index.html")
    for path in (*ASSETS.iterdir(), BROWSER_CLIENT):
        if path.name == name and path.suffix in _TYPES:
            kind = _TYPES[path.suffix]
            body = path.read_bytes()
            return web.Response(body=body, content_type=kind, charset="utf-8", headers=_HEADERS)
    raise Misuse(f"the inspector has no file {name!r}", 404)


@route("GET", "/accounts")
async def list_accounts(call: ControlCall) -> Any:
    accounts = [
        {
            "handle": handle_of(account.key),
            "key": account.key if account.key in _NO_SECRETS else key_label(account.key),
            "active_sessions": len(account.sessions.active),
            "entries": account.journal.cursor,
            "opened_at": account.opened_at,
        }
        for account in call.accounts
    ]
    return {"accounts": accounts}


@route("GET", "/overview")
async def overview(call: ControlCall) -> Any:
    account, clock = call.account, await get_clock(call)
    newest = heapq.nlargest(MAX_SHOWN_SESSIONS, account.sessions, lambda s: (s.active, s.number))
    one_of_each = {session.service: session for session in newest}
    findings = read_findings(account, call.accounts, final=False)
    return {
        "clock": clock,
        "settings": await get_account(call),
        "sessions": [session.describe() for session in newest],
        "end_reasons": {name: each.end_reasons() for name, each in one_of_each.items()},
        **agents_of(call).describe(account.key),
        "faults": [fault.describe() for fault in account.faults.held],
        "findings": [finding.to_marks() for finding in findings],
    }


@route("GET", "/sessions/{session_id}/transcript")
async def transcript(call: ControlCall) -> Any:
    """What was said, and what the backend holds of it.

    A proxy names the session only when it completes a conversation, so the page names the rest.
    """
    session, named = session_of(call), call.request.query.getall("conversation", ())
    customers = call.account.part(Customers).by_key.values()
    held = [each for customer in customers for each in customer.conversations.values()]
    return {
        "transcript": [{"role": role, "text": text} for role, text, _ in session.transcript],
        "conversations": [
            each.describe() for each in held if each.session_id == session.id or each.id in named
        ],
    }


@route("POST", "/token")
async def token(call: ControlCall) -> Any:
    """Passes a token request on with the account's key, as an app's server does for its page."""
    request, key = call.request, call.account.key
    headers = {"Host": request.host, "Content-Type": "application/json", "X-API-KEY": key}
    passed = request.clone(rel_url="/v1/sessions/token", headers=headers | claiming_headers(key))
    return await (await request.app.router.resolve(passed)).handler(passed)


@route("POST", "/sessions/{session_id}/join")
async def join(call: ControlCall) -> Any:
    session = session_of(call)
    # A namesake would throw out the tab that joined before.
    names = chain([IDENTITY], (f"{IDENTITY}-{number}" for number in count(2)))
    identity = next(name for name in names if name not in session.participants())
    token = room_of(session).visitor_token(identity)
    return {"token": token, "hears_words": call.options.speech is not None}


@route("POST", "/agents/join")
async def join_agent(call: ControlCall) -> Any:
    """A token for a new room, to which the agent is dispatched."""
    room, _ = room_for(call, IDENTITY, await call.body("control.user_request"))
    return {
        "token": agents_of(call).rooms.token(room.name, IDENTITY, now=room.now()),
        "room": room.name,
    }


@route("GET", "/sessions/{session_id}/scenario")
async def scenario(call: ControlCall) -> Any:
    from liveavatar_emulator.scenario_writer.akool import AkoolWriter
    from liveavatar_emulator.scenario_writer.base import ScenarioWriter, entries_of
    from liveavatar_emulator.scenario_writer.proxied import writer as liveavatar_writer

    session = session_of(call)
    if call.account.journal.dropped > session.number:
        raise Misuse("the journal no longer holds the start of this session", 409)
    entries = entries_of(session, map(read_entry, call.account.journal.read()))
    writers: dict[str, Callable[..., ScenarioWriter]] = {
        "akool": AkoolWriter,
        "liveavatar": liveavatar_writer,
    }
    if session.service not in writers:
        raise Misuse(f"a session of {session.service} cannot be saved as a scenario", 409)
    writer = writers[session.service](session, entries)
    writer.is_paced_by_models |= call.options.speech is not None
    found = judge(entry.to_json() for entry in entries)
    findings = [each for each in found if each.session_id == session.id]
    return {"yaml": writer.yaml(f"Session {session.id[:8]}, as recorded", findings)}
