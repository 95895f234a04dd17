"""The sentences and tables that the terminal and the page share. A table's first row heads it."""

from liveavatar_loadtests.plan import Json
from liveavatar_loadtests.tally import PERCENTILES

Table = list[list[str]]

RESULTS = {True: "met", False: "FAILED"}
DEFECT_NAMES = {
    "lost": "messages lost",
    "doubled": "messages doubled",
    "out_of_order": "messages out of order",
    "stray": "stray messages",
    "uncompleted": "conversations not completed",
    "leaked": "sessions leaked",
    "invalid": "invalid replies and events",
}


def number(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def headline(report: Json) -> str:
    return f"{report['shape']}, up to {report['users']:,} users, {report['seconds']:.0f} s"


def tested(report: Json) -> str:
    return f"Under test: {report['proxy']}"


def failures(report: Json) -> list[str]:
    failed = (check for check in report["checks"] if not check["passed"])
    return [*report["problems"], *map(_failure, failed)]


def audit_lines(report: Json) -> list[str]:
    audit = report["audit"]
    agents = f", and {audit['agents']:,} LITE sessions" if audit["agents"] else ""
    cost = (
        "an unknown number of"
        if report["credits"] is None
        else f"{report['credits']:,.1f}".removesuffix(".0")
    )
    unanswered = f"; {audit['unanswered']:,} more got no 2xx" if audit["unanswered"] else ""
    return [
        f"{audit['visits']:,} visits ({audit['closed_tabs']:,} closed the tab){agents}: "
        f"{cost} credits on the real service.",
        f"The backend held {audit['stored']:,} of {audit['acknowledged']:,} acknowledged "
        f"messages{unanswered}.",
    ]


def search_line(search: Json) -> str:
    if not search["users"]:
        return "No load that was tried met the thresholds."
    found = f"The highest load that met the thresholds: {search['users']:,} users."
    if not search["settled"]:
        return f"{found} The time ran out before the search was done."
    at_ceiling = all(trial["passed"] for trial in search["trials"])
    return f"{found} No more were tried: raise `users`." if at_ceiling else found


def comparison_line(comparison: Json) -> str:
    size = f"{comparison['shape']}, {comparison['users']:,} users"
    return f"Compared with the run of {comparison['started_at']} ({size})"


def operations_table(report: Json) -> Table:
    head = ["Operation", "Count", "Errors", "Per second", *(f"{p} ms" for p in PERCENTILES)]
    figures = ("count", "errors", "per_second", *PERCENTILES)
    rows = report["operations"].items()
    return [head, *([name, *(number(row[each]) for each in figures)] for name, row in rows)]


def checks_table(report: Json) -> Table:
    rows = (
        [_name(c), _amount(c, "value"), _amount(c, "limit"), RESULTS[c["passed"]]]
        for c in report["checks"]
    )
    return [["Threshold", "Measured", "Limit", "Result"], *rows]


def errors_table(report: Json) -> Table:
    return [["Error", "Count"], *([text, f"{n:,}"] for text, n in report["errors"].items())]


def trials_table(search: Json) -> Table:
    rows = (
        [
            *(number(trial[name]) for name in ("users", "per_second", "p95", "errors")),
            " and ".join(trial["strained"]) or "-",
            RESULTS[trial["passed"]],
        ]
        for trial in search["trials"]
    )
    return [["Users", "Per second", "p95 ms", "Errors", "At its limit", "Result"], *rows]


def comparison_table(comparison: Json) -> Table:
    rows = comparison["operations"].items()
    return [
        ["Operation", "Per second", "p50 ms", "p95 ms", "p99 ms", "Errors"],
        *([name, *(_change(*pair) for pair in row.values())] for name, row in rows),
    ]


def _change(before: float | None, now: float | None) -> str:
    if before and now is not None:
        return f"{number(now)} ({now / before - 1:+.0%})"
    return number(now) if before == now else f"{number(now)} (was {number(before)})"


def _failure(check: Json) -> str:
    if check["value"] is None:
        return f"{_name(check)}: nothing was measured"
    return f"{_name(check)}: {_amount(check, 'value')}, over the limit of {_amount(check, 'limit')}"


def _name(check: Json) -> str:
    return DEFECT_NAMES.get(check["name"]) or check["name"]


def _amount(check: Json, field: str) -> str:
    return f"{number(check[field])} {check['unit']}".strip()
