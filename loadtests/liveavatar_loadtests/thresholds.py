"""Whether the figures of a run meet its plan."""

from collections.abc import Iterator, Mapping
from typing import Any

from liveavatar_loadtests.audit import CIRCUMSTANCES, MOVED, OVERLAPPING, SECOND_VISIT
from liveavatar_loadtests.plan import PROXY_ROUTES, Plan
from liveavatar_loadtests.resources.growth import MIN_POINTS

Check = dict[str, Any]

_UNITS = {"memory": "MiB", "memory_growth": "MiB a minute", "open_files_growth": "a minute"}
_EXPLANATIONS = {
    SECOND_VISIT: "the proxy may take a conversation that was once completed to be over for good",
    OVERLAPPING: "the proxy may write back a copy of a session that it read earlier",
    MOVED: "the server may keep sessions in one worker's memory",
}


def speed_checks(plan: Plan, operations: Mapping[str, Mapping[str, Any]]) -> Iterator[Check]:
    # A short run may see no stop at all. But an operation that the plan names must be measured.
    shared = plan.latency.get("proxy", {})
    limits = {name: shared for name in PROXY_ROUTES if name in operations}
    for name, own in plan.latency.items():
        if name != "proxy":
            limits[name] = (shared if name in PROXY_ROUTES else {}) | own
    for name, percentiles in limits.items():
        for percentile, limit in percentiles.items():
            value = operations.get(name, {}).get(percentile)
            yield _check(f"{name} {percentile}", value, limit, "ms")
    # Each operation has its own rate, or the many message reports would hide failing starts.
    rates = {name: each["errors"] / each["count"] for name, each in operations.items()}
    worst = max(rates, key=rates.__getitem__, default="")
    title = f"error rate of {worst}" if rates.get(worst) else "error rate"
    yield _check(title, rates[worst] * 100 if rates else None, plan.error_rate * 100, "%")


def audit_checks(plan: Plan, counts: Mapping[str, int]) -> Iterator[Check]:
    for name, allowed in plan.allowed.items():
        check = _check(name, counts[name], allowed, "")
        cause = likely_cause(counts, name) if name == "lost" else None
        yield check | {"cause": cause} if cause else check


def resource_checks(plan: Plan, server: Mapping[str, Any] | None) -> Iterator[Check]:
    for name, limit in plan.resources.items():
        check = _check(name, server[name] if server else None, limit, _UNITS[name])
        if check["value"] is None:
            short = f"the load was steady for under {MIN_POINTS} s of the run's second half"
            check["cause"] = (
                short if server else "only a server that --proxy-cmd starts is measured"
            )
        yield check


def likely_cause(counts: Mapping[str, int], name: str) -> str | None:
    """What all that was `lost`, or all that was `refused`, had in common."""
    for circumstance in CIRCUMSTANCES:
        # A change of connection is so common that a few could share it by chance.
        enough = 10 if circumstance == MOVED else 2
        if counts[f"{name} {circumstance}"] == counts[name] >= enough:
            return f"all were {name} {circumstance}, so {_EXPLANATIONS[circumstance]}"
    return None


def _check(name: str, value: float | None, limit: float, unit: str) -> Check:
    passed = value is not None and value <= limit
    return {"name": name, "value": value, "limit": limit, "unit": unit, "passed": passed}
