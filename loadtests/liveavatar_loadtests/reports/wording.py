"""The sentences and tables that the terminal and the page share. A table's first row heads it."""

from liveavatar_loadtests.plan import Json
from liveavatar_loadtests.tally import PERCENTILES

Table = list[list[str]]

RESULTS = {True: "met", False: "FAILED"}
DEFECT_NAMES = {
    "shared": "sessions given to more than one visitor",
    "exposed_key": "replies that hold the API key",
    "storms": "limits that set off a storm of retries",
    "wrong_avatar": "sessions without their customer's avatar, voice or context",
    "lost": "messages lost",
    "altered": "messages altered",
    "doubled": "messages doubled",
    "out_of_order": "messages out of order",
    "stray": "stray messages",
    "uncompleted": "conversations not completed",
    "leaked": "sessions leaked",
    "invalid": "invalid replies and events",
}
_RESOURCE_NAMES = {
    "memory": "the server's memory",
    "memory_growth": "growth of the server's memory",
    "open_files_growth": "growth of the server's open files",
}


def number(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def headline(report: Json) -> str:
    return f"{report['shape']}, up to {report['users']:,} users, {report['seconds']:.0f} s"


def tested(report: Json) -> str:
    route = f", through {report['token_route']}" if report["token_route"] else ""
    return f"Under test: {report['proxy']}{route}"


def advice(report: Json) -> str:
    """Whether to release, and why."""
    if report.get("is_reference_proxy"):
        outcome = "passed" if report["passed"] else "failed"
        return f"Nothing of yours was tested. The bundled reference proxy {outcome}."
    if not report["passed"]:
        first, *others = failures(report)
        more = f" {len(others)} more {'follows' if len(others) == 1 else 'follow'}." * bool(others)
        return f"Do not release. {_sentence(first)}{more}"
    users = (report["search"] or report)["users"]
    held = f"every threshold was met with {users:,} users, and the audit of "
    held += f"{report['audit']['visits']:,} visits found no more than the plan allows"
    if count := len(report["warnings"]):
        warnings = "the warning" if count == 1 else f"the {count} warnings"
        return f"Read {warnings} before you release. Otherwise {held}."
    return f"Fit to release at this load. {_sentence(held)}"


def server_line(report: Json) -> str | None:
    if not (server := report["server"]):
        return None
    peaks = (
        f"At its peaks the server used {number(server['cpu'])}% of a core, "
        f"{number(server['memory'])} MiB and {number(server['open_files'])} open files."
    )
    if server["memory_growth"] is None:
        return f"{peaks} The load was not steady for long enough to judge their growth."
    return (
        f"{peaks} Under steady load it gained {number(server['memory_growth'])} MiB and "
        f"{number(server['open_files_growth'])} files a minute."
    )


def defects_line(report: Json) -> str:
    counted = (check for check in report["checks"] if check["name"] in DEFECT_NAMES)
    return ", ".join(f"{c['value']:,} {c['name']}" for c in counted).replace("_", " ") + "."


def failures(report: Json) -> list[str]:
    """The audit's come first: a defect is often the cause of errors, and of other problems."""
    failed = [check for check in report["checks"] if not check["passed"]]
    defects = [_failure(check) for check in failed if check["name"] in DEFECT_NAMES]
    others = [_failure(check) for check in failed if check["name"] not in DEFECT_NAMES]
    return [*defects, *report["problems"], *others]


def audit_lines(report: Json) -> list[str]:
    audit = report["audit"]
    agents = f", and {audit['agents']:,} LITE sessions" if audit["agents"] else ""
    cost = (
        "an unknown number of"
        if report["credits"] is None
        else f"{report['credits']:,.1f}".removesuffix(".0")
    )
    unanswered = f"; {audit['unanswered']:,} more got no 2xx" if audit["unanswered"] else ""
    visits = (
        f"{audit['visits']:,} visits ({audit['closed_tabs']:,} closed the tab){agents}: "
        f"{cost} credits on the real service."
    )
    if report["token_route"]:
        return [visits]
    held = (
        f"The backend held {audit['stored']:,} of {audit['acknowledged']:,} acknowledged "
        f"messages{unanswered}."
    )
    tried = (
        f"{audit['second_visits']:,} visits went on with an earlier conversation, and "
        f"{audit['overlaps']:,} pairs of reports overlapped."
    )
    return [visits, held, tried]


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
    measured = f"{_amount(check, 'value')}, over the limit of {_amount(check, 'limit')}"
    said = f"{_name(check)}: {'nothing was measured' if check['value'] is None else measured}"
    return f"{said}; {check['cause']}" if "cause" in check else said


def _name(check: Json) -> str:
    return str((DEFECT_NAMES | _RESOURCE_NAMES).get(check["name"], check["name"]))


def _sentence(text: str) -> str:
    """An operation's or a rule's name keeps its case."""
    is_a_name = "_" in text.partition(" ")[0]
    return (text if is_a_name else text[:1].upper() + text[1:]).removesuffix(".") + "."


def _amount(check: Json, field: str) -> str:
    return f"{number(check[field])} {check['unit']}".strip()
