"""The routes under /v1/sessions. Each method is named after its operation."""

from typing import Any

from liveavatar_emulator.core.accounts import Account
from liveavatar_emulator.core.calls import Call, Reply
from liveavatar_emulator.core.sessions import State
from liveavatar_emulator.liveavatar import errors
from liveavatar_emulator.liveavatar.catalogue.store import canonical
from liveavatar_emulator.liveavatar.credentials import Credentials, named_session_id
from liveavatar_emulator.liveavatar.envelope import page, success, timestamp
from liveavatar_emulator.liveavatar.hosting import Hosts
from liveavatar_emulator.liveavatar.memories import Memories
from liveavatar_emulator.liveavatar.session import LiveAvatarSession
from liveavatar_emulator.liveavatar.unconfirmed import refuses


class SessionRoutes:
    def __init__(self, credentials: Credentials, hosts: Hosts) -> None:
        self._credentials = credentials
        self._hosts = hosts

    def create_token(self, call: Call, account: Account) -> Reply:
        self._hosts.check_livekit_config(call.body, account)
        if call.body.get("mode", "FULL") == "FULL" and (memory := call.body.get("memory")):
            account.part(Memories).check(memory)
        session = LiveAvatarSession(account, call.body, call.api_key, call.size)
        call.session_id = session.id
        data = {"session_id": session.id, "session_token": self._credentials.issue(session)}
        return success(data, "Session token created successfully")

    def start_session(self, call: Call, account: Account) -> Reply:
        session = _session(call, account)
        if not session.active or refuses(account, "second_start"):
            session.start()
            account.part(Memories).follow(session)
            session.started_with = self._hosts.open(session, call)
        return success(session.started_with, "Session created successfully", 201)

    def keep_alive(self, call: Call, account: Account) -> Reply:
        session = _session(call, account)
        if session.state is not State.CREATED or refuses(account, "unstarted_session"):
            session.keep_alive()
        return success()

    def stop_session(self, call: Call, account: Account) -> Reply:
        reason = "USER_CLOSED" if call.body is None else call.body.get("reason", "UNKNOWN")
        _session(call, account).end(reason)
        return success(None, "Successfully stopped session")

    def list_sessions(self, call: Call, account: Account) -> Reply:
        wanted = {
            field: canonical(call.query[field])
            for field in ("avatar_id", "context_id", "embed_id")
            if call.query.get(field)
        }
        # Under a test, an app that stops its stale sessions must not find those of other tests.
        key = None if call.identity.claimant else call.api_key
        sessions = [
            session
            for session in self._credentials.sessions_of(key, account)
            if session.started_at is not None
            and session.active == (call.query["type"] == "active")
            and all(canonical(str(session.describe().get(f))) == v for f, v in wanted.items())
        ]
        sessions.sort(key=lambda session: session.number)
        return page(call, sessions[::-1], _render)

    def get_session(self, call: Call, account: Account) -> Reply:
        return success(_render(started_session(call, account)))

    def get_transcript(self, call: Call, account: Account) -> Reply:
        session = started_session(call, account)
        first, last = call.query.get("start_timestamp", 0), call.query.get("end_timestamp")
        lines = [
            {
                "role": role,
                "transcript": text,
                "absolute_timestamp": int(at),
                "relative_timestamp": int(at - (session.started_at or at)),
            }
            for role, text, at in session.transcript
            if first <= int(at) and (last is None or int(at) <= last)
        ]
        return success(
            {
                "session_active": session.active,
                "next_timestamp": int(account.clock.now()) if session.active else None,
                "transcript_data": lines,
            }
        )

    def delete_session_events(self, call: Call, account: Account) -> Reply:
        session = started_session(call, account)
        if session.id != named_session_id(call):
            raise errors.session_not_found()
        session.forget_transcript()
        return success()


def _session(call: Call, account: Account) -> LiveAvatarSession:
    session = account.sessions.get(call.session_id or "")
    if isinstance(session, LiveAvatarSession):
        return session
    if named_session_id(call):
        raise errors.session_not_found()
    raise errors.error(400, "session_id is required when using an API key")  # the text is a guess


def started_session(call: Call, account: Account) -> LiveAvatarSession:
    session = _session(call, account)
    if session.started_at is None and refuses(account, "unstarted_session"):
        raise errors.session_not_found()
    return session


def _render(session: LiveAvatarSession) -> dict[str, Any]:
    started_at = session.started_at or session.created_at
    data = {
        "id": session.id,
        "created_at": timestamp(started_at),
        "updated_at": timestamp(session.ended_at or started_at),
        "duration": int(session.duration),
        "source": "EMBED" if session.embed_id else "API",
        "mode": session.mode,
        "is_sandbox": session.is_sandbox,
        "credits_consumed": session.credits_reported,
    }
    if session.ended_at is None:
        return data
    return data | {"end_at": timestamp(session.ended_at), "end_reason": session.end_reason}
