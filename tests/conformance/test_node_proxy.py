import json
import os
import subprocess
import sys
from pathlib import Path

from liveavatar_scenarios.loader import bundled, load

ROOT = Path(__file__).parents[2]


def test_the_node_example_passes_both_profiles_and_only_proxy_scenarios_run(tmp_path):
    options = ["--proxy-cmd", "node examples/node-proxy/server.mjs", "--profile", "hardening"]
    done = subprocess.run(
        [
            sys.executable,
            "-m",
            "liveavatar_testkit",
            "run",
            *options,
            "--json",
            tmp_path / "r.json",
        ],
        cwd=ROOT,
        env=os.environ | {"UPSTREAM_TIMEOUT": "3"},
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 0, done.stdout + done.stderr
    ran = [each["name"] for each in json.loads((tmp_path / "r.json").read_text())["scenarios"]]
    assert ran == [scenario.name for scenario in load([bundled()]) if scenario.uses_proxy]
