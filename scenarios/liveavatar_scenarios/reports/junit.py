"""JUnit XML, as CI systems read it: a suite for each file, a case for each scenario.

What was not judged is an `error`, as JUnit has it: a `skipped` case would look like all is well.
Only what does not keep the run from passing is `skipped`.
"""

import re
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from liveavatar_contracts.files.diagnostics import short_path
from liveavatar_scenarios.events import Outcome, RunAborted, RunStarted, ScenarioFinished
from liveavatar_scenarios.loader import agent_suite, app_suite, bundled
from liveavatar_scenarios.reports.causes import causes_of
from liveavatar_scenarios.reports.file_report import FileReport, RunRecord
from liveavatar_scenarios.reports.wording import explanation, heading, title

_NAME = "liveavatar-testkit"
# XML 1.0 cannot hold most of these, even as character references.
_NOT_XML = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


class JUnitReport(FileReport):
    def render(self, run: RunRecord) -> str:
        root = Element("testsuites", name=_NAME)
        if run.aborted:
            root.append(_aborted(run.aborted))
        by_file: dict[Path, list[ScenarioFinished]] = {}
        for result in run.results:
            by_file.setdefault(result.place.path, []).append(result)
        names: Counter[tuple[str, str]] = Counter()
        for path, results in by_file.items():
            assert run.started
            suite = SubElement(root, "testsuite", name=_stable_name(path))
            properties = SubElement(suite, "properties")
            SubElement(properties, "property", name="seed", value=str(run.started.seed))
            SubElement(properties, "property", name="door", value=run.started.door.value)
            for name, value in (("proxy", run.started.proxy), ("app", run.started.app)):
                if value:
                    SubElement(properties, "property", name=name, value=value)
            suite.extend(_case(result, run.started, names) for result in results)
            _add_totals(suite, sum(result.duration for result in results))
        _add_totals(root, run.summary.duration if run.summary else 0)
        ElementTree.indent(root)
        text = ElementTree.tostring(root, encoding="unicode")
        text = _NOT_XML.sub(lambda found: found[0].encode("unicode_escape").decode(), text)
        return f'<?xml version="1.0" encoding="utf-8"?>\n{text}\n'


def _stable_name(path: Path) -> str:
    """CI systems follow a test by its name, so it must not depend on where we are installed."""
    suites = bundled(), app_suite(), agent_suite()
    if any(path.resolve().is_relative_to(own.resolve()) for own in suites):
        return path.resolve().relative_to(bundled().resolve().parent).as_posix()
    return short_path(path)


def _add_totals(element: Element, duration: float) -> None:
    for name, tag in (("tests", "testcase"), ("failures", "failure"), ("errors", "error")):
        element.set(name, str(len(list(element.iter(tag)))))
    if skipped := len(list(element.iter("skipped"))):
        element.set("skipped", str(skipped))
    element.set("time", f"{duration:.3f}")


def _aborted(aborted: RunAborted) -> Element:
    suite = Element("testsuite", name=_NAME)
    case = SubElement(suite, "testcase", name="The run finishes", classname=_NAME, time="0.000")
    SubElement(case, "error", message=aborted.message).text = aborted.details
    _add_totals(suite, 0)
    return suite


def _case(result: ScenarioFinished, run: RunStarted, names: Counter[tuple[str, str]]) -> Element:
    path, name = result.place.path, title(result, run)
    group = ".".join(filter(None, (path.parent.name, path.stem)))
    # A CI system would show only one of two namesakes.
    names[group, name] += 1
    case = Element(
        "testcase",
        name=name if names[group, name] == 1 else f"{name} ({names[group, name]})",
        classname=group,
        file=_stable_name(path),
        line=str(result.place.line),
        time=f"{result.duration:.3f}",
    )
    if result.verdict is Outcome.PASSED:
        return case
    if result.verdict is Outcome.SHOWN:
        SubElement(case, "skipped", message="it has no check: the HTML report shows the page")
        return case
    cause, diagnostic = next(causes_of(result))
    message = heading(cause) if cause.contract or cause.outcome else diagnostic.title
    if result.verdict is Outcome.FAILED:
        note = SubElement(case, "failure", message=message)
    elif result.is_waived:
        note = SubElement(case, "skipped", message=f"not judged: {message}")
    elif result.verdict is Outcome.NOT_JUDGED:
        note = SubElement(case, "error", message=f"not judged: {message}", type="not judged")
    else:
        # JUnit has no warnings. The case passes, as it does for the exit status, and says why not.
        note = SubElement(case, "system-out")
    note.text = explanation(result)
    return case
