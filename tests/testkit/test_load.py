import asyncio
import json
import re
import signal
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest
from aiohttp import web

from liveavatar_loadtests.plan import DEFECTS
from tests.conformance import planted_proxy as planted

# Speed is not under test here, and the machine may be busy.
QUICK = """
mix: {turns: {min: 1, max: 1}, think: {min: 0, max: 0}, %s}
thresholds: {latency: {}}
"""


def report_of(testkit):
    return json.loads((testkit.folder / "report.json").read_text("utf-8"))


def test_a_master_and_two_workers_lose_nothing_in_an_outage(testkit):
    plan = testkit.write(
        "plan.yaml",
        QUICK % "close_tab: 0.3, agents: 0.3, viewers: 1"
        + """
faults:
  - {at: 1, for: 2, fault: {service: backend, route: "*/messages", effect: reply, status: 503}}
""",
    )
    options = ["--users", 50, "--duration", 5, "--workers", 2, "--html", "report.html"]
    done = testkit.run("load", plan, *options, "--json", "report.json")
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.startswith("Nothing of yours was tested.")
    report = report_of(testkit)
    audit, counts = report["audit"], {k: v["count"] for k, v in report["operations"].items()}
    first, second = report["workers"]
    assert min(first["stored"], second["stored"], audit["closed_tabs"], audit["agents"]) > 0
    assert first["stored"] + second["stored"] == counts["user_message"] + counts["avatar_message"]
    assert counts["stop_session"] == audit["visits"] - audit["closed_tabs"]
    assert counts["agent_playback"] == audit["agents"]
    assert counts["viewer_first_frame"] >= 1
    # A credit for each session of under 30 s, and ten more for a closed tab's idle five minutes.
    sessions, closed = (
        audit["visits"] + counts["viewer_session"] + audit["agents"],
        audit["closed_tabs"],
    )
    assert sessions + 9 * closed < report["credits"] <= sessions + 10 * closed
    assert "Passed" in (testkit.folder / "report.html").read_text("utf-8")
    testkit.assert_nothing_left()


async def test_the_audit_counts_exactly_what_a_proxy_did_wrong(testkit, emulator_url, monkeypatch):
    seen, done_wrong = Counter(), Counter()

    def now_and_then(name, every):
        seen[name] += 1
        done_wrong[name] += seen[name] % every == 0
        return seen[name] % every == 0

    class Careless(planted.Proxy):
        async def report(self, session, from_user, text):
            if not now_and_then("lost", 100):
                for _ in range(1 + now_and_then("doubled", 40)):
                    await super().report(session, from_user, text)

        async def stop(self, session):
            if now_and_then("leaked", 30):
                return self.end(session)
            return await super().stop(session)

        async def start(self, bearer):
            if now_and_then("invalid", 70):
                return web.json_response({"data": {}})
            return await super().start(bearer)

    monkeypatch.setattr(planted, "Proxy", Careless)
    plan = testkit.write("plan.yaml", QUICK % "close_tab: 0" + "settle: 2\nshape: smoke")
    async with planted.planted_proxy(emulator_url, "secret", "never polls") as url:
        targets = ["--proxy-url", url, "--emulator-url", emulator_url]
        options = ["--users", 110, "--duration", 3, "--json", "report.json"]
        done = await asyncio.to_thread(testkit.run, "load", plan, *targets, *options)
    assert done.returncode == 1, done.stdout + done.stderr
    assert min(done_wrong.values()) > 0
    audit = report_of(testkit)["audit"]
    assert {name: audit[name] for name in DEFECTS if audit[name]} == done_wrong
    assert f"FAILED: messages lost: {done_wrong['lost']}, over the limit of 0" in done.stdout


async def test_plain_locust_runs_the_audit_too(testkit, emulator_url):
    testkit.write("locustfile.py", "from liveavatar_loadtests.locustfile import Visitor")
    async with planted.planted_proxy(emulator_url, "secret", "posts twice") as url:
        command = [sys.executable, "-m", "locust", "--host", url, "--emulator-url", emulator_url]
        command += ["--headless", "--users", "3", "--spawn-rate", "3", "--run-time", "2"]
        options = {"cwd": testkit.folder, "capture_output": True, "text": True, "timeout": 90}
        done = await asyncio.to_thread(subprocess.run, command, stdin=subprocess.DEVNULL, **options)
    assert done.returncode == 1, done.stdout + done.stderr
    assert "FAILED: messages doubled" in done.stdout


