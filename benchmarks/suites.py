"""How long a user's tests take: one through the fixture, the bundled scenarios, the app suite."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from xml.etree import ElementTree

from benchmarks.results import CannotMeasure, Result, Row, Run, paired_ratio
from benchmarks.servers import TESTKIT

ROOT = Path(__file__).parents[1]
TIMEOUT_SECONDS = 150


def fixture(run: Run) -> Result:
    # The first test also pays for starting the emulator.
    repeats = 1 + run.count(100)
    (run.folder / "pytest.ini").touch()
    command = [sys.executable, "-m", "pytest", "-c", "pytest.ini", "--junitxml=fixture.xml"]
    command += ["--import-mode=importlib", str(Path(__file__).with_name("sandbox_case.py"))]
    _finish(run, command, None, REPEATS=str(repeats))
    cases = ElementTree.parse(run.folder / "fixture.xml").iter("testcase")
    first, *others = (float(case.attrib["time"]) * 1000 for case in cases)
    row = Row(
        "A sandbox session from token to expiry, in pytest",
        "under 30 ms",
        f"{median(others):.0f} ms; {first:.0f} ms in the first test",
        median(others) < 30,
    )
    return Result([row])


def library(run: Run) -> Result:
    part = [] if run.scale == 1 else ["-k", "sandbox"]
    seconds = _finish(run, [*TESTKIT, "run", "--json", "library.json", *part])
    count = len(json.loads((run.folder / "library.json").read_bytes())["scenarios"])
    row = Row(
        "Bundled scenarios a second",
        "at least 10",
        f"{count / seconds:.1f}: {count} in {seconds:.1f} s",
        count / seconds >= 10,
    )
    return Result([row])


def app(run: Run) -> Result:
    # The example names the real host, so both run where that cannot be reached.
    testkit, report = [str(ROOT / "scripts/isolated.sh"), *TESTKIT], run.folder / "app.json"
    suite = [*testkit, "run", "--json", str(report), "--html", str(run.folder / "app.html")]
    suite += [] if run.scale == 1 else ["-k", "A call starts"]
    plain = [*testkit, "exec", "--", sys.executable, str(ROOT / "benchmarks/plain_visits.py")]
    ours, theirs, count = [], [], 0
    for _ in range(run.count(3)):
        ours.append(_finish(run, suite, ROOT / "examples/web-sdk"))
        count = len(json.loads(report.read_bytes())["scenarios"])
        theirs.append(_finish(run, [*plain, str(count)], ROOT / "examples/web-sdk"))
    ratio = paired_ratio(ours, theirs)
    row = Row(
        "The app suite on the web SDK's example",
        "at most 1.5 times as many plain Playwright visits",
        f"{ratio:.2f}: {median(ours):.0f} s against {median(theirs):.0f}, for {count} visits",
        ratio <= 1.5,
    )
    return Result([row])


def isolation(run: Run) -> Result:
    command = [*TESTKIT, "exec", "--port", "0"]
    plain, isolated = [], []
    for _ in range(run.count(11)):
        plain.append(_finish(run, [*command, "--", "true"]) * 1000)
        isolated.append(_finish(run, [*command, "--isolate", "--", "true"]) * 1000)
    ratio = paired_ratio(isolated, plain)
    row = Row(
        "`exec --isolate` of a command that does nothing",
        "at most 1.33 times plain `exec`",
        f"{ratio:.2f}: {median(isolated):.0f} ms against {median(plain):.0f}",
        ratio <= 1.33,
    )
    return Result([row])


def _finish(run: Run, command: list[str], folder: Path | None = None, **variables: str) -> float:
    """The seconds that it took."""
    began = time.perf_counter()
    done = subprocess.run(
        command,
        cwd=folder or run.folder,
        env=os.environ | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        timeout=TIMEOUT_SECONDS,
    )
    if done.returncode:
        said = done.stdout.decode(errors="replace")[-2000:]
        raise CannotMeasure(f"{command[2]} exited with status {done.returncode}\n{said}")
    return time.perf_counter() - began
