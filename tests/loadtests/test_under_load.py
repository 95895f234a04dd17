"""Defects that only load shows, each planted alone in a proxy with two workers."""

import asyncio
import json
import shlex
import sys
from pathlib import Path

import pytest

from tests.conformance.planted_proxy import planted_proxy

PROXY = Path(__file__).with_name("two_workers.py")
# Speed is not under test here, and the machine may be busy.
PLAN = "settle: 3\nthresholds: {latency: {}, memory_growth: 40}"


def load(testkit, *defect):
    command = shlex.join([sys.executable, str(PROXY), *defect])
    options = ["--users", 50, "--duration", 20, "--json", "report.json", "--html", "report.html"]
    done = testkit.run("load", testkit.write("plan.yaml", PLAN), "--proxy-cmd", command, *options)
    return done, json.loads((testkit.folder / "report.json").read_text("utf-8"))


def test_with_no_defect_it_passes_and_is_measured(testkit):
    done, report = load(testkit)
    assert done.returncode == 0, done.stdout
    assert "release" in done.stdout.splitlines()[0]
    assert report["audit"]["overlaps"] > 0
    # Each worker is a Python with aiohttp.
    assert report["server"]["memory"] > 2 * 20
    assert "The server's memory, MiB" in (testkit.folder / "report.html").read_text("utf-8")
    testkit.assert_nothing_left()


@pytest.mark.parametrize(
    ("defect", "check", "words"),
    [
        ("swaps avatars", "wrong_avatar", "has another customer's avatar_id"),
        ("sessions in memory", "error rate", "may keep sessions in one worker's memory"),
        ("leaks", "memory_growth", "Do not release. Growth of the server's memory"),
        ("cuts at 255", "altered", "cut to 255 of its"),
        ("loses overlaps", "lost", "all were lost among reports that overlapped"),
    ],
)
def test_each_is_named_and_nothing_else(testkit, defect, check, words):
    done, report = load(testkit, defect)
    assert (done.returncode, report["problems"]) == (1, [])
    [failed] = [each["name"] for each in report["checks"] if not each["passed"]]
    assert failed.startswith(check)
    assert done.stdout.startswith("Do not release.")
    assert words in done.stdout


@pytest.mark.parametrize(
    ("defects", "words"),
    [
        ((), "Passed"),
        (("sends a transcript too",), "Passed"),
        (("ignores a second session",), "all were lost in a second visit"),
        (("text is read as Latin-1",), "altered: in conversation"),
    ],
)
async def test_second_visits_and_awkward_text(testkit, emulator_url, defects, words):
    plan = "mix: {turns: {min: 1, max: 1}, think: {min: 0, max: 0}}\nthresholds: {latency: {}}\n"
    plan = testkit.write("plan.yaml", plan + "settle: 2\nshape: smoke\nusers: 30")
    async with planted_proxy(emulator_url, "secret", "never polls", *defects) as url:
        targets = ["--proxy-url", url, "--emulator-url", emulator_url, "--json", "report.json"]
        done = await asyncio.to_thread(testkit.run, "load", plan, *targets)
    assert words in done.stdout
    assert json.loads((testkit.folder / "report.json").read_bytes())["audit"]["second_visits"] > 0
