"""Blocking clients of a session's websocket or room door, for tests."""

import base64
import json

from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from tests.emulator.api import ANN

LITE = {"mode": "LITE", "avatar_id": ANN}
PATIENCE = 20


def silence(seconds):
    return base64.b64encode(bytes(2 * round(24_000 * seconds))).decode()


class Wire:
    """Uses the journal to know when all has arrived, so that no test waits for nothing."""

    def __init__(self, control, session, url, wire):
        self.control, self.session, self.wire = control, session, wire
        self.session_id = session["session_id"]
        self._cursor = control.journal()["cursor"]
        self.socket = connect(url, proxy=None, max_queue=None).__enter__()

    def put(self, frame):
        cursor = self.control.journal()["cursor"]
        self.socket.send(frame)
        arrived = self.control.journal(cursor, PATIENCE, wire=self.wire, direction="in")
        return arrived["entries"][0]

    def received(self):
        """What has been delivered since the last call."""
        page = self.control.journal(self._cursor, direction="out", session_id=self.session_id)
        self._cursor = page["cursor"]
        return [self.next() for entry in page["entries"] if entry["delivered_to"]]

    def types(self):
        return [event.get("type") or event["event_type"] for event in self.received()]

    def close_code(self):
        try:
            while True:
                self.socket.recv(PATIENCE)
        except ConnectionClosed as closed:
            return closed.rcvd.code if closed.rcvd else 1006


class Agent(Wire):
    def __init__(self, control, session):
        super().__init__(control, session, session["ws_url"], "socket")
        control.journal(self._cursor, PATIENCE, name="socket.opened")

    def send(self, kind, **fields):
        return self.put(json.dumps({"type": kind, **fields}))

    def say(self, seconds, **fields):
        self.send("agent.speak", audio=silence(seconds), **fields)
        self.send("agent.speak_end", **fields)

    def next(self):
        return json.loads(self.socket.recv(PATIENCE))


class Visitor(Wire):
    def __init__(self, control, session):
        query = f"access_token={session['livekit_client_token']}"
        url = f"{session['livekit_url']}/_emulator/rooms/join?{query}"
        super().__init__(control, session, url, "room")
        self.welcome = json.loads(self.socket.recv(PATIENCE))

    def send(self, event_type, topic="agent-control", **fields):
        return self.put(json.dumps({"topic": topic, "data": {"event_type": event_type, **fields}}))

    def next(self, kind="data"):
        while (frame := json.loads(self.socket.recv(PATIENCE)))["type"] != kind:
            pass
        return frame.get("data", frame)
