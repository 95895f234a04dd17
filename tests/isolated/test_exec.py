"""`exec` as a wrapper: streams, signals, the exit status, findings, and what it leaves."""

import json
import os
import pty
import re
import select
import shlex
import signal
import socket
import subprocess
import sys
from contextlib import suppress

import psutil
import pytest

from tests.clients.conftest import ROOT
from tests.isolated.running import assert_one_session, program, run_exec

KEY = "0f3a9c1e-real-looking-key-77d2"
MISTAKE = ["curl", "-s", "-X", "POST", "https://api.liveavatar.com/v1/streaming.new"]
MISTAKE += ["-H", f"X-API-KEY: {KEY}"]
EXEC = [sys.executable, "-m", "liveavatar_testkit", "exec", "--port", "0", "--"]


def test_standard_input_and_output_are_the_commands_alone():
    done = subprocess.run([*EXEC, "sh", "-c", "cat; exit 42"], input=b"\xff\0", capture_output=True)
    assert (done.returncode, done.stdout) == (42, b"\xff\0")
    assert b"nothing reached the emulator" in done.stderr


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["--", "no-such-command"], 127, "command not found: no-such-command"),
        (["--", "npm run dev"], 127, "as separate words"),
        (["--", "/etc/passwd"], 126, "cannot run /etc/passwd: Permission denied"),
        (["--url", "http://127.0.0.1:9", "--", "true"], 3, "no answer from an emulator"),
        (["--url", "http://127.0.0.1:9/a", "--", "true"], 2, "with no path"),
        (["--url", "http://127.0.0.1:9", "--with-proxy", "--", "true"], 2, "--with-proxy is for"),
        (["--headless", "--", "true"], 2, "--headless needs --open"),
        (["--open", "localhost:3000", "--", "true"], 2, "expected a URL"),
        (["--open", "http://a.test", "--browser", "nope", "--", "true"], 2, "is no program"),
        (["--map", "https://a.example/b.js", "--", "true"], 2, "--map needs URL=FILE"),
        (["--map", "http://a.example/b=/etc/passwd", "--", "true"], 2, "the URL is https"),
        (["--map", "https://a.example/b=none.js", "--", "true"], 2, "there is no file none.js"),
        (["--map", "https://api.liveavatar.com/=/etc/passwd", "--", "true"], 2, "the emulator's"),
        ([], 2, "Missing argument"),
    ],
)
def test_what_cannot_work_is_said(testkit, words, status, message):
    done = testkit.run("exec", *words)
    assert (done.returncode, message in done.stderr) == (status, True), done.stderr
    assert "Traceback" not in done.stderr
    assert "Warning" not in done.stderr
    testkit.assert_nothing_left()


def test_it_takes_another_port_only_if_none_was_asked_for(testkit):
    with socket.socket() as taken:
        with suppress(OSError):  # Another test may have it, which does as well.
            taken.bind(("127.0.0.1", 8700))
            taken.listen()
        assert_one_session(testkit.run("exec", "--", *program("call.sh")))
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert testkit.run("exec", "--port", taken.getsockname()[1], "--", "true").returncode == 3


@pytest.mark.parametrize("shared", [False, True], ids=["own", "shared"])
def test_fail_on_findings(testkit, emulator_url, shared):
    def run(*words):
        where = ["--url", emulator_url] if shared else ["--port", "0", "-v"]
        return testkit.run("exec", *where, *words)

    assert run("--", *MISTAKE).returncode == 0
    failed = run("--fail-on-findings", "--", *MISTAKE)  # On a shared one, it is now a repeat.
    assert failed.returncode == 1
    assert "error[old_heygen_route]" in failed.stderr
    assert "0 sessions, 1 error, 0 warnings" in failed.stderr
    assert KEY not in failed.stderr
    assert_one_session(run("--fail-on-findings", "--", *program("call.sh")))
    assert run("--fail-on-findings", "--", "true").returncode == 4
    assert run("--fail-on-findings", "--", "sh", "-c", "exit 9").returncode == 9


@pytest.mark.parametrize("shared", [False, True], ids=["own", "shared"])
def test_a_finding_is_printed_while_the_command_runs(testkit, control, shared):
    script = f"{shlex.join(MISTAKE).replace(KEY, control.api_key)}; exec sleep 99"
    where = ["--url", control.url] if shared else ["--port", "0"]
    process = testkit.start("exec", *where, "--", "sh", "-c", script)
    testkit.read_until(process, "error[old_heygen_route]", "stderr")
    assert process.poll() is None


# A child in the group, one that has left it, and one that has no environment.
FAMILY = "sleep 99 & setsid sleep 99 & env -i sleep 99 & echo $$ $!; wait"


