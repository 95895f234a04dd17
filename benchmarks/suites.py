"""How long a user's tests take: one through the fixture, and the bundled scenarios."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from xml.etree import ElementTree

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
        "A sandbox session from token to expiry, in pytest",
        "under 30 ms",
        f"{median(others):.0f} ms; {first:.0f} ms in the first test",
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
        "Bundled scenarios a second",
        "at least 10",
        f"{count / seconds:.1f}: {count} in {seconds:.1f} s",
        count / seconds >= 10,
    )
    return Result([row])


def _finish(run: Run, command: list[str], **variables: str) -> None:
    done = subprocess.run(
        command,
        cwd=run.folder,
        env=os.environ | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        timeout=TIMEOUT_SECONDS,
    )
    if done.returncode:
        said = done.stdout.decode(errors="replace")[-2000:]
        raise CannotMeasure(f"{command[2]} exited with status {done.returncode}\n{said}")
