"""A stand-in with a binary websocket, made as docs/architecture.md says."""

from functools import partial

from liveavatar_emulator.core.refusal import Refusal
from liveavatar_emulator.hosting.socket import SocketHandler, socket_without_session

INVALID_REQUEST_STATUS = 400


def key_of(call):
    return call.bearer


def error(status, message):
    return Refusal(status, {"message": message})


NAMED_ERRORS = {"invalid_api_key": partial(error, 401, "No key")}


class Echo(SocketHandler):
    def __init__(self, connection):
        self.obey = self._send = connection.send

    def connected(self):
        self._send({"type": "ready"})


def listen(call, account, models):
    return socket_without_session(call, account, Echo)
