"""Gathers what the generators measure into a timeline, a search's trials and the report. No I/O."""

from __future__ import annotations

import math
from collections import Counter
from datetime import UTC, datetime
from typing import Any

from liveavatar_contracts import schema
from liveavatar_loadtests.plan import DEFECTS, PROXY_ROUTES, Json, Plan
from liveavatar_loadtests.resources.summary import summarise
from liveavatar_loadtests.shapes import Search, users_at
from liveavatar_loadtests.tally import Tally
from liveavatar_loadtests.thresholds import (
    audit_checks,
    likely_cause,
    resource_checks,
    speed_checks,
)

FORMAT = "liveavatar-load-1"
MAX_POINTS = 300
# A part is strained while it uses this share of a core, or its timers are this many seconds late.
STRAIN_CPU, STRAIN_LAG = 0.9, 0.1
STRAINED_SHARE = 0.1
"""The share of a run's seconds that a part may be strained without a warning."""

_COUNTS = (
    *("visits", "second_visits", "closed_tabs", "agents"),
    *("acknowledged", "stored", "unanswered", "overlaps", *DEFECTS),
)
_NO_ROUTE = "create_token: status 404"
_ADVICE = {
    "generator": "add workers, on cores of their own",
    "emulator": "give it a core of its own, or share the users among several",
}


