"""Repeats the sessions of a HAR file on an emulator, to see where the live service differed."""

import base64
import json
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

import aiohttp

from liveavatar_contracts.journal import CommandEntry, Entry, EventEntry, HttpEntry, read_entry
from liveavatar_contracts.liveavatar import SANDBOX_AVATAR
from liveavatar_contracts.text.json_text import field
from liveavatar_emulator.client import AsyncControl, ControlError
from liveavatar_emulator.findings.liveavatar import infer_states
from liveavatar_emulator.liveavatar.dialects import DIALECTS
from liveavatar_emulator.server import ServerOptions
from liveavatar_scenarios.drift.traces import Answer, Trace
from liveavatar_testkit.exits import CommandError
from liveavatar_testkit.launch.comparison import Traces, report, safe
from liveavatar_testkit.launch.emulator import running_emulator

MAX_REPLAYED = 500
MAX_SHOWN_LINES = 100
_CALLS = "Calls"
_OPERATIONS = ("create_token", "start_session", "keep_alive", "stop_session")
# These depend on the account, or on the day.
_NOT_COMPARED = (401, 403, 429)
_LONGEST_STEP = 86_400
_SYNC_SECONDS = 5
# As base64, this is just over the socket's limit.
_MOST_AUDIO_BYTES = 2**20


async def compare_har(har_entries: Iterable[dict[str, Any]]) -> str:
    """The report. The rest of `check` holds even if this cannot be made."""
    try:
        return await _compare(har_entries)
    except (ControlError, CommandError, aiohttp.ClientError) as error:
        return safe(f"The live service could not be compared with the dialects: {error}")


async def _compare(har_entries: Iterable[dict[str, Any]]) -> str:
    relevant = (
        entry
        for entry in infer_states(map(read_entry, har_entries))
        if entry.service == "liveavatar"
        and (
            entry.operation in _OPERATIONS
            if isinstance(entry, HttpEntry)
            else entry.wire == "socket"
        )
    )
    entries = list(islice(relevant, MAX_REPLAYED + 1))
    expected: dict[str, Traces] = {}
    got: dict[str, Trace] = {}
    async with running_emulator(ServerOptions()) as emulator, aiohttp.ClientSession() as http:
        for dialect in DIALECTS:
            async with AsyncControl(emulator.url, dialect) as control:
                await control.configure(dialect=dialect, max_session_duration=_LONGEST_STEP)
                await control.set_rate(0)
                replay = _Replay(control, http)
                await replay.play(entries[:MAX_REPLAYED])
                expected[dialect], got = replay.expected, got | replay.got
    if not any(trace.calls or trace.events for trace in got.values()):
        return ""
    part = f"the first {MAX_REPLAYED} messages of its" if len(entries) > MAX_REPLAYED else "its"
    lines = [line for line in report(expected, got)[0] if line]
    lines[MAX_SHOWN_LINES:] = ["..."] if len(lines) > MAX_SHOWN_LINES else []
    return "\n".join(
        [f"The live service, in {part} sessions, against each dialect:", *map(safe, lines)]
    )


