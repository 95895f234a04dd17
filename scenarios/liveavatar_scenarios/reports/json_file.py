"""The whole run as one JSON document, for scripts."""

import json
from collections import Counter
from dataclasses import asdict
from typing import Any

from liveavatar_contracts.files.diagnostics import Diagnostic, Place, short_path
from liveavatar_scenarios.events import ScenarioFinished, Summary
from liveavatar_scenarios.reports.causes import Affected, by_cause
from liveavatar_scenarios.reports.clauses import Clause, by_clause
from liveavatar_scenarios.reports.file_report import FileReport, RunRecord

FORMAT_VERSION = 1
"""Goes up when a field is removed or changes its meaning, not when one is added."""


class JsonReport(FileReport):
    def render(self, run: RunRecord) -> str:
        results = run.results
        summary = run.summary or Summary(**Counter(result.outcome.value for result in results))
        ending = run.aborted or summary
        report = {
            "version": FORMAT_VERSION,
            "run": run.started and asdict(run.started),
            "summary": asdict(summary)
            | {"duration": round(summary.duration, 3), "exit_status": ending.exit_status},
            "error": run.aborted
            and {"message": run.aborted.message, "details": run.aborted.details},
            "causes": [_cause(affected, results) for affected in by_cause(results)],
            "clauses": [_clause(clause) for clause in by_clause(results)],
            "scenarios": [_scenario(result) for result in results],
        }
        return json.dumps(report, indent=2) + "\n"


def _cause(affected: Affected, results: list[ScenarioFinished]) -> dict[str, Any]:
    """Its scenarios are given by their positions in the report's list."""
    positions = {result.index: position for position, result in enumerate(results)}
    return asdict(affected.cause) | {
        "outcome": affected.outcome,
        "shown_by": [positions[result.index] for result, _ in affected.seen],
        "not_judged": [positions[result.index] for result, _ in affected.blocked],
    }


def _clause(clause: Clause) -> dict[str, Any]:
    profiles = {
        name: {"passed": passed, "total": ran} for name, (passed, ran) in clause.tally().items()
    }
    return {"id": clause.id, "outcome": clause.outcome, "profiles": profiles}


def _scenario(result: ScenarioFinished) -> dict[str, Any]:
    return {
        "name": result.name,
        **_place(result.place),
        "outcome": result.outcome,
        "waived": result.is_waived,
        "dialect": result.dialect,
        "profile": result.profile,
        "clause": result.clause,
        "door": result.door,
        "duration": round(result.duration, 3),
        "repeat_command": result.repeat_command,
        "diagnostics": [_diagnostic(diagnostic) for diagnostic in result.diagnostics],
        "causes": [cause.id for cause in result.causes],
        "exchanges": [asdict(exchange) for exchange in result.exchanges],
        "journal": result.journal,
        "background": result.background,
    }


def _diagnostic(diagnostic: Diagnostic) -> dict[str, Any]:
    return {
        "title": diagnostic.title,
        **_place(diagnostic.place),
        "label": diagnostic.label,
        "notes": [{"name": name, "text": text} for name, text in diagnostic.notes],
    }


def _place(place: Place | None) -> dict[str, Any]:
    if place is None:
        return {"file": None, "line": None, "column": None}
    return {"file": short_path(place.path), "line": place.line, "column": place.column}
