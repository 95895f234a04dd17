"""Mistakes in one HTTP call: its route, its credential and its fields."""

import re

from liveavatar_contracts.journal import (
    HttpEntry,
)
from liveavatar_contracts.text.suggestions import closest
from liveavatar_contracts.unknown_fields import unknown_fields
from liveavatar_contracts.wires import Route, routes
from liveavatar_emulator.findings.engine import Rule, Watcher, on
from liveavatar_emulator.findings.fields import FOREIGN_FIELDS, UNKNOWN_FIELD, ignored_fields
from liveavatar_emulator.findings.refusals import is_incidental

API_KEY_IN_BROWSER = Rule(
    "api_key_in_browser",
    "error",
    "A call has both `X-API-KEY` and `Origin`, so a web page holds the key and any visitor can "
    "read it.",
    "Ask for the token on your server, and give the page only the `session_token`.",
)
WRONG_CREDENTIAL = Rule(
    "wrong_credential",
    "error",
    "A call is refused because it has the other kind of credential, or has it in the other header.",
    "The API key goes in `X-API-KEY`, and the session token in `Authorization: Bearer`. Start "
    "takes only the token; most other routes take only the key.",
    explains_refusal=True,
)
OLD_HEYGEN_ROUTE = Rule(
    "old_heygen_route",
    "error",
    "A call goes to a route of Heygen's earlier streaming API.",
    "Use its replacement, which the finding names.",
    explains_refusal=True,
)
UNKNOWN_ROUTE = Rule(
    "unknown_route",
    "warning",
    "A call under `/v1` or `/v2` matches no route, or has the wrong method.",
    "Check the method, and that the base URL does not repeat or lack a part of the path.",
    explains_refusal=True,
)

_REPLACED = {
    "create_token": "POST /v1/sessions/token",
    "new": "POST /v1/sessions/token, then POST /v1/sessions/start",
    "start": "POST /v1/sessions/start",
    "stop": "POST /v1/sessions/stop",
    "keep_alive": "POST /v1/sessions/keep-alive",
    "list": "GET /v1/sessions?type=active",
    "avatar.list": "GET /v1/avatars/public",
    "task": "the commands avatar.speak_text and avatar.speak_response",
    "interrupt": "the command avatar.interrupt",
    "start_listening": "the command avatar.start_listening",
    "stop_listening": "the command avatar.stop_listening",
    "chat": "the room's topics agent-control and agent-response",
    "ice": "a LiveKit client, joined with the reply to POST /v1/sessions/start",
}
_OLD_ROUTE = re.compile(r"/v[12]/(?:ws/)?streaming[./]([\w./]*)")
_API_PATH = re.compile(r"/+(v[12]|sessions)\b")
_ROUTES = {route.name: route for route in routes("liveavatar")}


class Calls(Watcher):
    title = "HTTP calls"
    services = ("liveavatar",)
    rules = (API_KEY_IN_BROWSER, WRONG_CREDENTIAL, OLD_HEYGEN_ROUTE, UNKNOWN_ROUTE, UNKNOWN_FIELD)

    @on("http")
    def call(self, entry: HttpEntry) -> None:
        headers, route = entry.headers, _ROUTES.get(entry.name)
        if route and route.is_handshake:  # Some websocket libraries send an `Origin` too.
            return
        if "origin" in headers and headers.get("x-api-key"):
            message = f"A page at {headers['origin'][:200]} sent the API key to {entry.name}."
            self.report(API_KEY_IN_BROWSER.at(entry, message))
        if route is None:
            self._no_route(entry)
            return
        refused = entry.status in (401, 403)
        if refused and (mistake := _misplaced_credential(route, headers)):
            self.report(WRONG_CREDENTIAL.at(entry, f"{route.name} {mistake}."))
        if route.request and (paths := unknown_fields(route.request, entry.body)):
            for finding in ignored_fields(entry, route.request, paths):
                self.report(finding)

    @on("http", "POST /v1/sessions/token")
    def token(self, entry: HttpEntry) -> None:
        body = entry.body
        mode = body.get("mode") if isinstance(body, dict) else None
        foreign = FOREIGN_FIELDS.get(mode) if isinstance(mode, str) else None
        if foreign and not foreign.isdisjoint(body):
            for name in (name for name in body if name in foreign and body[name] is not None):
                message = f"`{name}` means nothing in {mode} mode, so the service ignores it."
                fix = f"Remove `{name}`, or ask for the other mode."
                self.report(UNKNOWN_FIELD.at(entry, message, fix))

    def _no_route(self, entry: HttpEntry) -> None:
        name, path = entry.name[:200], entry.path.partition("?")[0]
        if old := _OLD_ROUTE.search(path):
            new = _REPLACED.get(old[1], "the routes under /v1/sessions")
            if old[1].startswith("knowledge_base"):
                new = "the routes under /v1/contexts"
            message = f"{name} belongs to Heygen's earlier API. LiveAvatar replaced it with {new}."
            self.report(OLD_HEYGEN_ROUTE.at(entry, message, f"Use {new}."))
        # A capture of the live service may hold a route that is newer than the contracts.
        elif _API_PATH.match(path) and entry.status in (404, 405) and not is_incidental(entry):
            near = _nearest_route(name)
            hint = f" Did you mean {near}?" if near else ""
            self.report(UNKNOWN_ROUTE.at(entry, f"{name} is not a route of LiveAvatar.{hint}"))


def _nearest_route(name: str) -> str | None:
    # For these two, likeness of spelling misleads.
    if name.startswith("DELETE /v1/sessions"):
        return "POST /v1/sessions/stop"
    if name.rstrip("/") == "POST /v1/sessions":
        return "POST /v1/sessions/token"
    return closest(name, _ROUTES)


def _misplaced_credential(route: Route, headers: dict[str, str]) -> str | None:
    key, authorization = headers.get("x-api-key", ""), headers.get("authorization", "")
    scheme, _, bearer = authorization.partition(" ")
    is_bearer = scheme.lower() == "bearer"
    # A session token is a JWT, which still shows when it is masked.
    has_token, has_key = is_bearer and bearer.startswith("eyJ"), key and not key.startswith("eyJ")
    if ("bearer" in route.auth and has_token) or ("api_key" in route.auth and has_key):
        return None
    takes = {"api_key": "the API key in X-API-KEY", "bearer": "the session token as a Bearer token"}
    if has_token:
        got = "a session token"
    elif authorization:
        got = "a Bearer token that is no session token" if is_bearer else "Authorization, no Bearer"
    elif key:
        got = "the API key" if has_key else "a session token in X-API-KEY"
    else:
        return None
    return f"takes {' or '.join(takes[kind] for kind in route.auth)}, but got {got}"
