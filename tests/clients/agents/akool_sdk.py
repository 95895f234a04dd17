"""Akool's Python SDK, pointed at the emulator. It reports what it saw as one line of JSON.

Its arguments are the emulator's URL, an API key, and `discovery_url` or `server_url`.
"""

import asyncio
import json
import sys

from akool_streaming_avatar import StreamingAvatarClient

URL, API_KEY, OPTION = sys.argv[1:]
# A second of 16-bit samples at 16 kHz, in pieces of 100 ms.
PIECES = [bytes([number, 1]) * 1600 for number in range(10)]


def stay_offline(event, arguments):
    """Given no address, the SDK would call Akool's host."""
    if event == "socket.getaddrinfo" and arguments[0] not in ("127.0.0.1", b"127.0.0.1"):
        raise OSError(f"{arguments[0]} is not the emulator")


async def main():
    client = StreamingAvatarClient(API_KEY, "my-avatar", **{OPTION: URL})
    seen = {"channels": [], "errors": [], "types": []}
    client.on_agora_connected = seen["channels"].append
    client.on_error = lambda error: seen["errors"].append(str(error))
    client.on_message = lambda message: seen["types"].append(message["type"])
    await client.connect()
    await client.set_agora_params("app", "c-1", "agora-secret", "7", voice_id="v-1", language="es")
    await client.send_audio_stream(PIECES)
    await client.interrupt()
    await client.disconnect()
    print(json.dumps(seen))


sys.addaudithook(stay_offline)
asyncio.run(main())