class Record:
    def __init__(self, plan: Plan, proxy: str = "a proxy") -> None:
        """`proxy` is what is under test, in words."""
        self.plan, self._proxy = plan, proxy
        self.total = Tally()
        self.problems: list[str] = []
        """Why the result cannot be trusted. Any one fails the run."""
        self.warnings: list[str] = []
        self.workers: dict[str, Counter[str]] = {}
        self._started_at = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
        self._points: list[Json] = []
        self._point, self._point_began = Tally(), 0.0
        self._peak_users = 0
        self._server_peaks: Json = {}
        self._samples = 0
        self._strained: Counter[str] = Counter()
        self._search = Search(plan.users) if plan.shape == "search" else None
        self._trials: list[Json] = []
        self._trial, self._trial_began = Tally(), 0.0
        self._measured_from: float | None = None
        self._trial_strain: Counter[str] = Counter()

    def add(self, packed: Json, worker: str | None = None) -> None:
        for tally in (self.total, self._point, self._trial):
            tally.add(packed)
        if worker:
            self.workers.setdefault(worker, Counter()).update(packed["counts"])

    def wanted_users(self, seconds: float) -> int | None:
        """None once the run is over."""
        if self._search:
            has_time = (len(self._trials) + 1) * self.plan.trial <= self.plan.duration + 1e-6
            return self._search.users if has_time else None
        return users_at(self.plan, seconds) if seconds < self.plan.duration else None

    def sample(
        self,
        seconds: float,
        users: int,
        usage: dict[str, tuple[float, float]],
        server: Json | None = None,
    ) -> Json:
        """Once a second, with our own parts' CPU share and lag. Returns the progress so far."""
        for name, value in (server or {}).items():
            self._server_peaks[name] = max(value, self._server_peaks.get(name, 0))
        self._samples += 1
        self._peak_users = max(self._peak_users, users)
        strained = [p for p, (cpu, lag) in usage.items() if cpu >= STRAIN_CPU or lag >= STRAIN_LAG]
        self._strained.update(strained)
        self._trial_strain.update(strained)
        span = seconds - self._point_began
        figures = self._point.summary(PROXY_ROUTES, span)
        point = {
            "t": round(seconds, 1),
            "users": users,
            "errors_per_second": round(self._point.errors.total() / span, 2),
            **{name: figures[name] for name in ("per_second", "p50", "p95", "p99")},
            **{f"{part}_cpu": round(cpu * 100) for part, (cpu, _) in usage.items()},
            **(server or {}),
        }
        if self._samples % math.ceil(self.plan.duration / MAX_POINTS) == 0:
            self._points.append(point)
            self._point, self._point_began = Tally(), seconds
        if self._search and self.wanted_users(seconds):
            self._advance(self._search, seconds)
        return point | {"errors": self.total.errors.total(), "visits": self.total.counts["visits"]}

    def report(self, seconds: float, credits: float | None) -> Json:
        plan, counts = self.plan, self.total.counts
        operations = _operations(self.total, seconds)
        problems = list(self.problems)
        took_place = counts["visits" if plan.has_own_routes else "acknowledged"] + counts["agents"]
        if not took_place and counts["shared"] <= plan.allowed["shared"]:
            lacks_route = not plan.has_own_routes and _NO_ROUTE in self.total.notes
            hint = "; if the server has a route of its own, give --token-route" * lacks_route
            problems.append(f"no conversation took place, so nothing was tested{hint}")
        if counts["unclaimed"]:
            problems.append(
                f"leaks and credits were not judged: {counts['unclaimed']} of the proxy's replies "
                "named a session that it had not just got from this emulator"
            )
        search = None
        if self._search is None:
            checks = list(speed_checks(plan, operations))
        else:
            # A search means to overload, so speed is judged at the load that it found.
            best = self._search.highest_passed
            search = {"users": best, "settled": self._search.users is None, "trials": self._trials}
            found = [trial for trial in self._trials if trial["users"] == best] or self._trials
            checks = list(found[-1]["checks"]) if found else []
            if not best:
                problems.append("no load that was tried met the thresholds")
        server, warnings = summarise(plan, self._points, self._server_peaks)
        if cause := likely_cause(counts, "refused"):
            rates = [each for each in checks if each["unit"] == "%" and not each["passed"]]
            checks = [each | {"cause": cause} if each in rates else each for each in checks]
            warnings += [] if rates else [f"{counts['refused']} calls failed in mid-visit; {cause}"]
        checks += [*audit_checks(plan, counts), *resource_checks(plan, server)]
        if counts["unstoppable"]:
            warnings.append(
                f"stops were not judged: {counts['unstoppable']} visitors had no way to stop their "
                "sessions, which ran to the idle timeout; name the server's route under `routes`"
            )
        strained = _limits(self._strained, self._samples)
        return {
            "format": FORMAT,
            "name": plan.name,
            "proxy": self._proxy,
            "token_route": str(plan.routes.token) if plan.has_own_routes else None,
            "passed": not problems and all(check["passed"] for check in checks),
            "started_at": self._started_at,
            "shape": plan.shape,
            "users": self._peak_users,
            "seconds": round(seconds, 1),
            "checks": checks,
            "problems": problems,
            "warnings": [*self.warnings, *warnings, *map(self._warning, strained)],
            "operations": operations,
            "errors": dict(self.total.notes.most_common()),
            "audit": {name: counts[name] for name in _COUNTS},
            "examples": self.total.examples,
            "credits": credits,
            "server": server,
            "workers": [{name: own[name] for name in _COUNTS} for own in self.workers.values()],
            "search": search,
            "faults": [{"from": f.start, "to": f.end, "fault": str(f)} for f in plan.faults],
            "timeline": self._points,
        }

    def _advance(self, search: Search, seconds: float) -> None:
        # The first third of a trial is the change of load, and is not judged.
        age = round(seconds - self._trial_began)
        if self._measured_from is None:
            if age >= self.plan.trial / 3:
                self._trial, self._trial_strain, self._measured_from = Tally(), Counter(), seconds
        elif age >= self.plan.trial:
            span = seconds - self._measured_from
            checks = list(speed_checks(self.plan, _operations(self._trial, span)))
            passed = all(check["passed"] for check in checks)
            self._trials.append(
                self._trial.summary(PROXY_ROUTES, span)
                | {"users": search.users, "passed": passed, "checks": checks}
                | {"strained": _limits(self._trial_strain, round(span))}
            )
            search.record(passed)
            self._trial_began, self._measured_from = seconds, None

    def _warning(self, part: str) -> str:
        return (
            f"the {part} was at its limit for {self._strained[part]} of {self._samples} s, so the "
            f"server may be faster than it looks here; {_ADVICE[part]}"
        )


def _limits(strained: Counter[str], seconds: int) -> list[str]:
    return [part for part, times in strained.items() if times >= max(2, seconds * STRAINED_SHARE)]


def _operations(tally: Tally, seconds: float) -> dict[str, Any]:
    names = schema("load.plan")["properties"]["thresholds"]["properties"]["latency"]["properties"]
    seen = (name for name in names if name in tally.times or name in tally.errors)
    return {name: tally.summary([name], seconds) for name in seen}
