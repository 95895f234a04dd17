"""Every benchmark at a small share of its size. No figure is judged here."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks import wrk
from benchmarks.calls import token_request
from benchmarks.results import CannotMeasure, Run, paired_ratio
from benchmarks.servers import emulator, serving
from benchmarks.speech import word_errors

PAGE = Path(__file__).parents[2] / "docs/performance.md"


def bench(*arguments):
    command = [sys.executable, "-m", "benchmarks", *arguments]
    return subprocess.run(command, capture_output=True, encoding="utf-8")


def targets(text):
    return re.findall(r"^\| (`\w+` \| [^|]+ \| [^|]+) \| [^|]+ \| [^|]+ \|$", text, re.MULTILINE)


@pytest.mark.timeout(600)
def test_every_benchmark_runs_and_has_its_row_in_the_manual(tmp_path):
    done = bench("--scale", "0.002", "--no-peers", "--folder", str(tmp_path))
    assert done.returncode == 0, done.stderr
    assert targets(done.stdout) == targets(PAGE.read_text("utf-8"))
    assert done.stdout.count("| not judged |") == len(targets(done.stdout)) == 24
    assert not list(tmp_path.iterdir())


def test_an_unknown_name_is_bad_usage():
    done = bench("token")
    assert done.returncode == 2
    assert "no benchmark is named 'token'; there are tokens, start" in done.stderr


def test_refusals_are_not_counted_as_speed(tmp_path):
    refused = [token_request(key="invalid")]
    with emulator(Run(tmp_path, None, 1)) as server:
        with pytest.raises(CannotMeasure, match="100 requests failed, of 100"):
            wrk.send_all(server, refused * 100)
        with pytest.raises(CannotMeasure, match="requests failed"):
            wrk.saturate(server, refused, 1)


def test_a_server_that_dies_says_why(tmp_path):
    dying = serving(
        Run(tmp_path, None, 1), lambda _: [sys.executable, "-c", "exit('no' + ' luck')"]
    )
    with pytest.raises(CannotMeasure, match="did not start\nno luck"), dying:
        pass


def test_a_ratio_is_taken_within_each_round():
    assert paired_ratio([1, 10, 4], [2, 20, 40]) == 0.5


@pytest.mark.parametrize(
    ("heard", "errors"), [("a b c", 0), ("a x c", 1), ("b c", 1), ("a b b c d", 2), ("", 3)]
)
def test_word_errors_count_changed_added_and_dropped_words(heard, errors):
    assert word_errors(["a", "b", "c"], heard.split()) == errors
