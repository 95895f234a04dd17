"""A load plan: the file, its defaults, and the checks that its schema cannot make."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from liveavatar_contracts.durations import DurationError, in_seconds, parse_duration
from liveavatar_contracts.files.diagnostics import Diagnostic, InvalidFile
from liveavatar_contracts.files.documents import Document, read_documents
from liveavatar_contracts.own_routes.routes import OwnRoutes, route_problems

SCHEMA = "load.plan"
MAX_SECONDS = 7 * 86_400
MIN_TRIAL = 3
TRIALS = 8
"""How many a search has time for, unless the plan says how long each is."""
PROXY_ROUTES = (
    *("login", "create_token", "start_session"),
    *("user_message", "avatar_message", "stop_session"),
)
"""The operations that the server under test answers."""
_OF_THE_CONTRACT = (
    *("wrong_avatar", "lost", "altered", "doubled", "out_of_order", "stray", "uncompleted"),
)
_OF_OWN_ROUTES = ("exposed_key", "storms")
DEFECTS = ("shared", *_OF_OWN_ROUTES, *_OF_THE_CONTRACT, "leaked", "invalid")
"""In the order in which a report gives them as its reason."""
RESOURCES = ("memory", "memory_growth", "open_files_growth")

# Users and seconds.
_SIZES = {
    "smoke": (5, 10),
    "ramp": (200, 60),
    "spike": (200, 60),
    "soak": (200, 60),
    "search": (2000, 240),
}

Json = dict[str, Any]
Where = tuple[str | int, ...]


@dataclass(frozen=True)
class TimedFault:
    start: float
    end: float
    spec: Json

    def __str__(self) -> str:
        return ", ".join(f"{k}: {v}" for k, v in self.spec.items() if k not in ("body", "headers"))


class Plan:
    """`data` is valid against `load.plan`, and every duration in it can be read."""

    def __init__(self, data: Mapping[str, Any]) -> None:
        self.data = dict(data)
        self.shape: str = data.get("shape", "soak" if "users" in data else "smoke")
        self.name: str = data.get("name", f"{self.shape.capitalize()} test")
        users, seconds = _SIZES[self.shape]
        self.users = int(data.get("users", users))
        self.duration = parse_duration(data.get("duration", seconds))
        self.trial = parse_duration(data.get("trial", max(MIN_TRIAL, self.duration / TRIALS)))
        self.has_own_routes = "routes" in data
        self.settings = in_seconds("control.settings", data.get("settings", {}))
        if self.has_own_routes:
            self.settings = {"dialect": "observed"} | self.settings
        self.faults = [self._timed(entry) for entry in data.get("faults", [])]
        # After an outage, a proxy may well wait half a minute before it tries again.
        self.settle = parse_duration(data.get("settle", 35 if self.faults else 10))

        mix = data.get("mix", {})
        turns, think = mix.get("turns", {"min": 2, "max": 5}), mix.get("think", {})
        self.turns = int(turns["min"]), int(turns["max"])
        self.think = parse_duration(think.get("min", 1)), parse_duration(think.get("max", 3))
        self.close_tab: float = mix.get("close_tab", 0.1)
        self.agents: float = mix.get("agents", 0)
        self.viewers = int(mix.get("viewers", 0))

        thresholds = data.get("thresholds", {})
        self.error_rate: float = thresholds.get("error_rate", 0.01)
        unjudged = _OF_THE_CONTRACT if self.has_own_routes else _OF_OWN_ROUTES
        self.allowed: dict[str, int] = {
            name: thresholds.get(name, 0) for name in DEFECTS if name not in unjudged
        }
        self.resources: dict[str, float] = {n: thresholds[n] for n in RESOURCES if n in thresholds}
        self.latency: dict[str, dict[str, float]] = {
            operation: {name: parse_duration(limit) * 1000 for name, limit in limits.items()}
            for operation, limits in thresholds.get("latency", {"proxy": {"p95": 2}}).items()
        }
        """Milliseconds, by operation and percentile."""

    @cached_property
    def routes(self) -> OwnRoutes:
        """Of a plan that `has_own_routes`."""
        return OwnRoutes(self.data["routes"])

    def with_token_route(self, route: str) -> Plan:
        return Plan(self.data | {"routes": self.data.get("routes", {}) | {"token": route}})

    @property
    def idle_timeout(self) -> float:
        return float(self.settings.get("idle_timeout", 300))

    def problems(self) -> Iterator[tuple[Where, str]]:
        if self.duration < 1:
            yield ("duration",), "a run lasts at least 1 s"
        if self.settle < 1:
            yield ("settle",), "the audit waits at least 1 s"
        if self.shape != "search" and "trial" in self.data:
            yield ("trial",), "only a search has trials"
        if self.shape == "search" and not MIN_TRIAL <= self.trial <= self.duration:
            yield ("trial",), f"a trial lasts at least {MIN_TRIAL} s, and no longer than the run"
        for name, (least, most) in (("turns", self.turns), ("think", self.think)):
            if least > most:
                yield ("mix", name), f"`min` of `{name}` is more than its `max`"
        yield from self._route_problems() if self.has_own_routes else ()
        for index, fault in enumerate(self.faults):
            if fault.start >= self.duration:
                late = f"a fault at {fault.start:g} s comes too late for a run of"
                yield ("faults", index, "at"), f"{late} {self.duration:g} s"
            elif fault.end <= fault.start:
                yield ("faults", index, "for"), "a fault that lasts no time does nothing"

    def _route_problems(self) -> Iterator[tuple[Where, str]]:
        for where, problem in route_problems(self.data["routes"]):
            yield ("routes", *where), problem
        if self.viewers:
            yield ("mix", "viewers"), "viewers need a proxy with the plugin contract's routes"
        for name in _OF_THE_CONTRACT:
            if name in self.data.get("thresholds", ()):
                yield ("thresholds", name), f"only the plugin contract's routes have `{name}`"

    def _timed(self, entry: Json) -> TimedFault:
        start = parse_duration(entry["at"])
        end = start + parse_duration(entry.get("for", MAX_SECONDS))
        return TimedFault(start, min(end, self.duration), entry["fault"])


def read_plan(path: Path) -> tuple[Plan, Document]:
    """Raises `InvalidFile`."""
    document, *others = read_documents(path, SCHEMA)
    if others:
        label = "a plan file holds one"
        raise InvalidFile([Diagnostic("a second document", others[0].place(), label)])
    problems = list(_bad_durations(document.data)) or list(Plan(document.data).problems())
    if problems:
        raise InvalidFile(Diagnostic(text, document.place(where)) for where, text in problems)
    return Plan(document.data), document


def _bad_durations(data: Json) -> Iterator[tuple[Where, str]]:
    try:
        in_seconds("control.settings", data.get("settings", {}))
    except DurationError as error:
        yield ("settings", error.field), str(error)
    for where, value in _durations(data):
        try:
            if parse_duration(value) > MAX_SECONDS:
                yield where, f"expected at most {MAX_SECONDS // 86_400} days, got {value!r}"
        except ValueError as error:
            yield where, str(error)


def _durations(data: Json) -> Iterator[tuple[Where, Any]]:
    for name in ("duration", "trial", "settle"):
        if name in data:
            yield (name,), data[name]
    for name, value in data.get("mix", {}).get("think", {}).items():
        yield ("mix", "think", name), value
    for index, entry in enumerate(data.get("faults", [])):
        yield from ((("faults", index, name), entry[name]) for name in entry if name != "fault")
    for operation, limits in data.get("thresholds", {}).get("latency", {}).items():
        for name, value in limits.items():
            yield ("thresholds", "latency", operation, name), value
