"""The few of LiveAvatar's values that code needs by name."""

from liveavatar_contracts.registry import table

_ROOM = table("liveavatar", "x-wires")["room"]

COMMAND_TOPIC: str = _ROOM["command"]
EVENT_TOPIC: str = _ROOM["event"]
# Wayne: the one avatar that every account has, and that the guides name for the sandbox.
SANDBOX_AVATAR = "dd73ea75-1218-4ef3-92ce-606d5f7fbc0a"
# What the service adds to an LLM configuration's `base_url`.
LLM_PATH = "/chat/completions"
# Whom `livekit_client_token` lets into the room.
CLIENT_IDENTITY = "client"
# The wordless voice's pitch, and how far that rises and falls. It shows at what rate it is played.
MURMUR_HZ, VIBRATO_HZ = 180, 16
# Begins the sid of the silent audio track in a FULL room, so that a page's players can be judged.
SILENT_TRACK = "TR_SILENT"
