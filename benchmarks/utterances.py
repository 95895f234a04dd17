"""Speech from and to the stand-ins, by each of their ways in turn."""

import asyncio
import base64
from functools import partial

import aiohttp

from benchmarks import calls
from benchmarks.servers import Server
from liveavatar_emulator import jwt
from liveavatar_emulator.media.babble import babble

_LANES = 4
_KEY = "speech"
_HEADERS = {"Authorization": f"Bearer {_KEY}", "xi-api-key": _KEY}
_INFERENCE = {"Authorization": f"Bearer {jwt.sign({'iss': _KEY}, 'secret')}"}
_TURN = babble(2) + bytes(48_000)
_RATE = {"sample_rate": 24_000}
_SAID = {"transcript": calls.SENTENCE}
# For each socket: its path, its headers, what it is sent, and what its last answer has in it.
_SOCKETS: list[tuple[str, dict[str, str], list[object], str]] = [
    (
        "/v1/text-to-speech/v/stream-input",
        _HEADERS,
        [{"text": calls.SENTENCE}, {"text": ""}],
        '"isFinal":true',
    ),
    (
        "/tts/websocket",
        _HEADERS,
        [{"model_id": "m", "voice": {}, "output_format": _RATE, **_SAID}],
        '"done":true',
    ),
    (
        "/inference/tts",
        _INFERENCE,
        [{"type": "input_transcript", **_SAID}, {"type": "session.flush"}],
        '"done"',
    ),
    ("/v1/listen?encoding=linear16&sample_rate=24000", _HEADERS, [_TURN], '"Results"'),
    (
        "/inference/stt",
        _INFERENCE,
        [{"type": "input_audio", "audio": base64.b64encode(_TURN).decode()}],
        '"final_transcript"',
    ),
]


def utterances(server: Server, numbers: range) -> None:
    async def all_of_them() -> None:
        async with aiohttp.ClientSession(server.url, raise_for_status=True) as http:
            await calls.in_lanes(_LANES, partial(_utterance, http), numbers)

    asyncio.run(all_of_them())


async def _utterance(http: aiohttp.ClientSession, number: int) -> None:
    if (way := number % (len(_SOCKETS) + 1)) == len(_SOCKETS):
        body = {"model": "m", "voice": "v", "input": calls.SENTENCE}
        async with http.post("/v1/audio/speech", json=body, headers=_HEADERS) as reply:
            await reply.read()
        return
    path, headers, frames, last = _SOCKETS[way]
    async with http.ws_connect(path, headers=headers) as socket:
        for frame in frames:
            await (
                socket.send_bytes(frame) if isinstance(frame, bytes) else socket.send_json(frame)
            )
        while last not in await socket.receive_str():
            pass
