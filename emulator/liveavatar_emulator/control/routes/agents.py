"""LiveKit agents: an account's workers and jobs, and playing their user."""

import asyncio
import binascii
import secrets
from base64 import b64decode
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from liveavatar_contracts.liveavatar import CLIENT_IDENTITY
from liveavatar_emulator.control.api import ControlCall, ControlRoutes
from liveavatar_emulator.control.waiting import until_idle
from liveavatar_emulator.core.refusal import Misuse
from liveavatar_emulator.core.script import speaking_time
from liveavatar_emulator.hosting.room import RoomHost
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
# Agents take anything shorter for a cough.
_SHORTEST_SECONDS = 1
_LISTENER_SECONDS = 10


def agents_of(call: ControlCall) -> "Agents":
    return call.request.app[LIVEKIT].agents


def room_for(call: ControlCall, identity: str, wanted: dict[str, Any]) -> tuple[Room, Grants]:
    """The room that `control.user_request` describes, made if need be. Raises `Misuse`."""
    rooms, key = agents_of(call).rooms, call.account.key
    name = wanted.get("room") or f"room-{secrets.token_hex(6)}"
    agent_dispatch = RoomAgentDispatch(wanted.get("agent_name", ""), wanted.get("metadata", ""))
    with _as_misuse():
        config = RoomConfig(agents=(agent_dispatch,))
        room = rooms.find(name) or rooms.draft(name, key, config)
    room, grants = _admitted(room, call, identity, wanted, config)
    return rooms.register(room), grants


def _room_of_session(call: ControlCall, wanted: dict[str, Any]) -> tuple[Room, Grants]:
    if extra := sorted(wanted.keys() & {"room", "agent_name", "metadata"}):
        raise Misuse(f"{extra[0]}: does not go with session_id")
    if not (session := call.account.sessions.get(wanted["session_id"])):
        raise Misuse(f"this account has no session {wanted['session_id']!r}", 404)
    if not (session.active and isinstance(session.room, RoomHost)):
        raise Misuse("this session is not active, so it has no room", 409)
    if not session.has_socket:
        raise Misuse("this session has no agent of yours: `speak` to its avatar instead", 409)
    room = session.room.reachable_room()
    # An agent may look for the identity that is in the client's token.
    usual = "user" if room.api_key or room.find(CLIENT_IDENTITY) else CLIENT_IDENTITY
    return _admitted(room, call, wanted.get("identity", usual), wanted, None)


def _admitted(
    room: Room, call: ControlCall, identity: str, wanted: dict[str, Any], config: RoomConfig | None
) -> tuple[Room, Grants]:
    attributes, key = wanted.get("attributes", {}), call.account.key
    grants = Grants(
        identity, room.name, identity, attributes=attributes, api_key=key, room_config=config
    )
    with _as_misuse():
        check_description("", "", attributes)
        room.check_space(grants)
    return room, grants


@contextmanager
def _as_misuse() -> Iterator[None]:
    try:
        yield
    except LiveKitError as refusal:
        raise Misuse(refusal.message, 400 if refusal.status == 400 else 409) from None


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
    if "session_id" in body:
        room, grants = _room_of_session(call, body)
    else:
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
    pcm = _decode(body["pcm"]) if "pcm" in body else await _voice(call, body["text"])
    # What is said before an agent passes the microphone on to its stand-in is lost.
    await until_idle(call.account, call.account.idle_listeners, _LISTENER_SECONDS)
    user.play(pcm)
    if "text" in body and not call.options.speech:
        call.account.script.spoken_lines.append(body["text"])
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
        from liveavatar_emulator.media.babble import babble

        return await asyncio.to_thread(babble, max(speaking_time(text), _SHORTEST_SECONDS))
    from liveavatar_emulator.speech.errors import SpeechUnavailable

    try:
        return await speech.say(text, 1)
    except SpeechUnavailable as error:
        raise Misuse(str(error), 503) from None
