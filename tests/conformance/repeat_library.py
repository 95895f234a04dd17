"""Runs the bundled library again and again on a busy machine: each run must pass, and repeat the
first one's journals. Too long for the suite, so run it by hand:

    python -m tests.conformance.repeat_library --runs 20
"""

import argparse
import json
import multiprocessing
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

# Dates, Unix times and ports.
VARYING = re.compile(
    r'\d{4}-\d\d-\d\dT[\d:.]+|\b1[6-9]\d{8}(\.\d+)?\b|(?<=127.0.0.1:)\d+|(?<="port": )\d+'
)


def steady(journal):
    return [VARYING.sub("", json.dumps(entry)) for entry in journal]


def spin():
    while multiprocessing.parent_process().is_alive():
        sum(range(1_000_000))


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--busy", type=int, default=os.cpu_count(), help="cores to keep busy")
    options = parser.parse_args()
    for _ in range(options.busy):
        multiprocessing.Process(target=spin, daemon=True).start()
    first = {}
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder, "run.json")
        for number in range(1, options.runs + 1):
            command = [sys.executable, "-m", "liveavatar_testkit", "run", "--json", report]
            done = subprocess.run(command, capture_output=True, encoding="utf-8")
            if done.returncode:
                sys.exit(done.stdout + done.stderr)
            for scenario in json.loads(report.read_text("utf-8"))["scenarios"]:
                journal = steady(scenario["journal"])
                if first.setdefault(scenario["name"], journal) != journal:
                    sys.exit(f"run {number} has another journal for: {scenario['name']}")
            print(f"run {number}: {done.stdout.splitlines()[-1]}", flush=True)


if __name__ == "__main__":
    main()
