"""Two new files, in a copy of the source, give a stand-in whose socket needs no avatar."""

import json
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

import liveavatar_contracts
import liveavatar_emulator
from tests.emulator.sockets import PATIENCE
from tests.testkit.conftest import in_folder

HERE = Path(__file__).parent
SOUND = bytes(range(256))


@pytest.fixture(scope="module")
def emulator_url(tmp_path_factory):
    source = tmp_path_factory.mktemp("source")
    for package in (liveavatar_contracts, liveavatar_emulator):
        shutil.copytree(package.__path__[0], source / package.__name__)
    (schemas := source / "liveavatar_contracts/schemas/echo").mkdir()
    shutil.copy(HERE / "echo.json", schemas)
    shutil.copy(HERE / "echo.py", source / "liveavatar_emulator/stand_ins")
    with in_folder(source) as testkit:
        serve = testkit.start("serve", "--port=0", "--ready-json", "-q", PYTHONPATH=str(source))
        yield json.loads(serve.stdout.readline())["url"]
        serve.terminate()
        assert "Traceback" not in testkit.finish(serve).stderr


@contextmanager
def listen(api, key=None, **headers):
    headers["Authorization"] = f"Bearer {api.api_key if key is None else key}"
    url = api.url.replace("http", "ws") + "/v1/echo?rate=16000"
    with connect(url, additional_headers=headers, proxy=None) as socket:
        assert json.loads(socket.recv(PATIENCE)) == {"type": "ready"}
        yield socket


def close_code(socket):
    with pytest.raises(ConnectionClosed) as closed:
        socket.recv(PATIENCE)
    return closed.value.rcvd.code if closed.value.rcvd else 1006


def test_binary_frames_pass_both_ways_and_take_no_slot(api, control):
    control.configure(max_concurrency=1)
    with listen(api) as socket:
        socket.send(SOUND)
        assert socket.recv(PATIENCE) == SOUND
        assert api.try_start().status == 201
    entries = control.journal(service="echo")["entries"]
    audio = {"type": "audio", "bytes": len(SOUND)}
    assert [(each["name"], each["body"]) for each in entries] == [
        ("socket.opened", {"operation": "listen", "query": {"rate": "16000"}}),
        ("ready", {"type": "ready"}),
        ("audio", audio),
        ("audio", audio),
        ("socket.closed", {"code": 1000, "by": "client"}),
    ]
    assert [each["violations"] for each in entries] == [[]] * 5


def test_it_belongs_to_the_test_that_claims_it(api, control):
    with listen(api, "the-apps-own-key", **control.claim_calls()["headers"]):
        assert control.journal(name="socket.opened")["entries"]


def test_it_needs_a_key(api):
    with pytest.raises(InvalidStatus, match="401"), listen(api, ""):
        pass


def test_its_messages_and_stages_take_faults(api, control):
    control.add_fault(command="audio", service="echo", effect="drop", times=1)
    control.add_fault(event="audio", service="echo", effect="delay", seconds=5)
    with listen(api) as socket:
        socket.send(b"lost")
        socket.send(SOUND)
        control.journal(direction="in", name="audio", wait=PATIENCE)
        assert socket.ping().wait(PATIENCE)
        control.advance(5)
        assert socket.recv(PATIENCE) == SOUND
        control.add_fault(stage="now", service="echo", effect="drop_socket")
        assert close_code(socket) == 1006


def test_it_closes_with_its_account(api, control):
    with listen(api) as socket:
        control.delete_account()
        assert close_code(socket) == 1000
