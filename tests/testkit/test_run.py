import json
import os
import re
import shlex
import signal
import socket
from xml.etree import ElementTree

import psutil
import pytest

FILE = """\
name: It stops after a minute
steps:
  - session.open: {mode: FULL, is_sandbox: true, avatar_id: dd73ea75-1218-4ef3-92ce-606d5f7fbc0a}
  - clock.advance: 61s
  - expect.event: {event_type: session.stopped, end_reason: MAX_DURATION_REACHED}
---
name: It stops for the wrong reason
steps:
  - session.open: {mode: FULL, is_sandbox: true, avatar_id: dd73ea75-1218-4ef3-92ce-606d5f7fbc0a}
  - clock.advance: 61s
  - expect.event: {event_type: session.stopped, end_reason: NO_CREDITS}
"""
PLUGIN = "name: A plugin opens\nsteps:\n  - plugin.open: {conversation_id: c-1}\n"
OUR_PROXY = """\
import os, sys
from liveavatar_proxy.main import main
sys.exit(main(os.environ))
"""
BROKEN_PROXY = """\
import http.server, os
print("a line of its log")
address = ("127.0.0.1", int(os.environ["PORT"]))
http.server.HTTPServer(address, http.server.BaseHTTPRequestHandler).serve_forever()
"""
# Starts a child that ignores SIGTERM, and tells the test when it has got as far as `stage`.
STUCK_PROXY = """\
import os, signal, socket, subprocess, sys
subprocess.Popen(
    [sys.executable, "-c", "import signal; signal.pause()"],
    stdout=subprocess.DEVNULL,
    stderr=subprocess.DEVNULL,
    preexec_fn=lambda: signal.signal(signal.SIGTERM, signal.SIG_IGN),
)
if {stage!r} == "running":
    server = socket.create_server(("127.0.0.1", int(os.environ["PORT"])))
    while not (connection := server.accept()[0]).recv(1):
        pass
socket.create_connection(("127.0.0.1", {port}))
signal.pause()
"""


def test_a_failure_exits_1_in_every_report_and_its_command_repeats_it(testkit):
    path = testkit.write("my flows/a.yaml", FILE)
    result = testkit.run("run", path, "--seed", 5, "--junit", "out/a.xml", "--json", "out/a.json")
    assert (result.returncode, result.stderr) == (1, "")
    assert "--> my flows/a.yaml:11:" in result.stdout
    assert "\n1 passed, 1 failed in " in result.stdout
    junit = ElementTree.parse(testkit.folder / "out/a.xml").getroot()
    assert (junit.get("tests"), junit.get("failures")) == ("2", "1")
    report = json.loads((testkit.folder / "out/a.json").read_text())
    assert [each["outcome"] for each in report["scenarios"]] == ["passed", "failed"]

    command = re.search(r"= repeat: (.*)", result.stdout)[1]
    assert command == "liveavatar-testkit run 'my flows/a.yaml:7' --seed 5"
    again = testkit.run(*shlex.split(command)[1:])
    assert again.returncode == 1
    assert "Running 1 scenario " in again.stdout


def test_dialect_all_runs_each(testkit):
    result = testkit.run("run", testkit.write("a.yaml", FILE) + ":3", "--dialect", "all")
    assert result.returncode == 0
    assert re.findall(r"minute \[(\w+)\]", result.stdout) == ["documented", "observed"]


def test_k_selects_by_name(testkit):
    result = testkit.run("run", testkit.write("a.yaml", FILE), "-k", "A MINUTE")
    assert result.returncode == 0
    assert "\n1 passed in " in result.stdout


def test_the_status_survives_a_reader_that_leaves(testkit):
    process = testkit.start("run", testkit.write("a.yaml", FILE) + ":3")
    process.stdout.close()
    result = testkit.finish(process)
    assert (result.returncode, result.stderr) == (0, "")


def test_our_proxy_is_started_when_needed_and_leaves_nothing(testkit):
    result = testkit.run("run", testkit.write("a.yaml", PLUGIN))
    assert (result.returncode, result.stderr) == (0, "")
    testkit.assert_nothing_left()
    assert sorted(path.name for path in testkit.folder.iterdir()) == ["a.yaml"]


def test_a_proxy_command_is_pointed_at_the_emulator_whatever_the_environment_held(testkit):
    arguments = ["run", testkit.write("a.yaml", PLUGIN), "--proxy-cmd", testkit.python(OUR_PROXY)]
    result = testkit.run(*arguments, LIVEAVATAR_BASE_URL="not a URL", PORT="none")
    assert (result.returncode, result.stderr) == (0, "")
    testkit.assert_nothing_left()


@pytest.mark.parametrize(
    ("options", "status", "totals"),
    [([], 0, "1 warned"), (["--profile", "hardening"], 1, "1 failed")],
)
def test_hardening_warns_unless_asked_for(testkit, options, status, totals):
    path = testkit.write("a.yaml", f"profile: hardening\n{PLUGIN}")
    command = f"DB_PASSWORD=hunter2 DB=postgres://me:hunter2@db {testkit.python(BROKEN_PROXY)}"
    result = testkit.run("run", path, "--proxy-cmd", command, *options)
    assert result.returncode == status
    assert f"\n{totals} in " in result.stdout
    assert "DB_PASSWORD=*** DB=postgres://me:***@db" in result.stdout
    assert ("proxy | a line of its log" in result.stderr) == bool(status)


