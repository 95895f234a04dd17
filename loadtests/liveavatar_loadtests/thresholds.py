"""Whether the figures of a run meet its plan."""

from collections.abc import Iterator, Mapping
from typing import Any

from liveavatar_loadtests.plan import PROXY_ROUTES, Plan

Check = dict[str, Any]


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
        yield _check(name, counts[name], allowed, "")


def _check(name: str, value: float | None, limit: float, unit: str) -> Check:
    passed = value is not None and value <= limit
    return {"name": name, "value": value, "limit": limit, "unit": unit, "passed": passed}
