"""Mistakes between the plugin and a proxy."""

from liveavatar_contracts.cors import cors_problem
from liveavatar_contracts.journal import HttpEntry
from liveavatar_contracts.unknown_fields import unknown_fields
from liveavatar_contracts.wires import routes
from liveavatar_emulator.findings.engine import Rule, Watcher, on
from liveavatar_emulator.findings.fields import ignored_fields

INVALID_PROXY_REQUEST = Rule(
    "invalid_proxy_request",
    "warning",
    "A call to a proxy breaks the plugin contract's schema.",
    "Send the body that the plugin contract gives for the route.",
    explains_refusal=True,
)
INVALID_PROXY_REPLY = Rule(
    "invalid_proxy_reply",
    "error",
    "A proxy's reply breaks the plugin contract's schema.",
    "Answer with the fields that the plugin contract gives for the route, under `data`.",
)
BLOCKED_BY_CORS = Rule(
    "blocked_by_cors",
    "error",
    "A browser would keep a proxy's reply from the page, or stop at its preflight.",
    "Allow the page's origin on every reply, and Content-Type, X-Api-Key and Authorization on a "
    "preflight.",
    explains_refusal=True,
)

_ROUTES = {route.name: route for route in routes("proxy")}


class ProxyCalls(Watcher):
    title = "Calls to a proxy"
    services = ("proxy",)
    rules = (INVALID_PROXY_REQUEST, INVALID_PROXY_REPLY, BLOCKED_BY_CORS)

    @on("http")
    def call(self, entry: HttpEntry) -> None:
        name, route = entry.name[:200], _ROUTES.get(entry.name)
        if route and route.request:
            paths = unknown_fields(route.request, entry.body)
            for finding in ignored_fields(entry, route.request, paths):
                self.report(finding)
        if entry.violations:
            message = f"{name} breaks its schema: {entry.violations[0]}."
            self.report(INVALID_PROXY_REQUEST.at(entry, message))
        if found := entry.reply_violations:
            message = f"The proxy's reply to {name} breaks its schema: {found[0]}."
            self.report(INVALID_PROXY_REPLY.at(entry, message))
        sent, got = entry.headers, entry.reply_headers
        if got is None or not _is_cross_origin(sent):
            return
        if problem := cors_problem(entry.method, sent, entry.status or 0, got):
            message = f"A browser would refuse the reply to {name}: {problem}."
            self.report(BLOCKED_BY_CORS.at(entry, message))


def _is_cross_origin(headers: dict[str, str]) -> bool:
    return "origin" in headers and headers["origin"].partition("://")[2] != headers.get("host")


WATCHERS = (ProxyCalls,)
