"""Plain callers of Akool's routes, rooms and socket."""

import json

from websockets.sync.client import connect

from tests.emulator.sockets import PATIENCE, Visitor, Wire

TRISTAN = "dvp_Tristan_cloth2_1080P"
LIVE = "/api/open/v4/liveAvatar/"
TOKENS = {"livekit": "livekit_token", "agora": "agora_token", "trtc": "trtc_sdk_user_sig"}


def chunk(text, idx=0, fin=True, mid="m-1"):
    return {"v": 2, "type": "chat", "mid": mid, "idx": idx, "fin": fin, "pld": {"text": text}}


def command(cmd, **pld):
    return {"v": 2, "type": "command", "mid": "c-1", "pld": {"cmd": cmd, **pld}}


def audio(text):
    return {"v": 2, "type": "chat", "mid": "a-1", "pld": {"audio": text}}


def without(message, name):
    return {key: value for key, value in message.items() if key != name}


def socket_url(control, avatar_id=TRISTAN):
    return f"ws{control.url[4:]}/streamingAvatar/ws/v1?session_id=mine&avatar_id={avatar_id}"


class Viewer(Visitor):
    def send(self, data, topic=""):
        return self.put(json.dumps({"topic": topic, "data": data}))

    def said(self):
        return "".join(event["pld"].get("text", "") for event in self.received())


class Speaker(Wire):
    """On the Python SDK's socket."""

    def __init__(self, control):
        self.control, self.wire, self._cursor = control, "socket", control.journal()["cursor"]
        headers = {"api_key": control.api_key}
        self.socket = connect(
            socket_url(control), additional_headers=headers, proxy=None
        ).__enter__()
        assert self.next()["pld"] == {"status": "websocket_connected"}
        self.session_id = control.sessions()["sessions"][-1]["id"]
        self._cursor = control.journal()["cursor"]

    def send(self, data):
        return self.put(json.dumps(data))

    def next(self):
        return json.loads(self.socket.recv(PATIENCE))


class Akool:
    def __init__(self, api, control, wires):
        self.api, self.control, self._wires = api, control, wires

    def create(self, **fields):
        return self.api.call("POST", LIVE + "session/create", {"avatar_id": TRISTAN} | fields).body

    def close(self, session_id):
        return self.api.call("POST", LIVE + "session/close", {"id": session_id}).body

    def join(self, stream_type="livekit", **fields):
        data = self.create(stream_type=stream_type, **fields)["data"]
        return self.enter(data["_id"], data["credentials"][TOKENS[stream_type]])

    def enter(self, session_id, token):
        door = {"livekit_url": "ws" + self.control.url[4:], "livekit_client_token": token}
        self._wires.append(Viewer(self.control, door | {"session_id": session_id}))
        return self._wires[-1]

    def connect(self):
        self._wires.append(Speaker(self.control))
        return self._wires[-1]

    def rules(self):
        return {finding["rule"] for finding in self.control.findings(final=True)["findings"]}