def test_the_contract_profile_leaves_hardening_out(testkit):
    path = testkit.write("a.yaml", f"profile: hardening\n{PLUGIN}")
    result = testkit.run("run", path, "--profile", "contract")
    assert result.returncode == 2
    assert "leaves nothing to run" in result.stderr


def test_a_proxy_that_does_not_start_exits_3_with_its_output(testkit):
    command = testkit.python("print('\\x1b[31mno database\\x1b[0m\\x07'); exit(4)")
    result = testkit.run("run", testkit.write("a.yaml", PLUGIN), "--proxy-cmd", command)
    assert result.returncode == 3
    first, output = result.stderr.splitlines()
    assert first.startswith("error: the proxy exited with status 4 before it listened on port ")
    assert output == "  proxy | no database\\x07"
    testkit.assert_nothing_left()


def test_the_printed_variables_point_a_running_proxy_at_the_emulator(testkit, free_port):
    proxy_port = free_port()
    url = f"http://127.0.0.1:{proxy_port}"
    arguments = ["run", testkit.write("a.yaml", PLUGIN), "--port", free_port(), "--proxy-url"]
    alone = testkit.run(*arguments, url + "/")
    assert alone.returncode == 3
    assert alone.stderr == f"error: nothing accepts connections at {url}; start the proxy first\n"

    settings = shlex.split(alone.stdout.partition("must run with:")[2])
    variables = dict(setting.split("=", 1) for setting in settings)
    testkit.read_until(
        testkit.start("proxy", PORT=str(proxy_port), **variables), "listening", "stderr"
    )
    result = testkit.run(*arguments, url)
    assert result.returncode == 0, result.stdout


def start_stuck(testkit, stage):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(60)
        command = testkit.python(STUCK_PROXY.format(stage=stage, port=listener.getsockname()[1]))
        path = testkit.write("a.yaml", PLUGIN)
        process = testkit.start("run", path, "--proxy-cmd", f"{command}; true")
        listener.accept()[0].close()
    assert len(testkit.processes()) >= 4
    return process


@pytest.mark.parametrize(
    ("stage", "number"),
    [("starting", signal.SIGINT), ("running", signal.SIGINT), ("running", signal.SIGTERM)],
)
def test_a_signal_ends_the_proxy_and_its_children_with_one_line(testkit, stage, number):
    process = start_stuck(testkit, stage)
    os.killpg(process.pid, number)
    os.killpg(process.pid, number)
    result = testkit.finish(process)
    assert (result.returncode, result.stderr) == (128 + number, "Interrupted.\n")
    testkit.assert_nothing_left()


def test_the_proxy_ends_even_if_the_run_is_killed(testkit):
    process = start_stuck(testkit, "starting")
    others = [each for each in testkit.processes() if each.pid != process.pid]
    process.kill()
    psutil.wait_procs(others, timeout=5)
    assert testkit.processes() == []


DYING_PROXY = """\
import os, socket
server = socket.create_server(("127.0.0.1", int(os.environ["PORT"])))
while b"c-1" not in (connection := server.accept()[0]).recv(9999):
    connection.close()
print("out of luck", flush=True)
os._exit(7)
"""


@pytest.mark.parametrize("when", ["at once", "in mid-run"])
def test_a_proxy_that_exits_is_an_error_in_every_report(testkit, when):
    command = "exit 7" if when == "at once" else testkit.python(DYING_PROXY)
    reports = ["--junit", "a.xml", "--json", "a.json", "--html", "a.html"]
    in_actions = {"GITHUB_ACTIONS": "true", "GITHUB_STEP_SUMMARY": "summary.md"}
    done = testkit.run("run", "--proxy-cmd", command, "-k", "stop.yaml", *reports, **in_actions)
    assert done.returncode == 3, done.stdout + done.stderr
    root = ElementTree.parse(testkit.folder / "a.xml").getroot()
    assert (root.get("failures"), root.get("errors")) == ("0", root.get("tests"))
    assert next(root.iter("error")).get("message").startswith("the proxy exited with status 7")
    report = json.loads((testkit.folder / "a.json").read_text())
    assert report["summary"]["exit_status"] == 3
    for name in ("a.json", "a.html", "summary.md"):
        assert "the proxy exited with status 7" in (testkit.folder / name).read_text()


def test_junit_names_the_library_wherever_it_is_installed(testkit):
    assert testkit.run("run", "-k", "contract/token.yaml", "--junit", "a.xml").returncode == 0
    [suite] = ElementTree.parse(testkit.folder / "a.xml").iter("testsuite")
    assert suite.get("name") == suite.find("testcase").get("file") == "library/contract/token.yaml"


def test_a_run_with_a_check_that_was_not_judged_exits_4(testkit):
    testkit.write("a.yaml", "name: A\nsteps: [fault.add: {route: create_token, effect: hang}]")
    done = testkit.run("run", "a.yaml")
    assert done.returncode == 4
    assert "????  The fault on the route `create_token` never fired\n" in done.stdout


def test_faults_that_could_end_a_users_proxy_come_last(testkit):
    hang = "name: Hang\nsteps: [fault.add: {route: get_config, effect: reset}, plugin.start: null]"
    testkit.write("a.yaml", f"{hang}\n---\n{PLUGIN}  - clock.advance: 1m\n")
    testkit.run("run", "a.yaml", "--proxy-cmd", testkit.python(OUR_PROXY), "--json", "a.json")
    risky, plain = json.loads((testkit.folder / "a.json").read_text())["scenarios"]
    assert plain["outcome"] == "passed"
    assert risky["exchanges"][0]["at"] > plain["exchanges"][-1]["at"]
