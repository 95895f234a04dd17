"""An earlier report, and how a run differs from it."""

from pathlib import Path

from liveavatar_contracts import validate
from liveavatar_contracts.files.diagnostics import Diagnostic, InvalidFile, short_path
from liveavatar_contracts.files.text_files import read_text
from liveavatar_contracts.text.json_text import JsonError, parse_json
from liveavatar_loadtests.plan import Json
from liveavatar_loadtests.record import FORMAT

_FIGURES = ("per_second", "p50", "p95", "p99", "errors")


def read_report(path: Path) -> Json:
    """Raises `InvalidFile`."""
    text = read_text(path)
    try:
        report = parse_json(text)
    except JsonError as error:
        causes = [f"it is not JSON: {error}" if text.strip() else "it is empty"]
    else:
        if isinstance(report, dict) and report.get("format") == FORMAT:
            if not (causes := [str(violation) for violation in validate("load.report", report)]):
                return report
        else:
            causes = [f'it lacks "format": "{FORMAT}"']
    notes = [("note", cause) for cause in causes] + [("hint", "`load --json FILE` writes one")]
    raise InvalidFile([Diagnostic(f"{short_path(path)} is not a load report", None, notes=notes)])


def compare(report: Json, earlier: Json) -> Json:
    """For each operation that both have, each figure as `[before, now]`."""
    before = earlier["operations"]
    return {name: earlier[name] for name in ("started_at", "shape", "users")} | {
        "operations": {
            name: {figure: [before[name][figure], now[figure]] for figure in _FIGURES}
            for name, now in report["operations"].items()
            if name in before
        }
    }
