"""The chatbot plugin as its contract describes it: HTTP to the proxy, data in the room."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from liveavatar_scenarios.clients.room import RoomClient
from liveavatar_scenarios.clients.web import NO_BODY
from liveavatar_scenarios.failures import StepFailed

if TYPE_CHECKING:
    from liveavatar_scenarios.stage import Stage

# What the real plugin says when the proxy gives no `intro`.
DEFAULT_GREETING = "Hello and welcome. How can I help you today?"
# Real seconds that a proxy gets to pass a report on before the scenario goes ahead regardless.
DELIVERY_GRACE = 1.0


class PluginClient(RoomClient):
    noun = "plugin"
    opener = "`plugin.open`"

    def __init__(self, stage: Stage, api_key: str, conversation_id: str | None) -> None:
        super().__init__(stage)
        self._key = {"X-Api-Key": api_key}
        self.values["conversation_id"] = conversation_id
        self.listening = True
        self._handled = 0
        self._speech: list[str] = []
        self._delivers_at_once = conversation_id is not None

    async def start(self) -> None:
        request = {"conversation_id": self.values["conversation_id"]}
        token = await self._post("/v1/sessions/token", self._key, request)
        headers = {
            "Accept": "application/json",
            "Content-Type": "application/json",
            "Authorization": f"Bearer {token['session_token']}",
        }
        started = await self._post("/v1/sessions/start", headers)
        self.values |= {
            name: started[name] for name in ("session_id", "livekit_url", "livekit_client_token")
        }
        self.values["session_token"] = token["session_token"]
        self.values["greeting"] = started.get("intro") or DEFAULT_GREETING
        await self.stage.journal.refresh()
        if not self.stage.journal.select(name="session.started", session_id=self.session_id):
            raise StepFailed(
                "the proxy did not start a session for this customer",
                notes=[("session_id", self.session_id)],
                hint="it must ask LIVEAVATAR_BASE_URL for the avatar, voice and context that the "
                "backend's config gives for the customer's key",
            )

    async def command(self, event_type: str, text: str) -> None:
        await self.send({"event_type": event_type, "session_id": self.session_id, "text": text})

    async def report(self, role: str, text: str) -> None:
        body = {"session_id": self.session_id, "text": text}
        await self._post_for_backend(f"/v1/streaming.{role}_message", body)

    async def stop(self) -> None:
        await self._post_for_backend("/v1/sessions/stop", {"session_id": self.session_id})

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
                    self._speech.append(text)
                case "avatar.speak_ended":
                    reports.append(("avatar", "".join(self._speech)))
                    self._speech = []
                case "user.transcription" if isinstance(text, str):
                    reports.append(("user", text))
        for role, said in reports:
            if said.strip():
                await self.report(role, said.strip())
        return bool(reports)

    async def _post_for_backend(self, path: str, body: dict[str, str]) -> None:
        """Post, and let the proxy's call to the backend take its place in the journal.

        That keeps the journal's order the same from run to run. A proxy need not make the call
        at once, so one that does not is not waited for again.
        """
        journal = self.stage.journal
        before = journal.cursor
        await self._post(path, self._key, body)
        if self._delivers_at_once:
            self._delivers_at_once = await journal.wait_until(
                lambda: journal.select(before, service="backend"), DELIVERY_GRACE
            )

    async def _post(self, path: str, headers: dict[str, str], body: Any = NO_BODY) -> Any:
        headers = {"Origin": self.stage.variables["origin"], **headers}
        return (await self.stage.web.call("plugin", "proxy", "POST", path, headers, body)).data()
