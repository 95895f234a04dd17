"""`serve` as another program starts it."""

import json
import shlex
import subprocess
import sys

import psutil

from liveavatar_contracts import validate
from liveavatar_emulator.client import Control
from tests.emulator.api import request


def test_the_ready_line_and_a_claimed_call_through_the_proxy(testkit):
    process = testkit.start("serve", "--port", "0", "--with-proxy", "--ready-json")
    ready = json.loads(process.stdout.readline())
    assert validate("control.ready", ready) == []
    assert (ready["pid"], ready["admin_token"]) == (process.pid, None)
    control = Control(ready["url"], "test")
    headers = control.claim_calls()["headers"] | {"X-Api-Key": "SE_fixed"}
    made = request(
        ready["proxy_url"], "POST", "/v1/sessions/token", {"conversation_id": "c"}, headers
    )
    assert control.session(made.data["session_id"])["state"] == "created"
    process.terminate()
    assert testkit.finish(process).returncode == 0


def test_it_exits_with_its_parent_only_when_asked_to():
    serve = shlex.join([sys.executable, "-m", "liveavatar_testkit", "serve", "--port", "0"])
    script = f"{serve} --ready-json & read next; {serve} --ready-json --exit-with-parent & wait"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(["sh", "-c", script], **pipes) as parent:
        stays = json.loads(parent.stdout.readline())
        try:
            parent.stdin.close()
            asked = psutil.Process(json.loads(parent.stdout.readline())["pid"])
            parent.kill()
            assert (
                psutil.wait_procs([asked], timeout=5)[0] or asked.status() == psutil.STATUS_ZOMBIE
            )
            assert request(stays["url"], "GET", "/_emulator/health").status == 200
        finally:
            psutil.Process(stays["pid"]).terminate()


def test_a_proxy_that_is_stopped_with_the_parent_is_no_error():
    flags = "--port 0 --with-proxy --proxy-port 0 --ready-json --exit-with-parent"
    script = f"{shlex.quote(sys.executable)} -m liveavatar_testkit serve {flags} & wait"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(["sh", "-c", script], **pipes) as parent:
        assert json.loads(parent.stdout.readline())["proxy_url"]
        parent.kill()
        assert parent.stderr.read().splitlines()[-1] == "Stopped."