@pytest.mark.parametrize("how", ["SIGINT", "SIGTERM", "SIGHUP", "crash"])
def test_nothing_is_left(testkit, how):
    process = testkit.start("exec", "--port", "0", "--", "sh", "-c", FAMILY)
    shell, bare = (psutil.Process(int(pid)) for pid in process.stdout.readline().split())
    number = signal.SIGKILL if how == "crash" else signal.Signals[how]
    (shell if how == "crash" else process).send_signal(number)
    assert testkit.finish(process).returncode == 128 + number
    assert not bare.is_running() or bare.status() == psutil.STATUS_ZOMBIE
    testkit.assert_nothing_left()


def test_nothing_is_left_if_exec_itself_is_killed(testkit):
    script = f"{shlex.join(program('call.sh'))}; sleep 99 & echo up; wait"
    process = testkit.start("exec", "--port", "0", "--", "sh", "-c", script)
    process.stdout.readline()
    others = [each for each in testkit.processes() if each.pid != process.pid]
    process.kill()
    psutil.wait_procs(others, timeout=5)
    testkit.assert_nothing_left()


def test_a_command_may_still_call_while_it_shuts_down(testkit):
    script = f"trap '{shlex.join(program('call.sh'))}; exit 0' TERM; echo up; sleep 99 & wait"
    process = testkit.start("exec", "--port", "0", "--", "sh", "-c", script)
    process.stdout.readline()
    process.terminate()
    assert_one_session(testkit.finish(process))


def test_in_a_terminal_the_command_reads_keys_and_gets_ctrl_z_and_one_ctrl_c(testkit):
    # Not a handler: if a signal comes just before input() blocks, Python runs it only afterwards.
    script = testkit.python(
        "import os, signal, threading\n"
        "signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])\n"
        "def report():\n"
        "    while signal.sigwait([signal.SIGINT]): os.write(1, b'got SIGINT\\n')\n"
        "threading.Thread(target=report, daemon=True).start()\n"
        "print('wait' + 'ing')\n"
        "while (line := input()) != 'bye': print('read', line)\n"
    )
    ours, theirs = pty.openpty()
    shell = subprocess.Popen(
        ["setsid", "--ctty", "bash", "--norc", "-i"],
        stdin=theirs,
        stdout=theirs,
        stderr=theirs,
        env=os.environ | {"HISTFILE": ""},
    )
    shown = ""

    def type_and_await(keys, words):
        nonlocal shown
        os.write(ours, keys.encode())
        start = len(shown)
        while words not in shown[start:]:
            assert select.select([ours], [], [], 30)[0], shown
            shown += os.read(ours, 9999).decode()

    try:
        type_and_await(f"{shlex.join(EXEC)} {script}\n", "waiting")
        type_and_await("one\n", "read one")
        type_and_await("\x03", "got SIGINT")
        type_and_await("\x1a", "Stopped")
        type_and_await("fg\n", "script.py")
        type_and_await("two\n", "read two")
        type_and_await("bye\n", "nothing reached")
        type_and_await("echo status $?\n", "status 0")
        assert shown.count("got SIGINT") == 1
    finally:
        shell.kill()
        shell.wait()
        os.close(ours)
        os.close(theirs)


@pytest.fixture
def fixed_proxy(testkit):
    """The example proxy, with the real hosts in place of those that it is given."""
    fixed = {
        "LIVEAVATAR_BASE_URL": "https://api.liveavatar.com",
        "PETYA_BASE_URL": "https://app.sellembedded.com",
    }
    words = [f"{name}={url}" for name, url in fixed.items()]
    return shlex.join(["env", *words, "node", str(ROOT / "examples/node-proxy/server.mjs")])


@pytest.mark.parametrize(
    ("words", "passed"),
    [
        (["run", "--profile", "contract"], r"\n\d+ passed in "),
        (["explore", "--stories", "3", "--profile", "contract"], "3 of 3 stories passed"),
        (["load", "--users", "2", "--duration", "3"], r"\b0 leaked"),
    ],
    ids=["run", "explore", "load"],
)
def test_a_proxy_with_fixed_addresses_is_judged(testkit, fixed_proxy, words, passed):
    done = testkit.run(*words, "--proxy-cmd", fixed_proxy)
    assert done.returncode == 0, done.stdout + done.stderr
    assert re.search(passed, done.stdout), done.stdout
    testkit.assert_nothing_left()


def test_the_calls_of_a_served_proxy_are_still_marked_as_its_own(testkit, fixed_proxy):
    script = """
        curl -s https://avatar.ilianaai.com/v1/sessions/token -H 'X-Api-Key: SE_a' \\
            --json '{"conversation_id": "c"}' >/dev/null
        curl -s "$LIVEAVATAR_TESTKIT_URL/_emulator/journal?operation=create_token" \\
            -H 'X-API-KEY: SE_a'
    """
    done = run_exec(testkit, "--proxy-cmd", fixed_proxy, "--", "sh", "-c", script)
    entries = [(e["service"], e.get("from")) for e in json.loads(done.stdout)["entries"]]
    assert entries == [("liveavatar", "proxy"), ("proxy", None)]
