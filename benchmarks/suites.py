"""How long a user's tests take: one through the fixture, and the bundled scenarios."""

import json
import os
import shutil
import subprocess
import sys
import time
from collections import defaultdict
from pathlib import Path
from statistics import median
from xml.etree import ElementTree

from benchmarks.release import LIBRARY, NOW, RELEASE, Variables, beside_release, versions
from benchmarks.results import CannotMeasure, Result, Row, Run
from benchmarks.servers import TESTKIT

TIMEOUT_SECONDS = 150


def fixture(run: Run) -> Result:
    # The first test also pays for starting the emulator.
    repeats = 1 + run.count(100)
    (run.folder / "pytest.ini").touch()
    command = [sys.executable, "-m", "pytest", "-c", "pytest.ini", "--junitxml=fixture.xml"]
    command += ["--import-mode=importlib", str(Path(__file__).with_name("sandbox_case.py"))]
    _finish(run, command, REPEATS=str(repeats))
    cases = ElementTree.parse(run.folder / "fixture.xml").iter("testcase")
    first, *others = (float(case.attrib["time"]) * 1000 for case in cases)
    row = Row(
        "A sandbox session from token to its expiry, through the fixture",
        "under 30 ms, against 60 s",
        f"{median(others):.0f} ms; {first:.0f} ms for the test that starts the emulator",
        median(others) < 30,
    )
    return Result([row])


def library(run: Run) -> Result:
    part = [] if run.scale == 1 else ["-k", "sandbox"]
    began = time.perf_counter()
    _finish(run, [*TESTKIT, "run", "--json", "library.json", *part])
    seconds = time.perf_counter() - began
    count = len(json.loads((run.folder / "library.json").read_bytes())["scenarios"])
    row = Row(
        "The whole bundled library",
        "at least 10 scenarios a second",
        f"{count / seconds:.1f}: {count} in {seconds:.1f} s, start-up included",
        count / seconds >= 10,
    )
    return Result([row, _released_library(run, part)])


def _released_library(run: Run, part: list[str]) -> Row:
    choices = versions(run)
    shutil.copytree(run.folder / RELEASE / LIBRARY, run.folder / NOW)
    # The one corrected result: 61 s of FULL mode cost 2.2 credits, and not 4.
    billing = run.folder / NOW / "catalogue/account.yaml"
    billing.write_text(billing.read_text().replace('credits_left: "6.0"', 'credits_left: "7.8"'))
    folders, times = {RELEASE: f"{RELEASE}/{LIBRARY}", NOW: NOW}, defaultdict(list)
    for _ in range(run.count(3)):
        for version, variables in choices.items():
            began = time.perf_counter()
            _finish(
                run, [*TESTKIT, "run", folders[version], "--json", "old.json", *part], **variables
            )
            times[version].append(time.perf_counter() - began)
            if b'"webrtc"' not in (run.folder / "old.json").read_bytes():
                raise CannotMeasure("no scenario used WebRTC: this machine has only loopback")
    return beside_release(f"The 200 scenarios of {RELEASE}, through real WebRTC", 0.6, "s", times)


def environment(variables: Variables) -> dict[str, str]:
    return {**os.environ, **variables}


def _finish(run: Run, command: list[str], **variables: str) -> None:
    done = subprocess.run(
        command,
        cwd=run.folder,
        env=environment(variables),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        timeout=TIMEOUT_SECONDS,
    )
    if done.returncode:
        said = done.stdout.decode(errors="replace")[-2000:]
        raise CannotMeasure(f"{command[2]} exited with status {done.returncode}\n{said}")
