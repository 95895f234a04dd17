"""The whole run as one JSON document, for scripts."""

import json
from dataclasses import asdict
from typing import Any

from liveavatar_contracts.diagnostics import Diagnostic, Place, short_path
from liveavatar_scenarios.events import RunStarted, ScenarioFinished, Summary
from liveavatar_scenarios.reports.clauses import Clause, by_clause
from liveavatar_scenarios.reports.file_report import FileReport

FORMAT_VERSION = 1
"""Goes up when a field is removed or changes its meaning, not when one is added."""


class JsonReport(FileReport):
    def render(self, run: RunStarted, results: list[ScenarioFinished], summary: Summary) -> str:
        report = {
            "version": FORMAT_VERSION,
            "run": asdict(run),
            "summary": asdict(summary)
            | {"duration": round(summary.duration, 3), "exit_status": summary.exit_status},
            "clauses": [_clause(clause) for clause in by_clause(results)],
            "scenarios": [_scenario(result) for result in results],
        }
        return json.dumps(report, indent=2) + "\n"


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
        "dialect": result.dialect,
        "profile": result.profile,
        "clause": result.clause,
        "door": result.door,
        "duration": round(result.duration, 3),
        "repeat_command": result.repeat_command,
        "diagnostics": [_diagnostic(diagnostic) for diagnostic in result.diagnostics],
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
