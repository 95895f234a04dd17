"""JUnit XML, as CI systems read it: a suite for each file, a case for each scenario."""

import re
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from liveavatar_contracts.diagnostics import short_path
from liveavatar_scenarios.events import Outcome, RunStarted, ScenarioFinished, Summary
from liveavatar_scenarios.reports.file_report import FileReport
from liveavatar_scenarios.reports.wording import explanation, title

# XML 1.0 cannot hold most of these, even as character references.
_NOT_XML = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


class JUnitReport(FileReport):
    def render(self, run: RunStarted, results: list[ScenarioFinished], summary: Summary) -> str:
        root = Element("testsuites", _totals("liveavatar-testkit", results, summary.duration))
        by_file: dict[Path, list[ScenarioFinished]] = {}
        for result in results:
            by_file.setdefault(result.place.path, []).append(result)
        for path, cases in by_file.items():
            duration = sum(case.duration for case in cases)
            suite = SubElement(root, "testsuite", _totals(short_path(path), cases, duration))
            properties = SubElement(suite, "properties")
            SubElement(properties, "property", name="seed", value=str(run.seed))
            SubElement(properties, "property", name="door", value=run.door.value)
            suite.extend(_case(case, run) for case in cases)
        ElementTree.indent(root)
        text = ElementTree.tostring(root, encoding="unicode")
        text = _NOT_XML.sub(lambda found: found[0].encode("unicode_escape").decode(), text)
        return f'<?xml version="1.0" encoding="utf-8"?>\n{text}\n'


def _totals(name: str, results: list[ScenarioFinished], duration: float) -> dict[str, str]:
    return {
        "name": name,
        "tests": str(len(results)),
        "failures": str(sum(result.outcome is Outcome.FAILED for result in results)),
        "errors": "0",
        "time": f"{duration:.3f}",
    }


def _case(result: ScenarioFinished, run: RunStarted) -> Element:
    path = result.place.path
    case = Element(
        "testcase",
        name=title(result, run),
        classname=".".join(filter(None, (path.parent.name, path.stem))),
        file=short_path(path),
        line=str(result.place.line),
        time=f"{result.duration:.3f}",
    )
    if result.outcome is Outcome.FAILED:
        message = result.diagnostics[0].title if result.diagnostics else "the scenario failed"
        SubElement(case, "failure", message=message).text = explanation(result)
    elif result.outcome is Outcome.WARNED:
        # JUnit has no warnings. The case passes, as it does for the exit status, and says why not.
        SubElement(case, "system-out").text = explanation(result)
    return case
