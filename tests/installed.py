"""What a new user does first. `scripts/try_install.py` runs it where only the package is."""

import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
from contextlib import contextmanager
from pathlib import Path
from urllib.request import ProxyHandler, Request, build_opener

import liveavatar_testkit

COMMAND = shutil.which("liveavatar-testkit", path=sysconfig.get_path("scripts"))
WAYNE = "dd73ea75-1218-4ef3-92ce-606d5f7fbc0a"


def output_of(*arguments):
    done = subprocess.run([COMMAND, *arguments], capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@contextmanager
def serving(*arguments, **variables):
    """The first URL that it prints."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "encoding": "utf-8"}
    with subprocess.Popen([COMMAND, *arguments], env=os.environ | variables, **options) as process:
        try:
            line = process.stdout.readline()
            url = re.search(r"http://[\d.:]+", line)
            assert url, line
            yield url[0]
        finally:
            process.terminate()


def fetch(url, body=None, **headers):
    request = Request(url, None if body is None else json.dumps(body).encode(), headers)
    with build_opener(ProxyHandler({})).open(request) as reply:
        return reply.read().decode()


def test_this_is_not_the_checkout():
    assert Path(liveavatar_testkit.__file__).is_relative_to(sys.prefix)


def test_run():
    assert re.search(r"\b\d{3} passed", output_of("run", "--html", "report.html"))
    assert "<script" in Path("report.html").read_text("utf-8")


def test_init():
    output_of("init")
    assert "1 passed" in output_of("run", "scenarios")
    collected = subprocess.run([sys.executable, "-m", "pytest", "scenarios"], capture_output=True)
    assert b"1 passed" in collected.stdout


def test_serve_and_its_inspector():
    with serving("serve", "--port", "0", "--quiet") as url:
        assets = re.findall(r'(?:src|href)="(inspector/[^"]+)"', fetch(url))
        assert len(assets) > 2
        assert all(fetch(f"{url}/_emulator/{asset}") for asset in assets)
        assert "the avatar answered" in output_of("doctor", "--url", url)


def test_proxy(liveavatar):
    variables = dict.fromkeys(("LIVEAVATAR_BASE_URL", "PETYA_BASE_URL"), liveavatar.url)
    variables |= {"LIVEAVATAR_API_KEY": "key", "AVATAR_SERVICE_SECRET": "secret", "PORT": "0"}
    key = {"X-Api-Key": liveavatar.customers.add()["api_key"]}
    with serving("proxy", **variables) as url:
        assert "session_token" in fetch(f"{url}/v1/sessions/token", {"conversation_id": "c"}, **key)


def test_the_fixture(liveavatar):
    request = {"mode": "LITE", "avatar_id": WAYNE, "is_sandbox": True}
    made = fetch(
        f"{liveavatar.url}/v1/sessions/token", request, **{"X-API-KEY": liveavatar.api_key}
    )
    bearer = f"Bearer {json.loads(made)['data']['session_token']}"
    fetch(f"{liveavatar.url}/v1/sessions/start", {}, Authorization=bearer)
    liveavatar.clock.advance("1m")
    assert liveavatar.sessions[0]["end_reason"] == "MAX_DURATION_REACHED"
