import io
import json
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest

from liveavatar_contracts.files.diagnostics import Diagnostic, Place
from liveavatar_scenarios.events import (
    Cause,
    Door,
    Outcome,
    RunAborted,
    RunFinished,
    RunStarted,
    ScenarioFinished,
    ScenarioStarted,
    Summary,
)
from liveavatar_scenarios.reports.console import ConsoleReport
from liveavatar_scenarios.reports.file_report import ReportNotWritten
from liveavatar_scenarios.reports.github import JobSummary
from liveavatar_scenarios.reports.json_file import JsonReport
from liveavatar_scenarios.reports.junit import JUnitReport

PLACE = Place(Path("flows/talk.yaml"), 3, 5, 4, "  - step")
RUN = RunStarted(
    total=3,
    seed=7,
    dialects=("documented",),
    emulator_url="http://127.0.0.1:1",
    proxy_url=None,
    door=Door.WEBRTC,
)
HOSTILE = 'é <a b="&"> ]]> \x1b[2J\x00\ud800\uffff'


def result(index, name, outcome, title="it went wrong"):
    problem = Diagnostic(title, PLACE, "here", [("hint", "try this")])
    return ScenarioFinished(
        index=index,
        name=name,
        place=PLACE,
        dialect="documented",
        outcome=outcome,
        duration=0.25,
        repeat_command=f"run {index}",
        diagnostics=() if outcome is Outcome.PASSED else (problem,),
        journal=({"seq": 1},),
    )


RESULTS = [
    result(0, "first", Outcome.FAILED),
    result(1, "second", Outcome.PASSED),
    result(2, "third", Outcome.WARNED),
]


def play(report, results=RESULTS, run=RUN):
    """Scenarios finish in the reverse of the order in which they start."""
    report(run)
    for each in results:
        report(ScenarioStarted(index=each.index, name=each.name, place=PLACE, dialect=each.dialect))
    for each in reversed(results):
        report(each)
    report(RunFinished(summary=Summary(passed=1, failed=1, warned=1, duration=1.5)))


def console(stream=None, **arguments):
    stream = stream or io.StringIO()
    play(ConsoleReport(stream), **arguments)
    stream.seek(0)
    return stream.read()


def test_the_console_opens_with_the_causes_worst_first():
    assert (
        console()
        == """\
Running 3 scenarios (dialect documented, seed 7)

FAIL  first
error: it went wrong
  --> flows/talk.yaml:3:5
   |
 3 |   - step
   |     ^^^^ here
   = hint: try this
   = repeat: run 0

warn  third
warning: it went wrong
  --> flows/talk.yaml:3:5
   |
 3 |   - step
   |     ^^^^ here
   = hint: try this
   = repeat: run 2

1 passed, 1 warned, 1 failed in 1.5 s
"""
    )


CAUSE = Cause(id="stop", title="It does not stop", clause="stop", contract="It must.", fix="a\nb")
ONE_CAUSE = [
    replace(result(n, f"blocked {n}", Outcome.NOT_JUDGED), causes=(CAUSE,), clause="auth")
    for n in range(8)
] + [replace(result(n, f"shows {n}", Outcome.FAILED), causes=(CAUSE,)) for n in (8, 9)]


def test_a_cause_is_said_once_with_the_scenarios_that_it_affects():
    assert console(results=ONE_CAUSE).partition("\n\n")[2] == (
        """\
FAIL  stop: It does not stop
  contract:   It must.
  to mend it: a
              b
error: it went wrong
  --> flows/talk.yaml:3:5
   |
 3 |   - step
   |     ^^^^ here
   = hint: try this
   = repeat: run 8
  shown by:   shows 8
              shows 9: it went wrong
  not judged: blocked 0
              blocked 1
              blocked 2
              blocked 3
              blocked 4
              and 3 more; --verbose shows all

By clause of the plugin contract:
  ????  auth  other 0/8  (8 not judged)
  FAIL  stop  other 0/2

8 not judged, 2 failed in 1.5 s
"""
    )


def test_verbose_shows_every_scenario_and_its_details():
    stream = io.StringIO()
    play(ConsoleReport(stream, verbose=True), ONE_CAUSE)
    assert stream.getvalue().count("= repeat: ") == 10
    assert "????  blocked 7\nFAIL  shows 8\n" in stream.getvalue()


def test_every_report_has_the_same_causes(tmp_path):
    play(JUnitReport(tmp_path / "a.xml"), ONE_CAUSE)
    root = ElementTree.parse(tmp_path / "a.xml").getroot()
    assert [root.get(name) for name in ("tests", "failures", "errors")] == ["10", "2", "8"]
    assert {each.get("message") for each in root.iter("failure")} == {"stop: It does not stop"}
    assert next(root.iter("error")).text.startswith("Blocked by: stop: It does not stop\n")
    play(JsonReport(tmp_path / "a.json"), ONE_CAUSE)
    [cause] = json.loads((tmp_path / "a.json").read_text())["causes"]
    assert (cause["id"], cause["shown_by"], cause["not_judged"]) == ("stop", [8, 9], [*range(8)])
    play(JobSummary(tmp_path / "a.md"), ONE_CAUSE)
    text = (tmp_path / "a.md").read_text()
    assert text.startswith("## liveavatar-testkit: 8 not judged, 2 failed\n\n### Failed: stop")
    assert "| auth | not judged | other 0/8  (8 not judged) |" in text


