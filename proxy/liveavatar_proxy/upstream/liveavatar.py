"""The calls that the proxy makes to LiveAvatar, and what their failures mean to the plugin."""

from typing import Any

from liveavatar_contracts import validate
from liveavatar_contracts.liveavatar import SANDBOX_AVATAR
from liveavatar_proxy.errors import RequestError
from liveavatar_proxy.settings import fits_a_header
from liveavatar_proxy.upstream.backend import AvatarConfig
from liveavatar_proxy.upstream.calls import Reply, Service, segment

SUCCESS = 1000
START_PATIENCE = 2
"""A start takes about 2 s where the other calls take 0.3 s, so it gets this many timeouts."""
MAX_QUOTED_CHARACTERS = 300

_INVALID_CREDENTIAL = 4001
_CONCURRENCY_LIMIT = 4032
_NO_CREDITS = 4033

# A list of what may pass, so that no agent token or socket URL ever reaches a browser.
_START_FIELDS = ("session_id", "livekit_url", "livekit_client_token", "max_session_duration")


class LiveAvatar:
    def __init__(self, service: Service, api_key: str, *, sandbox: bool) -> None:
        self._sandbox = {"is_sandbox": True, "avatar_id": SANDBOX_AVATAR} if sandbox else {}
        self._service = service
        self._api_key = api_key
        self._headers = {"X-API-KEY": api_key}

    async def create_token(self, config: AvatarConfig) -> tuple[str, str]:
        """Return the session's id and token."""
        persona = {"voice_id": config.voice_id, "context_id": config.context_id, "language": "en"}
        body = {
            "mode": "FULL",
            "avatar_id": config.avatar_id,
            "avatar_persona": {name: value for name, value in persona.items() if value},
            **self._sandbox,
        }
        reply = await self._service.call("POST", "/v1/sessions/token", self._headers, body)
        data = self._data(reply, "token", "proxy.token_response")
        if not fits_a_header(data["session_id"] + data["session_token"]):
            raise self._service.failure("sent a session id or token that is not printable ASCII")
        return data["session_id"], data["session_token"]

    async def start(self, session_token: str) -> dict[str, Any]:
        """Return the part of the reply that a browser may see."""
        headers = {"Authorization": f"Bearer {session_token}"}
        reply = await self._service.call(
            "POST", "/v1/sessions/start", headers, patience=START_PATIENCE
        )
        if reply.status == 401 and reply.body.get("code") == _INVALID_CREDENTIAL:
            expired = RequestError(401, "invalid_session_token", "The session token has expired.")
            raise reply.explains(expired)
        data = self._data(reply, "start", "proxy.start_response")
        return {name: data[name] for name in _START_FIELDS if name in data}

    async def stop(self, session_id: str, reason: str) -> None:
        body = {"session_id": session_id, "reason": reason}
        reply = await self._service.call("POST", "/v1/sessions/stop", self._headers, body)
        if not _is_unknown_session(reply):
            self._check(reply, "stop")

    async def has_ended(self, session_id: str) -> bool:
        path = f"/v1/sessions/{segment(session_id)}"
        reply = await self._service.call("GET", path, self._headers)
        if _is_unknown_session(reply):
            return True
        self._check(reply, "session")
        # A session has no status field: an ended one gains these two.
        data = reply.body.get("data")
        return isinstance(data, dict) and bool(data.get("end_at") or data.get("end_reason"))

    def _data(self, reply: Reply, call: str, shape: str) -> dict[str, Any]:
        self._check(reply, call)
        if violations := validate(shape, reply.body):
            raise self._service.failure(f"sent a {call} reply with no valid {violations[0].field}")
        data: dict[str, Any] = reply.body["data"]
        return data

    def _check(self, reply: Reply, call: str) -> None:
        if not (reply.ok and reply.body.get("code") == SUCCESS):
            raise reply.explains(self._error(reply, call))

    def _error(self, reply: Reply, call: str) -> RequestError:
        if reply.status == 429:
            message = "LiveAvatar is limiting our calls. Try again soon."
            return RequestError(503, "upstream_busy", message)
        if reply.body.get("code") in (_CONCURRENCY_LIMIT, _NO_CREDITS):
            return RequestError(503, "no_capacity", f"LiveAvatar refused: {self._reason(reply)}.")
        # Even a 401 is a 502: the key that LiveAvatar refused is ours, not the caller's.
        if reply.status == 401:
            self._service.note_failure()
        return self._service.failure(
            f"answered the {call} call with status {reply.status}: {self._reason(reply)}"
        )

    def _reason(self, reply: Reply) -> str:
        items = reply.body.get("data")
        sources = [reply.body, *(items if isinstance(items, list) else ())]
        texts = [source.get("message") for source in sources if isinstance(source, dict)]
        reason = "; ".join(text for text in texts if isinstance(text, str))
        reason = reason.replace(self._api_key, "***")[:MAX_QUOTED_CHARACTERS].rstrip(".")
        return reason or "the body is not its usual envelope"


def _is_unknown_session(reply: Reply) -> bool:
    # The service says so with a 400. A gateway's bare 404 says nothing about the session.
    message = str(reply.body.get("message")).lower()
    return reply.status in (400, 404) and "session not found" in message
