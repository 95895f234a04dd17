"""What was written against a release still works: its scenario library, and its manual's Python."""

import io
import re
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LIBRARY = "scenarios/liveavatar_scenarios/library"
# The size of each release's library.
SCENARIOS = {"c4065af": 200, "6fc7920": 233}


@pytest.fixture(params=SCENARIOS)
def commit(request):
    return request.param


@pytest.fixture
def release(commit, tmp_path):
    """From git's history, so a shallow clone cannot run these."""
    command = ["git", "archive", commit, LIBRARY, "docs"]
    archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(tmp_path, filter="data")
    return tmp_path


def python(*arguments, cwd):
    done = subprocess.run([sys.executable, *arguments], cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_its_library_passes(release, commit):
    # The one corrected result, of c4065af: 61 s of FULL mode cost 2.2 credits, and not 4.
    billing = release / LIBRARY / "catalogue/account.yaml"
    billing.write_text(billing.read_text().replace('credits_left: "6.0"', 'credits_left: "7.8"'))
    printed = python("-m", "liveavatar_testkit", "run", LIBRARY, cwd=release)
    assert f"\n{SCENARIOS[commit]} passed in " in printed


def test_the_python_in_its_manual_runs(release):
    pages = "".join(page.read_text("utf-8") for page in (release / "docs").glob("*.md"))
    examples = re.findall(r"^ *```python\n(.*?)^ *```", pages, re.M | re.S)
    assert len(examples) >= 6
    for code in examples:
        (release / "example.py").write_text(code, "utf-8")
        python(*(["-m", "pytest"] if "def test_" in code else []), "example.py", cwd=release)
