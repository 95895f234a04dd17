"""One table of cases, through every front end. In each, an app asks for one token."""

import json
import re
import shlex
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import pytest

from liveavatar_emulator.client import Control
from tests.clients.conftest import ROOT
from tests.emulator.api import request
from tests.emulator.sockets import LITE
from tests.isolated.running import PROGRAMS, program
from tests.isolated.test_npm_package import PLAYWRIGHT, app, example  # noqa: F401

PAGE = {"Origin": "https://shop.example"}
OUTAGE = {"route": "create_token", "effect": "reply", "status": 503}
NEVER = OUTAGE | {"route": "get_credits"}


class Case(NamedTuple):
    name: str
    # The worst that the verdict holds: `error`, `warning`, `unfired`, or nothing.
    holds: str = ""
    # What a front end must print of that.
    words: str = ""
    headers: dict = {}  # noqa: RUF012
    body: dict = LITE
    fault: dict | None = None
    allow: str | None = None


CASES = [
    Case("a good call"),
    Case("an error", "error", "api_key_in_browser", headers=PAGE),
    Case("an error that is allowed", headers=PAGE, allow="api_key_in_browser"),
    Case("a warning", "warning", "unknown_field", body=LITE | {"is_sandbx": True}),
    Case("a refusal", "warning", "call_refused", body=LITE | {"max_session_duration": 9000}),
    Case("a fault that fires", fault=OUTAGE | {"times": 1}),
    Case("a fault that never fires", "unfired", "get_credits", fault=NEVER),
    Case("an optional fault", fault=NEVER | {"optional": True}),
    Case("a fault that chance spares", fault=OUTAGE | {"probability": 0.000001}),
]
STRICT = {"LIVEAVATAR_TESTKIT_FAIL_ON": "warning"}
both_ways = pytest.mark.parametrize("strict", [False, True], ids=["by default", "strict"])


def assert_verdicts(results, cases=CASES, *, strict=False, unfired_warns=False):
    """`results` has, for each case, whether it passed and what was printed."""
    failing = {"error", *["warning"] * strict, *["unfired"] * (strict or not unfired_warns)}
    printed = dict(zip((case.name for case in cases), results, strict=True))
    expected = {case.name: case.holds not in failing for case in cases}
    assert {name: passed for name, (passed, _) in printed.items()} == expected, printed
    assert [case.name for case in cases if case.words not in printed[case.name][1]] == [], printed


def each_command(cases, run):
    with ThreadPoolExecutor(3) as pool:
        return [(done.returncode == 0, done.stdout + done.stderr) for done in pool.map(run, cases)]


def options(case, strict):
    ignored = ["--ignore", case.allow] if case.allow else []
    return ["--fail-on", "warning" if strict else "error", *ignored]


@pytest.fixture
def table(testkit):
    testkit.write("cases.json", json.dumps([case._asdict() for case in CASES]))
    for path in PROGRAMS.glob("verdicts*"):
        shutil.copy(path, testkit.folder)


def test_scenarios(testkit):
    def run(case):
        call = {"path": "/v1/sessions/token", "api_key": "${api_key}", "headers": case.headers}
        call |= {"json": case.body, "expect": {"status": [200, 400, 503]}}
        steps = [{"fault.add": case.fault}] * bool(case.fault) + [{"http.post": call}]
        steps += [{"expect.finding": case.allow}] * bool(case.allow)
        # A scenario prints no warnings, so it is asked for them.
        steps += [{"expect.finding": case.words}] * (case.holds == "warning")
        name = f"{case.name} {case.words * (case.holds == 'warning')}"
        text = json.dumps({"name": name, "steps": steps})
        return testkit.run("run", testkit.write(f"{case.name}.yaml", text))

    assert_verdicts(each_command(CASES, run))


@both_ways
def test_pytest(testkit, table, strict):
    words = [sys.executable, "-m", "pytest", "-v", "verdicts.py"]
    done = testkit.run("exec", "--port", 0, "-q", "--", *words, **STRICT if strict else {})
    # A test whose teardown fails has two lines.
    lines = re.findall(r"(?m)^verdicts\.py::test_it\[(.+)\] ([A-Z]+)", done.stdout)
    outcomes = [[word for name, word in lines if name == case.name] for case in CASES]
    results = [(each == ["PASSED"], done.stdout) for each in outcomes]
    assert_verdicts(results, strict=strict, unfired_warns=True)
    assert done.returncode == 1


@both_ways
def test_playwright(app, testkit, table, strict):  # noqa: F811
    shutil.move(testkit.folder / "verdicts.spec.ts", testkit.folder / "e2e")
    done = app(*PLAYWRIGHT, "verdicts", "--reporter", "json", **STRICT if strict else {})
    [file] = json.loads(done.stdout)["suites"]
    told = {spec["title"]: (spec["ok"], str(spec["tests"])) for spec in file["specs"]}
    assert_verdicts([told[case.name] for case in CASES], strict=strict)


@both_ways
def test_vitest(app, testkit, table, strict):  # noqa: F811
    words = ["run", "verdicts.test", "--reporter", "verbose"]
    done = app("vitest", *words, **STRICT if strict else {})
    printed = done.stdout + done.stderr
    passed = re.findall(r"✓ .* > (.+?) \d+ms", printed)
    assert_verdicts([(case.name in passed, printed) for case in CASES], strict=strict)


@both_ways
def test_exec(testkit, strict):
    def run(case):
        calls = [("/_emulator/faults", {}, case.fault)] * bool(case.fault)
        calls += [("/v1/sessions/token", case.headers, case.body)]
        script = ""
        for path, headers, body in calls:
            sent = [f"-H{name}: {value}" for name, value in (headers | {"X-API-KEY": "k"}).items()]
            script += shlex.join(["curl", "-s", *sent, "--json", json.dumps(body)])
            script += f" $LIVEAVATAR_TESTKIT_URL{path};"
        return testkit.run("exec", "--port", 0, *options(case, strict), "--", "sh", "-c", script)

    assert_verdicts(each_command(CASES, run), strict=strict, unfired_warns=True)


@both_ways
def test_check(testkit, emulator_url, strict):
    def run(case):
        control = Control(emulator_url, f"{case.name} {strict}")
        if case.fault:
            control.add_fault(**case.fault)
        headers = case.headers | {"X-API-KEY": control.api_key}
        request(emulator_url, "POST", "/v1/sessions/token", case.body, headers)
        name = testkit.write(f"{case.name}.json", json.dumps(control.journal()))
        return testkit.run("check", name, *options(case, strict))

    # A journal has no trace of a fault that never fired.
    cases = [case for case in CASES if case.holds != "unfired"]
    assert_verdicts(each_command(cases, run), cases, strict=strict)


def test_load(testkit):
    def run(case):
        plan = {
            "mix": {"turns": {"min": 1, "max": 1}, "think": {"min": 0, "max": 0}, "close_tab": 0},
            "settings": {"ignore_rules": [case.allow] * bool(case.allow)},
            "faults": [{"at": 0, "fault": case.fault}] * bool(case.fault),
            "thresholds": {"latency": {}, "error_rate": 1},
        }
        name = testkit.write(f"{case.name}.yaml", json.dumps(plan))
        proxy = shlex.join([*program("verdicts_proxy.py"), json.dumps(case._asdict())])
        bounds = ["--users", 1, "--duration", 3]
        return testkit.run("load", name, *bounds, "--proxy-cmd", proxy, PYTHONPATH=str(ROOT))

    assert_verdicts(each_command(CASES, run))