def test_any_name_stays_text_in_the_job_summary(tmp_path):
    name = "<img src=x> [a](b) ``` |"
    play(JobSummary(tmp_path / "a.md"), [result(0, name, Outcome.FAILED, name)])
    _, heading, block = (tmp_path / "a.md").read_text().split("\n\n")[:3]
    assert heading == r"### Failed: \<img src\=x\> \[a\]\(b\) \`\`\` \|"
    assert block.startswith("````text\n")


def test_no_control_character_reaches_the_job_summary(tmp_path):
    name, summary = "red\x1b[31m\u202e", JobSummary(tmp_path / "a.md")
    play(summary, [result(0, name, Outcome.FAILED, name)])
    summary(RunAborted(message=name, details=f"first\n{name}"))
    text = (tmp_path / "a.md").read_text()
    assert text.replace("\n", "").isprintable()
    assert "first\nred\\x1b[31m\\u202e\n" in text


def test_namesakes_have_names_of_their_own_in_junit(tmp_path):
    play(JUnitReport(tmp_path / "a.xml"), [result(n, "same", Outcome.PASSED) for n in range(2)])
    cases = ElementTree.parse(tmp_path / "a.xml").iter("testcase")
    assert [case.get("name") for case in cases] == ["same", "same (2)"]


def test_results_are_grouped_by_clause_in_the_contracts_order(tmp_path):
    results = [
        replace(RESULTS[0], clause="stop", profile="contract"),
        replace(RESULTS[1], clause="auth", profile="contract"),
        replace(RESULTS[2], clause="auth", profile="hardening"),
    ]
    assert console(results=results).endswith(
        """
By clause of the plugin contract:
  warn  auth  contract 1/1  hardening 0/1
  FAIL  stop  contract 0/1

1 passed, 1 warned, 1 failed in 1.5 s
"""
    )
    play(JsonReport(tmp_path / "run.json"), results)
    assert json.loads((tmp_path / "run.json").read_text())["clauses"][1] == {
        "id": "stop",
        "outcome": "failed",
        "profiles": {"contract": {"passed": 0, "total": 1}},
    }


def test_the_console_says_when_webrtc_is_not_used():
    run = replace(RUN, door=Door.WEBSOCKET, door_reason="There is only loopback.")
    assert "Rooms are joined by websocket. There is only loopback.\n" in console(run=run)


def test_the_dialect_is_named_when_there_are_several():
    results = [RESULTS[1], replace(RESULTS[1], index=2, dialect="observed")]
    text = console(results=results, run=replace(RUN, dialects=("documented", "observed")))
    assert "pass  second [documented]\npass  second [observed]\n" in text


def test_any_name_is_harmless_on_any_console():
    stream = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    text = console(stream, results=[result(0, HOSTILE, Outcome.FAILED, HOSTILE)])
    assert text.replace("\n", "").isprintable()
    assert text.count("\\x1b[2J") == 2


def test_colour_is_for_terminals_that_want_it(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.delenv("NO_COLOR", raising=False)
    assert "\x1b[32mpass\x1b[0m" in console(Terminal(), results=RESULTS[1:2])
    monkeypatch.setenv("NO_COLOR", "1")
    assert console(Terminal()) == console()


def test_junit_counts_a_warning_as_a_pass_and_keeps_its_text(tmp_path):
    path = tmp_path / "new folder" / "junit.xml"
    play(JUnitReport(path))
    root = ElementTree.parse(path).getroot()
    assert (root.get("tests"), root.get("failures")) == ("3", "1")
    first, second, third = root.iter("testcase")
    assert (first.get("name"), first.get("classname")) == ("first", "flows.talk")
    assert (first.get("file"), first.get("line")) == ("flows/talk.yaml", "3")
    assert first.find("failure").get("message") == "it went wrong"
    assert first.findtext("failure").endswith("= repeat: run 0")
    assert list(second) == []
    assert [child.tag for child in third] == ["system-out"]
    assert third.findtext("system-out").startswith("warning: it went wrong")


def test_any_name_leaves_the_xml_well_formed(tmp_path):
    play(JUnitReport(tmp_path / "a.xml"), [result(0, HOSTILE, Outcome.FAILED, HOSTILE)])
    [case] = ElementTree.parse(tmp_path / "a.xml").iter("testcase")
    assert case.get("name") == 'é <a b="&"> ]]> \\x1b[2J\\x00\\ud800\\uffff'


def test_json_keeps_text_exact_and_places_apart(tmp_path):
    play(JsonReport(tmp_path / "a.json"), [result(0, HOSTILE, Outcome.FAILED), *RESULTS[1:]])
    report = json.loads((tmp_path / "a.json").read_bytes())
    assert (report["version"], report["run"]["seed"], report["summary"]["exit_status"]) == (1, 7, 1)
    assert [each["outcome"] for each in report["scenarios"]] == ["failed", "passed", "warned"]
    first = report["scenarios"][0]
    assert (first["name"], first["journal"]) == (HOSTILE, [{"seq": 1}])
    assert first["diagnostics"] == [
        {
            "title": "it went wrong",
            "file": "flows/talk.yaml",
            "line": 3,
            "column": 5,
            "label": "here",
            "notes": [{"name": "hint", "text": "try this"}],
        }
    ]


def test_reserving_drops_an_old_report_and_finds_a_bad_path(tmp_path):
    path = tmp_path / "a.xml"
    path.write_text("an old pass")
    JUnitReport(path).reserve()
    [error] = ElementTree.parse(path).iter("error")
    assert error.get("message") == "the run did not finish"
    with pytest.raises(ReportNotWritten, match=r"cannot write .*b\.xml"):
        JUnitReport(path / "b.xml").reserve()
