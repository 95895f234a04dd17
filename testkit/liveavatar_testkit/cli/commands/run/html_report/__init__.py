"""`run --html`: one self-contained file, with the inspector's diagram for each scenario."""

from base64 import b64encode
from collections.abc import Mapping
from dataclasses import asdict
from itertools import pairwise
from pathlib import Path
from typing import Any

from liveavatar_emulator.control.pages import self_contained_page
from liveavatar_emulator.findings.rulebook import judge
from liveavatar_scenarios.events import WORST_FIRST, Exchange, RunStarted, ScenarioFinished
from liveavatar_scenarios.reports import wording
from liveavatar_scenarios.reports.causes import Affected, by_cause
from liveavatar_scenarios.reports.file_report import FileReport, RunRecord

_OWN = Path(__file__).parent


class HtmlReport(FileReport):
    def render(self, run: RunRecord) -> str:
        results = sorted(run.results, key=lambda result: WORST_FIRST.index(result.verdict))
        data = {
            "run": run.started and asdict(run.started),
            "duration": run.summary and run.summary.duration,
            "aborted": run.aborted and asdict(run.aborted),
            "totals": [*wording.totals(results).values()][::-1],
            "causes": [_cause(affected, run.started) for affected in by_cause(results)],
            "scenarios": [*map(_shown, results)],
        }
        script, style = ((_OWN / name).read_text("utf-8") for name in ("report.js", "report.css"))
        return self_contained_page("Scenarios", data, script, style)


def _cause(affected: Affected, run: RunStarted | None) -> dict[str, Any]:
    return {
        "outcome": wording.WORDS[affected.outcome],
        "heading": wording.heading(affected.cause),
        "text": wording.account(affected, run),
        "first": affected.sightings[0][0].index,
    }


def _shown(result: ScenarioFinished) -> dict[str, Any]:
    return {
        "name": result.name,
        "place": f"{result.place.path}:{result.place.line}",
        "index": result.index,
        "outcome": wording.WORDS[result.verdict],
        "dialect": result.dialect,
        "clause": result.clause,
        "duration": result.duration,
        "explanation": wording.explanation(result),
        "repeat_command": result.repeat_command,
        "screenshots": [
            {
                "caption": each.caption,
                "url": f"data:image/jpeg;base64,{b64encode(each.jpeg).decode()}",
            }
            for each in result.screenshots
        ],
        "entries": _in_order(result),
        "findings": [finding.to_marks() for finding in judge(map(dict, result.journal))],
    }


def _in_order(result: ScenarioFinished) -> list[Mapping[str, Any]]:
    """The journal, with the calls to the proxy and the proxy's own calls set into it."""
    to_proxy = [exchange for exchange in result.exchanges if exchange.target == "proxy"]
    direct = {(e.method, e.path) for e in result.exchanges if e.target != "proxy"}

    def attributed(entry: Mapping[str, Any]) -> Mapping[str, Any]:
        relayed = entry["wire"] == "http" and (entry["method"], entry["path"]) not in direct
        return {**entry, "from": "proxy"} if to_proxy and relayed else entry

    entries = [*map(attributed, (*result.journal, *result.background)), *map(_as_entry, to_proxy)]
    if result.stopped_at is not None:
        entries.append(_failure_mark(result))
    entries.sort(key=lambda entry: entry["at"])
    return [entry for before, entry in pairwise([{}, *entries]) if not _polls_again(before, entry)]


def _failure_mark(result: ScenarioFinished) -> dict[str, Any]:
    diagnostic = result.diagnostics[0]
    return {
        "at": result.stopped_at,
        "wire": "state",
        "service": "scenario",
        "name": diagnostic.title,
        "body": diagnostic.label,
        "verdict": wording.WORDS[result.verdict],
    }


def _polls_again(before: Mapping[str, Any], entry: Mapping[str, Any]) -> bool:
    same = all(before.get(field) == entry.get(field) for field in ("from", "path", "reply"))
    return same and entry.get("from") == "proxy" and entry["method"] == "GET"


def _as_entry(exchange: Exchange) -> dict[str, Any]:
    name = f"{exchange.method} {exchange.path}"
    return asdict(exchange) | {"wire": "http", "service": "proxy", "direction": "in", "name": name}
