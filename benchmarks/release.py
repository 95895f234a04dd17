"""The first release, out of git's history, as a yardstick. It runs on today's dependencies."""

import compileall
import io
import os
import subprocess
import tarfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import median

from benchmarks.results import CannotMeasure, Row, Run, paired_ratio

RELEASE, NOW = "c4065af", "now"
LIBRARY = "scenarios/liveavatar_scenarios/library"
_PACKAGES = ("contract_schemas", "emulator", "loadtests", "proxy", "scenarios", "testkit")

Variables = dict[str, str]


def versions(run: Run) -> dict[str, Variables]:
    """For each, the variables under which our commands are that version's."""
    command = ["git", "archive", RELEASE, *_PACKAGES]
    done = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True)
    if done.returncode:
        raise CannotMeasure(f"git has no {RELEASE}: is this a shallow clone?")
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as files:
        files.extractall(folder := run.folder / RELEASE, filter="data")
    if run.scale == 1:
        compileall.compile_dir(folder, quiet=2)
    path = os.pathsep.join(str(folder / package) for package in _PACKAGES)
    return {RELEASE: {"PYTHONPATH": path}, NOW: {}}


def beside_release(
    what: str, most: float, unit: str, samples: Mapping[str, Sequence[float]]
) -> Row:
    ratio = paired_ratio(samples[NOW], samples[RELEASE])
    now, before = median(samples[NOW]), median(samples[RELEASE])
    measured = f"{ratio:.2f}: {now:.1f} {unit} against {before:.1f}"
    return Row(what, f"{most:g} of {RELEASE} or less", measured, ratio <= most)
