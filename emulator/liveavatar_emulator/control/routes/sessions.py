"""Playing the other side of any vendor's session."""

from typing import Any

from aiohttp import web

from liveavatar_contracts.journal import Entry
from liveavatar_emulator.control.api import ControlCall, ControlRoutes
from liveavatar_emulator.control.waiting import next_entry
from liveavatar_emulator.core.refusal import Misuse
from liveavatar_emulator.core.sessions import Session, SessionRoom

route = ControlRoutes()


def session_of(call: ControlCall) -> Session:
    session_id = call.request.match_info["session_id"]
    call.account.clock.run_due()
    if session := call.account.sessions.get(session_id):
        return session
    raise Misuse(f"this account has no session {session_id!r}", 404)


def room_of(session: Session) -> SessionRoom:
    if not session.room:
        raise Misuse(f"session {session.id} is {session.state}, and has no room", 409)
    return session.room


@route("GET", "/sessions")
async def list_sessions(call: ControlCall) -> Any:
    call.account.clock.run_due()
    sessions = sorted(call.account.sessions, key=lambda session: session.number)
    return {"sessions": [session.describe() for session in sessions]}


@route("GET", "/sessions/{session_id}")
async def get_session(call: ControlCall) -> Any:
    return session_of(call).describe()


@route("POST", "/sessions/{session_id}/speak")
async def speak(call: ControlCall) -> Any:
    body = await call.body("control.speak_request")
    session = session_of(call)
    if body.get("as_sound"):
        room_of(session).say_aloud(body["text"])
    else:
        session.hear(body["text"])
    return session.describe()


@route("POST", "/sessions/{session_id}/voice")
async def set_voice(call: ControlCall) -> Any:
    speaking = (await call.body("control.voice_request")).get("speaking", True)
    session = session_of(call)
    avatar: Any = getattr(session, "avatar", None)
    if not hasattr(avatar, "user_starts"):
        raise Misuse(f"session {session.id} has no avatar that hears the user", 409)
    if speaking:
        avatar.user_starts()
    else:
        avatar.user_stops("")
    return session.describe()


@route("POST", "/sessions/{session_id}/tool-calls")
async def call_tool(call: ControlCall) -> Any:
    tool, wait = await call.body("control.tool"), call.query("control.tool_query").get("wait", 0)
    session = session_of(call)
    call_id = session.call_tool(tool)

    def closes_call(entry: Entry) -> bool:
        if entry.wire != "state" or entry.session_id != session.id:
            return False
        is_outcome = entry.name in ("tool.answered", "tool.timed_out")
        return entry.name == "session.ended" or (
            is_outcome and entry.body["tool_call_id"] == call_id
        )

    waits = wait and tool.get("expects_response", True)
    outcome = await next_entry(call.account, closes_call, wait) if waits else None
    if outcome and outcome.name == "tool.answered":
        return {"answered": True, **outcome.body}
    return {"answered": False, "tool_call_id": call_id, "result": None, "is_error": False}


@route("POST", "/sessions/{session_id}/end")
async def end_session(call: ControlCall) -> Any:
    body = await call.body("control.end_request")
    session = session_of(call)
    reasons = session.end_reasons()
    if (reason := body.get("reason", reasons[0])) not in reasons:
        raise Misuse(f"reason: expected one of {', '.join(reasons)}, got {reason!r}")
    session.end(reason)
    return session.describe()


@route("GET", "/sessions/{session_id}/audio")
async def get_audio(call: ControlCall) -> Any:
    session = session_of(call)
    wav = call.account.audio.wav(session.id, session.sample_rate)
    return web.Response(body=wav, content_type="audio/wav")
