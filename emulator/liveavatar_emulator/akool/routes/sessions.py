"""The routes of tokens and sessions. Each method is named after its operation."""

from datetime import UTC, datetime
from typing import Any

from liveavatar_contracts.text.json_text import field
from liveavatar_emulator.akool.catalogue import QUEUEING
from liveavatar_emulator.akool.credentials import Credentials, user_id
from liveavatar_emulator.akool.envelope import page, success
from liveavatar_emulator.akool.errors import SUCCESS, BusinessError
from liveavatar_emulator.akool.hosting import Host
from liveavatar_emulator.akool.session import SOCKET, AkoolSession
from liveavatar_emulator.core.accounts import Account
from liveavatar_emulator.core.calls import Call, Reply
from liveavatar_emulator.livekit.rooms import Rooms
from liveavatar_emulator.options import ServerOptions


class SessionRoutes:
    def __init__(self, credentials: Credentials, rooms: Rooms, options: ServerOptions) -> None:
        self._credentials = credentials
        self._rooms = rooms
        self._options = options

    def get_token(self, call: Call, account: Account) -> Reply:
        # An app keeps its token for longer than the test that claimed this call lasts.
        own = self._credentials.own_account(call) or account
        return Reply(200, {"code": SUCCESS, "token": self._credentials.issue(own)})

    def create_session(self, call: Call, account: Account) -> Reply:
        session = AkoolSession(account, call.body, call.size)
        session.api_key = (self._credentials.own_account(call) or account).key
        call.session_id = session.id
        Host(session, self._rooms, self._options).open(call)
        # As in the vendor's example: still queueing, with credentials that already work.
        data = _render(session) | {"status": QUEUEING}
        if account.settings.dialect == "observed":
            del data["stream_type"]
        return success(data)

    def get_session(self, call: Call, account: Account) -> Reply:
        return success(_render(_session(call, account)))

    def close_session(self, call: Call, account: Account) -> Reply:
        session = _session(call, account)
        session.close()
        at = datetime.fromtimestamp(account.clock.now(), UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
        return success({"session_id": session.id, "status": "closed", "closed_at": at})

    def list_sessions(self, call: Call, account: Account) -> Reply:
        sessions = [
            session
            for session in account.sessions
            if isinstance(session, AkoolSession)
            and session.stream_type != SOCKET
            and call.query.get("status") in (None, session.status)
        ]
        return page(call, sorted(sessions, key=lambda session: -session.number), _render)


def named_session_id(call: Call) -> str:
    named = field(call.body, "id") or field(call.body, "session_id") or call.query.get("id")
    return named.lower() if isinstance(named, str) else ""


def named_session(call: Call, account: Account) -> AkoolSession | None:
    session = account.sessions.get(named_session_id(call))
    return session if isinstance(session, AkoolSession) and session.stream_type != SOCKET else None


def _session(call: Call, account: Account) -> AkoolSession:
    if session := named_session(call, account):
        return session
    raise BusinessError("session_not_found")


def _render(session: AkoolSession) -> dict[str, Any]:
    return {
        "_id": session.id,
        "uid": user_id(session.account),
        "type": 1,
        "status": session.status,
        "stream_type": session.stream_type,
        "credentials": session.credentials,
    }
