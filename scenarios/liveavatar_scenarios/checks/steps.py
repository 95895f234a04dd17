"""Steps that could not work, and expectations that no message could match."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from liveavatar_contracts.files.diagnostics import Diagnostic
from liveavatar_contracts.journal import UNKNOWN_EVENT
from liveavatar_contracts.patterns.impossible import Impossible, shape
from liveavatar_contracts.patterns.values import referenced, walk
from liveavatar_contracts.registry import emulated_services
from liveavatar_contracts.text.suggestions import closest
from liveavatar_contracts.wires import Route, check_request, find_route, routes
from liveavatar_scenarios.agents.client import UserClient
from liveavatar_scenarios.checks.patterns import (
    impossible,
    impossible_entry,
    impossible_event,
)
from liveavatar_scenarios.clients.agent import AgentClient
from liveavatar_scenarios.clients.akool import AkoolClient, AkoolRoomClient, AkoolSocketClient
from liveavatar_scenarios.clients.plugin import PluginClient
from liveavatar_scenarios.clients.room import RoomClient
from liveavatar_scenarios.clients.session import SessionClient
from liveavatar_scenarios.context.client import Client
from liveavatar_scenarios.failures import Path
from liveavatar_scenarios.own_routes.client import VisitorClient
from liveavatar_scenarios.pages.client import PageClient
from liveavatar_scenarios.scenario import Scenario, Step
from liveavatar_scenarios.steps.http import status_list
from liveavatar_scenarios.steps.registry import Fields, request_fields, verbs, without

_OF_A_PAGE = ("page", "change", "picture", "sound", "running", "kept_alive", "no_key", "no_storm")
_OF_AN_AGENT = ("reply", "interrupt", "stop", "recovery", "backoff")
_OF_A_SERVER = ("token", "refusal", "few_retries", "no_stray_session")
# By a step's name, or else its actor's: the kind of client that it opens, or acts on.
_OPENS: dict[str, type[Client]] = {
    "session": SessionClient,
    "plugin": PluginClient,
    "agent": AgentClient,
    "akool": AkoolRoomClient,
    "akool.connect": AkoolSocketClient,
    "page": PageClient,
    "user.join": UserClient,
    "visitor": VisitorClient,
}
_ACTS_ON: dict[str, Any] = _OPENS | {
    "akool": AkoolClient,
    "expect.chat": AkoolRoomClient,
    "expect.room": RoomClient,
    "expect.socket": AgentClient,
    **{f"expect.{name}": PageClient for name in _OF_A_PAGE},
    **{f"expect.{name}": UserClient for name in _OF_AN_AGENT},
    **{f"expect.{name}": VisitorClient for name in _OF_A_SERVER},
    **dict.fromkeys(("user.cut_in", "user.leave", "worker"), UserClient),
    **dict.fromkeys(("user", "session.end", "expect.audio", "expect.session"), Client),
    **dict.fromkeys(("expect.event", "expect.events", "expect.no_event"), Client),
}
# The route that takes an opening step's fields as its body, and what the step adds to them.
_REQUESTS = {
    "session": ("liveavatar", "create_token", {"mode": "FULL"}),
    "agent": ("liveavatar", "create_token", {"mode": "LITE"}),
    "akool": ("akool", "create_session", {}),
}
_ON_STATE = ("expect.session", "expect.room", "expect.socket", "expect.audio", "expect.page")
_API_PATH = re.compile(r"/(v[12]|api)/")
_NO_MATCH = "nothing could ever match this"


def step_problems(scenario: Scenario) -> Iterator[Diagnostic]:
    clients: dict[str, type[Client]] = {}
    for step in scenario.steps:
        verb = verbs()[step.name]
        fields, client = verb.fields(step.value), None
        if verb.opens and (opened := _OPENS.get(step.name) or _OPENS.get(verb.actor)):
            name = fields.get("as", verb.actor)
            clients = {**without(clients, name), name: opened}
        elif (kind := _ACTS_ON.get(step.name) or _ACTS_ON.get(verb.actor)) and "id" not in fields:
            fitting = {name: each for name, each in clients.items() if issubclass(each, kind)}
            if not fitting:
                hint = ("hint", f"open one first, with {kind.opener}")
                place = scenario.document.place(("steps", step.index, step.name), key=True)
                yield Diagnostic(f"no {kind.noun} is open", place, "", [hint])
            elif fields.get("as") in clients.keys() - fitting.keys():
                title = f"`{fields['as']}` is no {kind.noun}"
                yield Diagnostic(title, scenario.place_of(step, ("as",)))
            client = fitting.get(fields.get("as") or next(reversed(fitting), ""))
        for title, found in _mistakes(step, fields, client):
            path = ("steps", step.index, step.name, *found.path)
            notes = [("hint", found.hint)] if found.hint else []
            yield Diagnostic(
                title, scenario.document.place(path, key=found.is_key), found.reason, notes
            )


def _mistakes(
    step: Step, fields: Fields, client: type[Client] | None
) -> Iterator[tuple[str, Impossible]]:
    actor, _, verb = step.name.partition(".")
    if step.name in _ON_STATE and not without(fields, "as"):
        yield "this check cannot fail", Impossible((), "it expects nothing")
    if actor == "expect":
        yield from ((_NO_MATCH, found) for found in _unmatchable(step, fields, client))
    elif actor == "http":
        yield from _call_mistakes(verb.upper(), fields)
    elif verb in ("create", "open") and actor in _REQUESTS and not fields.get("malformed"):
        service, operation, usual = _REQUESTS[actor]
        route = next(route for route in routes(service) if route.operation == operation)
        yield from _body_mistakes(route, usual | request_fields(fields), ())
    elif step.name == "session.end":
        reasons = shape("control.session").child("end_reason")
        for found in impossible(fields["reason"], reasons, ("reason",)):
            yield "no service ends a session for this reason", found


def _unmatchable(step: Step, fields: Fields, client: type[Client] | None) -> Iterator[Impossible]:
    if step.name in ("expect.call", "expect.no_call"):
        yield from impossible_entry(without(fields, "wait"))
    elif step.name == "expect.session":
        yield from impossible(without(fields, "as"), shape("control.session"))
    elif step.name == "expect.conversation":
        asked = {name: fields[name] for name in ("status", "completions") if name in fields}
        yield from impossible(asked, shape("control.conversation"))
    elif client and step.name in ("expect.event", "expect.no_event"):
        yield from _event_mistakes(without(fields, "as", "within"), client, ())
    elif client and step.name == "expect.events":
        listed = step.value if isinstance(step.value, list) else fields["in_order"]
        under: Path = () if isinstance(step.value, list) else ("in_order",)
        for index, pattern in enumerate(listed):
            yield from _event_mistakes(pattern, client, (*under, index))


def _event_mistakes(pattern: Fields, client: type[Client], under: Path) -> Iterator[Impossible]:
    # A fault sends that one, with the fields of whichever event it goes before.
    if all(value != UNKNOWN_EVENT for _, value in walk(pattern)):
        for found in impossible_event(pattern, client.service, client.wire):
            yield replace(found, path=(*under, *found.path))


def _call_mistakes(method: str, fields: Fields) -> Iterator[tuple[str, Impossible]]:
    expected = fields.get("expect", {})
    if expected.get("cors") and "origin" not in map(str.lower, fields.get("headers", ())):
        hint = "add the header `Origin: ${origin}`"
        yield "CORS cannot be judged", Impossible(("expect", "cors"), "no page sent this", hint)
    statuses = status_list(expected.get("status", "2xx"))
    if method == "OPTIONS" or not all(status.startswith("2") for status in statuses):
        return
    path = re.sub(r"\$\{[^}]*\}", "x", fields["path"]).partition("?")[0]
    served = [name for name in emulated_services() if name != "llm"]  # That one is only called.
    services = ["proxy"] if fields.get("to") == "proxy" else served
    route = next(filter(None, (find_route(service, method, path) for service in services)), None)
    if route is None and fields.get("to") != "proxy" and _API_PATH.match(path):
        guess = closest(f"{method} {path}", (r.name for name in services for r in routes(name)))
        meant = guess and f"did you mean `{guess}`?"
        yield "no route has this path", Impossible(("path",), "so the call cannot succeed", meant)
    elif route and "json" in fields and not fields.get("malformed"):
        yield from _body_mistakes(route, fields["json"], ("json",))


def _body_mistakes(route: Route, body: Any, under: Path) -> Iterator[tuple[str, Impossible]]:
    unknown = [path for path, text in walk(body) if isinstance(text, str) and referenced(text)]
    hint = "if the step breaks the schema on purpose, give it `malformed: true`"
    for violation in check_request(route, body):
        # An opening step fills in what is missing.
        missing = violation.keyword == "required" and not under and len(violation.path) == 1
        if not missing and not any(violation.path[: len(path)] == path for path in unknown):
            reason = f"expected {violation.expected}, got {violation.got}"
            title = f"`{violation.field}` breaks the schema of {route.name}"
            yield title, Impossible((*under, *violation.path), reason, hint)
