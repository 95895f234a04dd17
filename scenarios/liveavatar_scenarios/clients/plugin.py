"""The chatbot plugin as its contract describes it: HTTP to the proxy, data in the room."""

from collections.abc import Sequence
from typing import Any

from liveavatar_contracts.journal import StateEntry
from liveavatar_scenarios.clients.room import RoomClient
from liveavatar_scenarios.context import Context
from liveavatar_scenarios.context.web import NO_BODY
from liveavatar_scenarios.failures import Excused, StepFailed, Symptom

# What the real plugin says when the proxy gives no `intro`.
DEFAULT_GREETING = "Hello and welcome. How can I help you today?"


class PluginClient(RoomClient):
    noun = "plugin"
    opener = "`plugin.open`"

    def __init__(self, context: Context, api_key: str, *, real: bool, reports: bool) -> None:
        super().__init__(context)
        self._key = {"X-Api-Key": api_key}
        self.listening = reports
        self._handled = 0
        self._speech: list[str] = []
        self._real = real

    async def create(self, request: dict[str, Any], pass_on: Sequence[str]) -> None:
        self.values["conversation_id"] = request.get("conversation_id")
        token = await self._post("/v1/sessions/token", self._key, request, pass_on)
        self.values |= {name: token[name] for name in ("session_id", "session_token")}

    async def start(self) -> None:
        headers = {
            "Accept": "application/json",
            "Content-Type": "application/json",
            "Authorization": f"Bearer {self.value('session_token')}",
        }
        started = await self._post("/v1/sessions/start", headers)
        self.values |= {
            name: started[name] for name in ("session_id", "livekit_url", "livekit_client_token")
        }
        self.values["greeting"] = started.get("intro") or DEFAULT_GREETING
        await self.context.journal.refresh()
        if not self.context.journal.select(
            StateEntry, name="session.started", session_id=self.session_id
        ):
            raise StepFailed(
                "LiveAvatar has not started the session that the proxy's reply names",
                notes=[("session_id", self.session_id)],
                hint="a proxy passes token and start on to LIVEAVATAR_BASE_URL",
            ).showing(Symptom("not called", "start_session"), operation="start_session")

    async def join(self) -> None:
        try:
            await super().join()
        except StepFailed as failure:
            raise failure.showing(Symptom("room not joined"), operation="join") from None

    async def command(self, event_type: str, text: str) -> None:
        await self.send({"event_type": event_type, "session_id": self.session_id, "text": text})

    async def type(self, text: str) -> None:
        if self._real:
            self._speech = []  # The real plugin forgets a speech that the user types over.
        await self.command("avatar.speak_response", text)

    async def report(self, role: str, text: str) -> None:
        body = {"session_id": self.session_id, "text": text}
        await self._post(f"/v1/streaming.{role}_message", self._key, body)

    async def stop(self) -> None:
        await self._post("/v1/sessions/stop", self._key, {"session_id": self.session_id})

    async def react(self) -> bool:
        if not self.listening:
            return False
        fresh, self._handled = self.inbox.events[self._handled :], len(self.inbox.events)
        reports = []
        for data in (event.data for event in fresh if isinstance(event.data, dict)):
            text = data.get("text")
            match data.get("event_type"):
                case "avatar.speak_started":
                    self._speech = []
                case "avatar.transcription" if isinstance(text, str):
                    # The real plugin has two handlers that each add the text.
                    self._speech.append(text * 2 if self._real else text)
                case "avatar.speak_ended":
                    reports.append(("avatar", "".join(self._speech)))
                    self._speech = []
                case "user.transcription" if isinstance(text, str):
                    reports.append(("user", text))
        for role, said in reports:
            if said.strip():
                await self.report(role, said.strip())
        return bool(reports)

    async def _post(
        self, path: str, headers: dict[str, str], body: Any = NO_BODY, pass_on: Sequence[str] = ()
    ) -> Any:
        headers = {"Origin": self.context.variables["origin"], **headers}
        reply = await self.context.web.call(
            "plugin", "proxy", "POST", path, headers, body, malformed=self.context.malformed
        )
        if reply.has_status(pass_on):
            raise Excused
        return reply.data()