def test_ctrl_c_leaves_nothing_behind(testkit):
    process = testkit.start("load", "--duration", 600, "--json", "report.json")
    testkit.read_until(process, "users", "stderr")
    process.send_signal(signal.SIGINT)
    assert testkit.finish(process).returncode == 130
    assert (testkit.folder / "report.json").read_text() == ""
    testkit.assert_nothing_left()


def test_a_target_beyond_loopback_needs_the_flag(testkit, taken_port):
    done = testkit.run("load", "--proxy-url", f"http://0.0.0.0:{taken_port}", "--port", 0)
    assert (done.returncode, done.stderr.count("--allow-remote")) == (2, 1)


def test_without_locust_one_line_says_how_to_install_it(testkit):
    testkit.write("hidden/sitecustomize.py", "import sys; sys.modules['locust'] = None")
    done = testkit.run("load", PYTHONPATH=str(testkit.folder / "hidden"))
    assert done.returncode == 2
    assert done.stderr == "error: load needs Locust: pip install locust websocket-client\n"


def test_check_reads_plans(testkit):
    page = (Path(__file__).parents[2] / "docs/guides/load.md").read_text("utf-8")
    good = testkit.write("good.yaml", re.search(r"```yaml\n(.*?)```", page, re.S)[1])
    bad = {
        "shape: spyke": "did you mean `spike`?",
        "duration: soon": "expected a duration",
        "mix: {think: {min: 5s, max: 1s}}": "more than its `max`",
        "users: 5\nfaults: [{at: 2m, fault: {preset: chaos}}]": "comes too late",
        "users: 5\nfaults: [{at: 0, fault: {route: strat, effect: hang}}]": "nothing is named",
    }
    names = [testkit.write(f"{number}.yaml", text) for number, text in enumerate(bad)]
    done = testkit.run("check", good, *names)
    assert (done.returncode, done.stdout) == (2, "Valid: the load plan good.yaml.\n")
    for name, message, error in zip(names, bad.values(), done.stderr.split("\n\n"), strict=True):
        assert f"--> {name}:" in error
        assert message in error


async def load_against(testkit, emulator_url, plan, *defects):
    async with planted.planted_proxy(emulator_url, "secret", "never polls", *defects) as url:
        targets = ["--proxy-url", url, "--emulator-url", emulator_url, "--json", "report.json"]
        done = await asyncio.to_thread(testkit.run, "load", testkit.write("p.yaml", plan), *targets)
    return done.returncode, report_of(testkit)


@pytest.mark.parametrize(
    "defects", [(), ("one config for all", "has a key of its own"), ("config cached for all",)]
)
async def test_leaks_and_credits_are_counted_whatever_the_proxy_sends(
    testkit, emulator_url, defects
):
    plan = QUICK % "close_tab: 0" + "settle: 1\nshape: smoke\nusers: 4\nduration: 2"
    status, report = await load_against(testkit, emulator_url, plan, "no upstream stop", *defects)
    visits = report["audit"]["visits"]
    assert visits >= 4
    assert (status, report["audit"]["leaked"]) == (1, visits)
    # Each runs on to the idle timeout, five minutes after a visit of under 30 s.
    assert 10 * visits < report["credits"] <= 11 * visits


async def test_a_whole_transcript_does_not_make_up_for_lost_posts(testkit, emulator_url):
    plan = QUICK % "close_tab: 0" + "settle: 1\nshape: smoke\nusers: 4\nduration: 2\nfaults:\n"
    plan += "  - {at: 0, fault: {route: add_message, effect: reply, status: 503, times: 1}}\n"
    plan += "  - {at: 0, fault: {route: list_voices, effect: hang}}\n"
    defects = "no retry for messages", "sends a transcript too"
    status, report = await load_against(testkit, emulator_url, plan, *defects)
    assert (status, report["audit"]["lost"]) == (1, 1)
    [problem] = report["problems"]
    assert problem.startswith("not judged: nothing triggered the fault at 0 s (route: list_voices")


async def test_with_json_the_output_of_plain_locust_is_json(testkit, emulator_url):
    testkit.write("locustfile.py", "from liveavatar_loadtests.locustfile import Visitor")
    async with planted.planted_proxy(emulator_url, "secret") as url:
        command = [sys.executable, "-m", "locust", "--host", url, "--emulator-url", emulator_url]
        command += ["--headless", "--users", "1", "--run-time", "2", "--json"]
        options = {"cwd": testkit.folder, "capture_output": True, "text": True, "timeout": 90}
        done = await asyncio.to_thread(subprocess.run, command, stdin=subprocess.DEVNULL, **options)
    assert "create_token" in {row["name"] for row in json.loads(done.stdout)}
    assert "The backend held" in done.stderr
