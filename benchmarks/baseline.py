"""A released commit, out of git's history, as a yardstick. It runs on today's dependencies.

To set a cost beside the baseline's, take a sample with each of `versions` in every round, and pass
the samples to `ratio_to_baseline`.
"""

import compileall
import io
import os
import subprocess
import tarfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import median

from benchmarks.results import CannotMeasure, Run, paired_ratio

BASELINE, NOW = "6fc7920", "now"
_PACKAGES = ("contract_schemas", "emulator", "loadtests", "proxy", "scenarios", "testkit")

Variables = dict[str, str]
Samples = Mapping[str, Sequence[float]]
"""For each version, one figure from each round."""


def versions(run: Run) -> dict[str, Variables]:
    """For each version, the environment variables under which our commands are that version's."""
    folder = run.shared_folder / BASELINE
    if not folder.exists():
        command = ["git", "archive", BASELINE, *_PACKAGES]
        done = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True)
        if done.returncode:
            raise CannotMeasure(f"git has no {BASELINE}: is this a shallow clone?")
        with tarfile.open(fileobj=io.BytesIO(done.stdout)) as files:
            files.extractall(folder, filter="data")
        if run.scale == 1:
            compileall.compile_dir(folder, quiet=2)
    path = os.pathsep.join(str(folder / package) for package in _PACKAGES)
    return {BASELINE: {"PYTHONPATH": path}, NOW: {}}


def ratio_to_baseline(samples: Samples) -> float:
    return paired_ratio(samples[NOW], samples[BASELINE])


def beside_baseline(milliseconds: Samples) -> str:
    return f"{ratio_to_baseline(milliseconds):.2f} ({median(milliseconds[NOW]):.1f} ms)"
