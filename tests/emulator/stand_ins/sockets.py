"""Clients of the stand-ins' websockets."""

import json

from websockets.sync.client import connect

from tests.emulator.sockets import PATIENCE


def opened(control, path, **options):
    names = {"Authorization": "Token {}", "X-API-Key": "{}", "xi-api-key": "{}"}
    usual = {name: form.format(control.api_key) for name, form in names.items()}
    options = {"additional_headers": usual, "proxy": None} | options
    return connect(control.url.replace("http", "ws") + path, **options)


def listening(control, more="", rate=24_000, **options):
    return opened(control, f"/v1/listen?encoding=linear16&sample_rate={rate}{more}", **options)


def speaking(control):
    return opened(control, "/tts/websocket")


def cartesia(text, encoding="pcm_s16le", **more):
    form = {"container": "raw", "encoding": encoding, "sample_rate": 24_000}
    return {"model_id": "m", "voice": {}, "output_format": form, "transcript": text, **more}


def received(socket):
    return json.loads(socket.recv(PATIENCE))


def until_done(socket):
    return list(iter(lambda: (event := received(socket))["type"] != "done" and event, False))


def transcript(socket):
    return received(socket)["channel"]["alternatives"][0]["transcript"]
