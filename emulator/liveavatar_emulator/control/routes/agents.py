"""LiveKit agents: an account's workers and jobs, and playing their user."""

import binascii
import secrets
from base64 import b64decode
from typing import TYPE_CHECKING, Any

from liveavatar_emulator.control.api import ControlCall, ControlRoutes
from liveavatar_emulator.core.refusal import Misuse
from liveavatar_emulator.livekit.grants import (
    Grants,
    LiveKitError,
    RoomAgentDispatch,
    RoomConfig,
    check_description,
)
from liveavatar_emulator.livekit.room import Room
from liveavatar_emulator.livekit.server import LIVEKIT

if TYPE_CHECKING:
    from liveavatar_emulator.livekit.agents.service import Agents
    from liveavatar_emulator.livekit.agents.users import User

route = ControlRoutes()


def agents_of(call: ControlCall) -> "Agents":
    return call.request.app[LIVEKIT].agents


def room_for(call: ControlCall, identity: str, wanted: dict[str, Any]) -> tuple[Room, Grants]:
    """The room that `control.user_request` describes, made if need be. Raises `Misuse`."""
    rooms, key = agents_of(call).rooms, call.account.key
    name = wanted.get("room") or f"room-{secrets.token_hex(6)}"
    try:
        check_description("", "", attributes := wanted.get("attributes", {}))
        agent_dispatch = RoomAgentDispatch(wanted.get("agent_name", ""), wanted.get("metadata", ""))
        config = RoomConfig(agents=(agent_dispatch,))
        grants = Grants(
            identity, name, identity, attributes=attributes, api_key=key, room_config=config
        )
        room = rooms.find(name) or rooms.draft(name, key, config)
        room.check_space(grants)
    except LiveKitError as refusal:
        raise Misuse(refusal.message, 400 if refusal.status == 400 else 409) from None
    return rooms.register(room), grants


def _user(call: ControlCall) -> "User":
    from liveavatar_emulator.livekit.agents.users import User

    user_id = call.request.match_info["user_id"]
    for room in agents_of(call).rooms.all():
        for user in room.participants:
            is_own = user.sid == user_id and user.grants.api_key == call.account.key
            if is_own and isinstance(user, User):
                return user
    raise Misuse(f"this account has no user {user_id!r} in a room: has the room closed?", 404)


def _describe(user: "User") -> dict[str, str]:
    return {"user_id": user.sid, "room": user.room.name, "identity": user.identity}


@route("GET", "/agents")
async def list_agents(call: ControlCall) -> Any:
    return agents_of(call).describe(call.account.key)


@route("POST", "/agents/credentials")
async def livekit_credentials(call: ControlCall) -> Any:
    key = call.account.key
    return {"api_key": key, "api_secret": agents_of(call).rooms.secret_of(key)}


@route("POST", "/agents/users")
async def add_user(call: ControlCall) -> Any:
    from liveavatar_emulator.livekit.agents.users import User

    body = await call.body("control.user_request")
    room, grants = room_for(call, body.get("identity", "user"), body)
    return _describe(User(room, grants, agents_of(call).dispatcher.later))


@route("POST", "/agents/users/{user_id}/chat")
async def type_as_user(call: ControlCall) -> Any:
    text = (await call.body("control.chat_request"))["text"]
    (user := _user(call)).type(text)
    return _describe(user)


@route("POST", "/agents/users/{user_id}/sound")
async def speak_as_user(call: ControlCall) -> Any:
    body, user = await call.body("control.sound_request"), _user(call)
    user.play(_decode(body["pcm"]) if "pcm" in body else await _voice(call, body["text"]))
    return _describe(user)


@route("DELETE", "/agents/users/{user_id}")
async def remove_user(call: ControlCall) -> Any:
    (user := _user(call)).leave()
    return _describe(user)


@route("DELETE", "/agents/rooms/{room}")
async def close_room(call: ControlCall) -> Any:
    room = agents_of(call).rooms.find(call.request.match_info["room"])
    if room and room.api_key == call.account.key:
        room.close("ROOM_CLOSED")
    return await list_agents(call)


def _decode(pcm: str) -> bytes:
    try:
        return b64decode(pcm, validate=True)
    except (binascii.Error, ValueError):
        raise Misuse("pcm: expected base64") from None


async def _voice(call: ControlCall, text: str) -> bytes:
    if not (speech := call.options.speech):
        raise Misuse("text: only an emulator with --speech has a voice; play a sound file", 409)
    from liveavatar_emulator.speech.errors import SpeechUnavailable

    try:
        return await speech.say(text, 1)
    except SpeechUnavailable as error:
        raise Misuse(str(error), 503) from None
