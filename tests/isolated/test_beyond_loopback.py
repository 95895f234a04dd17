"""Who may use LiveKit's development secret, once the emulator listens on every interface."""

import http.client
import json
import re
import socket
from contextlib import closing
from urllib.parse import urlsplit

import pytest
from websockets.sync.client import connect

from liveavatar_emulator import jwt
from liveavatar_emulator.background import in_background
from liveavatar_emulator.options import ServerOptions
from tests.emulator.sockets import LITE
from tests.testkit.conftest import in_folder

# The namespace's own interface. A call from it to loopback has another address at each end, as
# one from another machine has.
OTHER, OWN = "192.0.2.2", "127.0.0.1"


def signed(secret, room="lobby"):
    video = {"roomJoin": True, "roomList": True, "room": room}
    return jwt.sign({"iss": "devkey", "sub": "ann", "exp": 2**32, "video": video}, secret)


def call(url, source, path, body=None, to=OWN, **headers):
    port, headers = urlsplit(url).port, {k.replace("_", "-"): v for k, v in headers.items()}
    with closing(http.client.HTTPConnection(to, port, source_address=(source, 0))) as client:
        headers |= {"Content-Type": "application/json"}
        data = None if body is None else json.dumps(body)
        client.request("GET" if body is None else "POST", path, data, headers)
        reply = client.getresponse()
        return reply.status, reply.read()


def doors(url, source, token, **more):
    """The statuses of joining a room, and of listing them."""
    listing, bearer = "/twirp/livekit.RoomService/ListRooms", f"Bearer {token}"
    return {
        call(url, source, f"/rtc/validate?access_token={token}", **more)[0],
        call(url, source, listing, {}, Authorization=bearer, **more)[0],
    }


def start(url, source, **fields):
    _, made = call(url, source, "/v1/sessions/token", LITE | fields, X_API_KEY="key")
    bearer = f"Bearer {json.loads(made)['data']['session_token']}"
    return call(url, source, "/v1/sessions/start", {}, Authorization=bearer)


def test_the_development_secret_works_only_from_this_machine():
    with in_background(ServerOptions(host="0.0.0.0")) as emulator:
        url, known, made = emulator.url, signed("secret"), signed(emulator.options.livekit_secret)
        assert doors(url, OTHER, known) == doors(url, OWN, known, X_Forwarded_For=OTHER) == {401}
        assert doors(url, OWN, signed("wrong")) == {401}
        assert doors(url, OWN, known) == doors(url, OTHER, known, to=OTHER) == {200}
        assert doors(url, OTHER, made) == {200}
        with connect(f"ws{url[4:]}/_emulator/rooms/join?access_token={known}", proxy=None) as room:
            assert room.recv(20)

        handed = json.loads(start(url, OTHER)[1])["data"]["livekit_client_token"]
        assert call(url, OTHER, f"/rtc/validate?access_token={handed}")[0] == 200
        config = {"livekit_url": f"ws{url[4:]}", "livekit_room": "own"}
        config["livekit_client_token"] = signed("secret", "own")
        statuses = [start(url, each, livekit_config=config)[0] for each in (OTHER, OWN)]
        assert statuses == [400, 201]


def test_the_commands_tell_the_secret_and_keep_one_that_is_asked_for(tmp_path):
    everywhere = ["--host", "0.0.0.0", "--port", 0]
    with in_folder(tmp_path) as testkit:
        for flags, known in (([], {401}), (["--livekit-secret", "secret"], {200})):
            banner = testkit.read_until(testkit.start("serve", *everywhere, *flags), "Ready.")
            url, secret = re.search(r"(?s)(http\S+).*LiveKit secret  (\S+)", banner).groups()
            assert doors(url, OTHER, signed(secret)) == {200}
            assert doors(url, OTHER, signed("secret")) == known
        told = testkit.run("exec", *everywhere, "printenv", "LIVEKIT_API_SECRET").stdout
        assert re.fullmatch("[0-9a-f]{32}\n", told)


@pytest.mark.parametrize("knows_the_made_one", [False, True])
def test_a_webhook_is_signed_with_the_secret_that_the_app_uses(knows_the_made_one):
    with socket.create_server((OWN, 0)) as receiver:
        receiver.settimeout(60)
        hook = f"http://{OWN}:{receiver.getsockname()[1]}/"
        with in_background(ServerOptions(host="0.0.0.0", webhook_url=hook)) as emulator:
            secret = emulator.options.livekit_secret if knows_the_made_one else "secret"
            door = f"ws{emulator.url[4:]}/_emulator/rooms/join?access_token={signed(secret)}"
            with connect(door, proxy=None), receiver.accept()[0] as caller:
                head = caller.recv(65_536).decode()
    assert jwt.verify(re.search(r"Authorization: (\S+)", head)[1], secret)["iss"] == "devkey"
