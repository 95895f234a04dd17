"""The steps that repeat a session which the plugin got through a proxy: the plugin's side of it."""

from collections.abc import Sequence
from typing import Any

from liveavatar_contracts.journal import (
    Entry,
    HttpEntry,
)
from liveavatar_emulator.findings.engine import real_seconds
from liveavatar_emulator.liveavatar.session import LiveAvatarSession
from liveavatar_emulator.scenario_writer.base import (
    ScenarioWriter,
    Step,
    is_for_the_proxy,
    literal,
    outcome_of,
)
from liveavatar_emulator.scenario_writer.liveavatar import LiveAvatarWriter


class ProxyWriter(LiveAvatarWriter):
    def __init__(self, session: LiveAvatarSession, entries: Sequence[Entry]) -> None:
        super().__init__(session, entries)
        self.actor = "plugin"
        self._calls = list(filter(is_for_the_proxy, entries))
        # The calls that have their steps already.
        self._taken: set[int] = set()
        if not session.answers:
            self.given["customer"] = {"context_id": None}

    def call(self, entry: HttpEntry) -> None:
        """The proxy makes its own calls again."""

    def translate(self, entry: Entry) -> None:
        if not is_for_the_proxy(entry):
            super().translate(entry)
        elif entry.seq not in self._taken:
            self.repeat_call(entry, self._as_step(entry))
            # A scenario's calls to a proxy are not journalled, so they raise no finding.
            self.repeated.discard(entry.seq)

    def create(self, t: float) -> None:
        sent = self._take("create_token")
        fields = {"request": literal((sent and sent.body) or {}), "reports": False}
        if sent and sent.violations:
            fields["malformed"] = True
        self.act(t, "plugin.create", fields)

    def start(self, t: float) -> None:
        if self._take("start_session"):
            self.act(t, "plugin.start_session")

    def stop_step(self, reason: str) -> Step:
        stops = (each for each in self._calls if each.operation == "stop_session")
        # It is journalled once it is answered. The proxy may have lost LiveAvatar's reply.
        sent = next((each for each in stops if each.seq > self.ended_seq), None)
        if not sent or super().stop_step(reason)[0] != "plugin.stop":
            return "session.end", reason
        self._taken.add(sent.seq)
        return "http.post", self._as_step(sent) | outcome_of(sent)

    def command_step(self, verb: str) -> str | None:
        return {"speak_text": "plugin.speak_text", "speak_response": "plugin.type"}.get(verb)

    def repeat_route_fault(self, entry: Entry, fault: dict[str, Any]) -> None:
        """One that a proxy met after it had answered goes before the call that led to it."""
        step = ("fault.add", literal(fault) | {"optional": True})
        working = any(0 <= real_seconds(entry, call) <= (call.took or 0) for call in self._calls)
        calls = [n for n, (name, _) in enumerate(self.steps) if name == "http.post"]
        self.steps.insert(len(self.steps) if working or not calls else calls[-1], step)

    def _take(self, operation: str) -> HttpEntry | None:
        """The plugin's first call of this operation that worked."""
        for call in self._calls:
            if call.operation == operation and 200 <= (call.status or 0) < 300:
                self._taken.add(call.seq)
                return call
        return None

    def _as_step(self, entry: HttpEntry) -> dict[str, Any]:
        call: dict[str, Any] = {"to": "proxy", "path": literal(entry.path)}
        if "x-api-key" in entry.headers:
            call["api_key"] = "${customer.api_key}"
        if "authorization" in entry.headers and entry.session_id:
            call["bearer"] = "${plugin.session_token}"
        body = literal(entry.body)
        if isinstance(body, dict) and body.get("session_id") == self.session.id:
            body["session_id"] = "${plugin.session_id}"
        return call | ({} if body is None else {"text" if isinstance(body, str) else "json": body})


def writer(session: LiveAvatarSession, entries: Sequence[Entry]) -> ScenarioWriter:
    calls = (each for each in entries if is_for_the_proxy(each) and each.session_id)
    if session.converses and any(each.operation == "create_token" for each in calls):
        return ProxyWriter(session, entries)
    return LiveAvatarWriter(session, [each for each in entries if each.service != "proxy"])
