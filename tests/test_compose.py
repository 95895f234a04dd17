"""The commands of the Dockerfile and the compose file, run directly: no image is built."""

import json
import os
import re
import shlex
import socket
import subprocess
import sys
import tomllib
from contextlib import ExitStack
from pathlib import Path

import yaml

from tests.emulator.api import Api, request
from tests.proxy.postgres_server import running_postgres

ROOT = Path(__file__).parents[1]
DOCKERFILE = (ROOT / "Dockerfile").read_text("utf-8")
SERVICES = yaml.safe_load((ROOT / "compose.yaml").read_text("utf-8"))["services"]
TESTKIT = [sys.executable, "-m", "liveavatar_testkit"]


def free_port(kind):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return str(probe.getsockname()[1])


def test_the_image_is_given_all_that_the_package_is_built_from():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    needed = {package.partition("/")[0] for package in packages}
    needed |= {"pyproject.toml", project["project"]["readme"]}
    needed |= set(re.findall(r"/source/(\S+)", DOCKERFILE))
    assert needed <= set(re.findall(r"(?m)^!(.+)", (ROOT / ".dockerignore").read_text("utf-8")))


def test_the_emulator_listens_on_the_ports_that_are_published():
    default = " ".join(json.loads(re.search(r"(?m)^CMD (.+)", DOCKERFILE)[1]))
    assert SERVICES["emulator"]["command"].startswith(default)
    tcp, udp = re.search(r"--port (\d+) --udp-port (\d+)", default).groups()
    assert f"EXPOSE {tcp}/tcp {udp}/udp" in DOCKERFILE
    assert SERVICES["emulator"]["ports"] == [f"127.0.0.1:{tcp}:{tcp}", f"127.0.0.1:{udp}:{udp}/udp"]
    # The host is not loopback to a container, so a made-up secret would shut its agents out.
    assert "ENV LIVEAVATAR_TESTKIT_LIVEKIT_SECRET=secret\n" in DOCKERFILE


def test_a_session_through_the_proxy_leads_to_a_room_that_can_be_joined():
    ports = {"8700": free_port(socket.SOCK_STREAM), "8701": free_port(socket.SOCK_STREAM)}
    ports["8702"] = free_port(socket.SOCK_DGRAM)

    def here(text):
        text = re.sub(r"870\d", lambda found: ports[found[0]], text)
        text = re.sub(r"\$\{\w+:?-(\w*)\}", r"\1", text.replace("0.0.0.0", "127.0.0.1"))
        return postgres.url if "@postgres:" in text else text.replace("//emulator:", "//localhost:")

    def start(service, ready):
        variables = {name: here(value) for name, value in service["environment"].items()}
        process = subprocess.Popen(
            [*TESTKIT, *shlex.split(here(service["command"]))],
            env=os.environ | variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        stack.enter_context(process)
        stack.callback(process.terminate)
        assert any(ready in line for line in process.stdout)

    with running_postgres() as postgres, ExitStack() as stack:
        start(SERVICES["emulator"], "Ready.")
        start(SERVICES["proxy"], "listening")
        emulator, proxy = here("http://127.0.0.1:8700"), here("http://127.0.0.1:8701")
        started = Api(proxy, "SE_shop").open({"conversation_id": "c-1"})
        assert started["livekit_url"] == emulator.replace("http", "ws")
        assert request(proxy, "GET", "/health").status == 200
        doctor = subprocess.run([*TESTKIT, "doctor", "--url", emulator], capture_output=True)
        assert f"127.0.0.1 port {ports['8702']} answers".encode() in doctor.stdout
