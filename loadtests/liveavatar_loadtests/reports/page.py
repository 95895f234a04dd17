"""A report as one HTML file, which runs no script and fetches nothing."""

from collections.abc import Iterator
from html import escape
from pathlib import Path

from liveavatar_loadtests.plan import PROXY_ROUTES, Json
from liveavatar_loadtests.reports import wording
from liveavatar_loadtests.reports.charts import chart
from liveavatar_loadtests.reports.wording import Table, number

_TONES = {wording.RESULTS[True]: ' class="good"', wording.RESULTS[False]: ' class="bad"'}


def render_page(report: Json) -> str:
    style = Path(__file__).with_name("page.css").read_text("utf-8")
    head = (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; style-src 'unsafe-inline'\">"
        f"<title>{escape(report['name'])}</title><style>{style}</style></head><body>"
    )
    return "\n".join(
        [head, *_summary(report), *_charts(report), *_details(report), "</body></html>"]
    )


def _summary(report: Json) -> Iterator[str]:
    tone, verdict = ("good", "Passed") if report["passed"] else ("bad", "Failed")
    yield f'<h1><span class="{tone}">{verdict}</span> &middot; {escape(report["name"])}</h1>'
    yield _paragraph(wording.advice(report), "advice")
    yield _paragraph(f"{wording.headline(report)}, begun at {report['started_at']}", "soft")
    yield _paragraph(wording.tested(report), "soft")
    for failure in wording.failures(report):
        yield _paragraph(failure, "notice bad")
    for warning in report["warnings"]:
        yield _paragraph(f"Warning: {warning}", "notice warn")
    routes = [row for name, row in report["operations"].items() if name in PROXY_ROUTES]
    noun, defect = ("Sessions", "leaked") if report["token_route"] else ("Messages", "lost")
    tiles = {
        "Visits": report["audit"]["visits"],
        "Calls a second": sum(row["per_second"] for row in routes),
        "Worst p95, ms": max((row["p95"] for row in routes if row["p95"]), default=None),
        "Errors": sum(row["errors"] for row in report["operations"].values()),
        f"{noun} {defect}": report["audit"][defect],
        "Credits it would cost": report["credits"],
    }
    cells = (f"<div><dt>{name}</dt><dd>{number(value)}</dd></div>" for name, value in tiles.items())
    yield f"<dl>{''.join(cells)}</dl>"


def _charts(report: Json) -> Iterator[str]:
    if not report["timeline"]:
        return
    calls = {"per_second": "calls", "errors_per_second": "errors"}
    cpu = {"generator_cpu": "busiest generator", "emulator_cpu": "emulator"}
    yield '<div class="charts">'
    yield chart("Users", {"users": "users"}, report, 5)
    yield chart("Calls a second", calls, report)
    yield chart("Response time, ms", {p: p for p in ("p50", "p95", "p99")}, report)
    yield chart("The test's own CPU, % of a core", cpu, report, 100)
    if report["server"]:
        yield chart("The server's CPU, % of a core", {"server_cpu": "CPU"}, report, 100)
        yield chart("The server's memory, MiB", {"server_memory": "MiB"}, report)
        yield chart("The server's open files", {"server_files": "files"}, report, 5)
    yield "</div>"
    yield from map(_paragraph, filter(None, [wording.server_line(report)]))
    for fault in report["faults"]:
        span = f"{fault['from']:g} to {fault['to']:g} s"
        yield _paragraph(f"Shaded, {span}: the fault {{{fault['fault']}}}", "soft")


def _details(report: Json) -> Iterator[str]:
    if search := report["search"]:
        yield "<h2>Search</h2>" + _paragraph(wording.search_line(search))
        yield _table(wording.trials_table(search))
    yield "<h2>Operations</h2>" + _table(wording.operations_table(report))
    if report["errors"]:
        yield "<h2>Errors</h2>" + _table(wording.errors_table(report))
    if comparison := report.get("comparison"):
        yield f"<h2>{escape(wording.comparison_line(comparison))}</h2>"
        yield _table(wording.comparison_table(comparison))
    yield "<h2>Audit</h2>" + "".join(map(_paragraph, wording.audit_lines(report)))
    if report["examples"]:
        yield f"<ul>{''.join(f'<li>{escape(each)}</li>' for each in report['examples'])}</ul>"
    yield "<h2>Thresholds</h2>" + _table(wording.checks_table(report))


def _paragraph(text: str, kind: str = "") -> str:
    return f'<p class="{kind}">{escape(text)}</p>'


def _table(table: Table) -> str:
    head = "".join(f"<th>{cell}</th>" for cell in table[0])
    rows = ("".join(f"<td{_TONES.get(c, '')}>{escape(c)}</td>" for c in row) for row in table[1:])
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    return f'<div class="table"><table><tr>{head}</tr>{body}</table></div>'