class _Replay:
    def __init__(self, control: AsyncControl, http: aiohttp.ClientSession) -> None:
        self.expected, self.got = {_CALLS: Trace()}, {_CALLS: Trace()}
        self._control, self._http = control, http
        # By the live session's id: what our token call and our start gave, and our socket.
        self._sessions: dict[str | None, dict[str, Any]] = {}
        self._sockets: dict[str | None, aiohttp.ClientWebSocketResponse] = {}

    async def play(self, entries: Sequence[Entry]) -> None:
        # A socket is compared up to its last frame, since a recording may stop at any time.
        last_frames = {entry.session_id: entry for entry in entries if entry.wire == "socket"}
        for before, entry in zip([*entries[:1], *entries], entries, strict=False):
            if entry.t > before.t:
                await self._control.advance(min(entry.t - before.t, _LONGEST_STEP))
            if isinstance(entry, HttpEntry):
                await self._call(entry)
            elif (own := self._sessions.get(entry.session_id, {})).get("ws_url"):
                await self._frame(entry, own, is_last=entry is last_frames[entry.session_id])
        for socket in self._sockets.values():
            await socket.close()

    async def _call(self, entry: HttpEntry) -> None:
        status, unknown = entry.status or 0, entry.unknown or ()
        if status in _NOT_COMPARED or status >= 500 or 300 <= status < 400:
            return
        if entry.operation == "create_token":
            if "body" in unknown:
                return
            answer = await self._token(entry.session_id, entry.body)
        else:
            if (
                entry.operation == "start_session"
                and entry.session_id
                and entry.session_id not in self._sessions
            ):
                await self._token(entry.session_id, _likely_request(field(entry.reply, "data")))
            if not (own := self._sessions.get(entry.session_id)):
                return
            body = entry.body
            if field(body, "session_id"):
                body = body | {"session_id": own["session_id"]}
            bearer = {"Authorization": f"Bearer {own['session_token']}"}
            answer = await self._post(entry.name.partition(" ")[2], bearer, body)
            own |= field(answer.body, "data") if answer.status == 201 else {}
        if status and "reply" not in unknown:
            name = f"entry {entry.seq}, {entry.name}"
            self.expected[_CALLS].calls[name] = answer
            self.got[_CALLS].calls[name] = Answer(status, entry.reply)

    async def _token(self, session_id: str | None, request: Any) -> Answer:
        if isinstance(request, dict):  # The avatar must not go to the caller's real room.
            request = {name: value for name, value in request.items() if name != "livekit_config"}
        answer = await self._post(
            "/v1/sessions/token", {"X-API-KEY": self._control.api_key}, request
        )
        if session_id and answer.status == 200:
            self._sessions[session_id] = dict(answer.body["data"])
        return answer

    async def _post(self, path: str, headers: dict[str, str], body: Any) -> Answer:
        data = None if body is None else json.dumps(body)
        async with self._http.post(self._control.url + path, headers=headers, data=data) as reply:
            return Answer(reply.status, await reply.json(content_type=None))

    async def _frame(self, entry: Entry, own: dict[str, Any], is_last: bool) -> None:
        name = f"The socket of entry {entry.seq}"
        control, ours = self._control, {"session_id": own["session_id"]}
        got = self.got.setdefault(name, Trace())
        try:
            if entry.session_id not in self._sockets:
                self._sockets[entry.session_id] = await self._http.ws_connect(own["ws_url"])
                await control.journal(0, _SYNC_SECONDS, wire="socket", **ours)
            if isinstance(entry, EventEntry):
                got.events.append(entry.body)
            elif isinstance(entry, CommandEntry) and not entry.dropped:
                await self._send(self._sockets[entry.session_id], entry.body, own)
        except (aiohttp.ClientError, ConnectionError):
            pass  # Our session has ended, which the comparison will show.
        if is_last:
            sent = await control.journal(wire="socket", direction="out", **ours)
            self.expected[name] = Trace(events=[each["body"] for each in sent["entries"]])

    async def _send(
        self, socket: aiohttp.ClientWebSocketResponse, command: Any, own: dict[str, Any]
    ) -> None:
        if (await self._control.session(own["session_id"]))["state"] != "active":
            return
        if isinstance(audio := field(command, "audio"), dict) and isinstance(
            audio.get("bytes"), int
        ):
            silence = base64.b64encode(bytes(min(audio["bytes"], _MOST_AUDIO_BYTES))).decode()
            command = command | {"audio": silence if audio.get("base64") else "not base64"}
        cursor = (await self._control.journal(2**53))["cursor"]
        await socket.send_str(command if isinstance(command, str) else json.dumps(command))
        # The clock must not move on before the command has arrived.
        await self._control.journal(cursor, _SYNC_SECONDS)


def _likely_request(started: Any) -> dict[str, Any]:
    """A browser's HAR file lacks the token call, which the app's server makes."""
    request: dict[str, Any] = {"mode": "FULL", "avatar_id": SANDBOX_AVATAR, "avatar_persona": {}}
    if field(started, "ws_url"):
        request["mode"] = "LITE"
    elif field(started, "livekit_agent_token"):
        request |= {"mode": "LITE", "voice_agent": {"id": SANDBOX_AVATAR}}
    return request | {"max_session_duration": field(started, "max_session_duration")}
