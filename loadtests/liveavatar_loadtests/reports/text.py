"""The progress and the result of a run, for a terminal."""

from liveavatar_contracts.text.terminal import printable
from liveavatar_loadtests.plan import Json
from liveavatar_loadtests.reports import wording
from liveavatar_loadtests.reports.wording import Table, number

PROGRESS_MARK = "progress: "
"""Begins the lines in which Locust's process tells the command how the run stands."""


def render_progress(progress: Json) -> str:
    if progress.get("limits"):
        return f"{progress['t']:5.0f} s  trying LiveAvatar's limits"
    if progress.get("auditing"):
        return f"{progress['t']:5.0f} s  ending the visits, and auditing"
    return (
        f"{progress['t']:5.0f} s  {progress['users']:,} users  {progress['visits']:,} visits  "
        f"{number(progress['per_second'])} calls/s  p95 {number(progress['p95'])} ms  "
        f"{progress['errors']:,} errors"
    )


def render_text(report: Json) -> str:
    title = f"{report['name']}: {wording.headline(report)}"
    blocks = [[wording.advice(report)], [title, wording.tested(report)]]
    blocks.append(_aligned(wording.operations_table(report)))
    if report["errors"]:
        blocks.append(_aligned(wording.errors_table(report)))
    if search := report["search"]:
        blocks.append([*_aligned(wording.trials_table(search)), wording.search_line(search)])
    if comparison := report.get("comparison"):
        table = _aligned(wording.comparison_table(comparison))
        blocks.append([wording.comparison_line(comparison), *table])
    examples = (f"  {example}" for example in report["examples"])
    blocks += [
        [*filter(None, [wording.server_line(report)])],
        [*wording.audit_lines(report), wording.defects_line(report), *examples],
        [f"warning: {warning}" for warning in report["warnings"]],
        [f"FAILED: {failure}" for failure in wording.failures(report)]
        or [f"Passed: all {len(report['checks'])} thresholds were met."],
    ]
    return "\n\n".join("\n".join(map(printable, block)) for block in blocks if block)


def _aligned(table: Table) -> list[str]:
    first, *others = (max(map(len, column)) for column in zip(*table, strict=True))
    return ["  ".join([row[0].ljust(first), *map(str.rjust, row[1:], others)]) for row in table]
