"""Follows each visit of a plugin through its calls to a proxy and its room.

A test of the proxy makes the same calls, and may get them wrong on purpose. So only a page is held
to these rules, or a client that joins the room.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from liveavatar_contracts.hosts import USER_AGENT
from liveavatar_contracts.journal import CommandEntry, EventEntry, HttpEntry, Moment, StateEntry
from liveavatar_contracts.liveavatar import CLIENT_IDENTITY, COMMAND_TOPIC
from liveavatar_contracts.text import json_text
from liveavatar_contracts.validation import show
from liveavatar_emulator.findings.engine import (
    Finding,
    Findings,
    Recent,
    Watcher,
    on,
    only_delays,
    real_time,
)
from liveavatar_emulator.findings.plugin import rules
from liveavatar_emulator.findings.plugin.transcript import Transcript

_CLAUSES = {
    "create_token": "token",
    "start_session": "start",
    "user_message": "user-message",
    "avatar_message": "avatar-message",
    "stop_session": "stop",
}
_COMMANDS = ("avatar.speak_text", "avatar.speak_response")


@dataclass(slots=True)
class _Visit:
    id: str
    conversation_id: object = None
    transcript: Transcript = field(default_factory=Transcript)
    # What was wrong with its first calls, to be told if it turns out to be a plugin's.
    held_back: list[Finding] = field(default_factory=list)
    is_started: bool = False
    has_joined: bool = False
    is_present: bool = False
    hung_up: Moment | None = None
    is_stopped: bool = False
    has_ended: bool = False

    @property
    def is_open(self) -> bool:
        return self.is_started and not (self.is_stopped or self.has_ended)


class PluginFlow(Watcher):
    title = "The plugin's flow"
    services = ("proxy", "liveavatar")
    rules = rules.RULES

    def __init__(self, findings: Findings) -> None:
        super().__init__(findings)
        self._visits: Recent[_Visit] = Recent()

    @on("http", service="proxy")
    def call(self, entry: HttpEntry) -> None:
        # The plugin that scenarios simulate does as its scenario says.
        if entry.headers.get("user-agent") == USER_AGENT:
            return
        if not (clause := _CLAUSES.get(entry.operation or "")):
            return
        found = [*_wrong_credential(entry), *_bad_request(entry, clause)]
        if clause in ("token", "start"):
            visit = self._open(entry)
            found += () if found or visit else _unknown_token(entry)
        else:
            visit = self._visit_meant(entry)
            found += self._follow(entry, clause, visit) if visit else ()
        if entry.is_from_a_page or (visit and visit.has_joined):
            for finding in found:
                self.report(replace(finding, session_id=visit.id if visit else finding.session_id))
        elif visit and clause in ("token", "start"):
            visit.held_back = [*visit.held_back, *found][: len(_CLAUSES)]

    @on("room")
    def command(self, entry: CommandEntry) -> None:
        visit = self._visits.get(entry.session_id)
        if not visit or entry.sender != CLIENT_IDENTITY or entry.topic != COMMAND_TOPIC:
            return
        visit.transcript.note_command(entry)
        named = json_text.field(entry.body, "session_id")
        if entry.name in _COMMANDS and named != visit.id:
            self.report(_wrong_id(entry, "room", named, visit))

    @on("event")
    def event(self, entry: EventEntry) -> None:
        visit = self._visits.get(entry.session_id)
        if visit and CLIENT_IDENTITY in entry.delivered_to:
            visit.transcript.hear(entry, json_text.field(entry.body, "text"))

    @on("state", "participant.joined", "participant.left", "participant.hung_up")
    def came_or_went(self, entry: StateEntry) -> None:
        visit = self._visits.get(entry.session_id)
        if not visit or json_text.field(entry.body, "identity") != CLIENT_IDENTITY:
            return
        if entry.name == "participant.joined":
            visit.has_joined, visit.is_present, visit.hung_up = True, True, None
            while visit.held_back:
                self.report(visit.held_back.pop(0))
        elif entry.name == "participant.left":
            visit.is_present = False
            visit.transcript.lose_speech()
        elif visit.is_open and not visit.is_present:
            visit.hung_up = entry.moment

    @on("state", "fault.injected")
    def faulted(self, entry: StateEntry) -> None:
        if (visit := self._visits.get(entry.session_id)) and not only_delays(entry):
            visit.transcript.is_sound &= json_text.field(entry.body, "route") is not None

    @on("state", "session.ended")
    def ended(self, entry: StateEntry) -> None:
        if visit := self._visits.get(entry.session_id):
            visit.has_ended = True

    def conclude(self) -> Iterator[Finding]:
        for visit in self._visits.values():
            yield from visit.transcript.missing(is_over=visit.is_stopped or bool(visit.hung_up))
            if visit.hung_up and not visit.is_stopped:
                message = f"The plugin left the room of session {visit.id}, and sent no stop."
                found = rules.breach(rules.NO_STOP, visit.hung_up, "stop", message)
                yield replace(found, since=real_time(visit.hung_up))

    def expects_more(self) -> bool:
        joined = (visit for visit in self._visits.values() if visit.has_joined)
        return any(not visit.is_stopped or visit.transcript.owes_a_report for visit in joined)

    def _open(self, entry: HttpEntry) -> _Visit | None:
        """The visit that a token call or a start belongs to."""
        made = json_text.field(json_text.field(entry.reply, "data"), "session_id")
        if not (isinstance(made, str) and _worked(entry)):
            return self._visits.get(entry.session_id)
        if (made := made[:200]) not in self._visits:
            conversation = json_text.field(entry.body, "conversation_id")
            self._visits.put(made, _Visit(made, str(conversation)[:200]))
        self._visits[made].is_started |= entry.operation == "start_session"
        return self._visits[made]

    def _visit_meant(self, entry: HttpEntry) -> _Visit | None:
        """The visit that a report or a stop is for, whichever session it names."""
        named = json_text.field(entry.body, "session_id")
        own = self._visits.get(named) if isinstance(named, str) else None
        role, text = _role_and_text(entry)
        if own and (not own.is_stopped or (text is not None and own.transcript.awaits(role, text))):
            return own
        latest_first = list(reversed(self._visits.values()))
        if text is not None:
            for visit in latest_first:
                if visit.transcript.awaits(role, text):
                    return visit
        return own or next((visit for visit in latest_first if visit.is_open), None)

    def _follow(self, entry: HttpEntry, clause: str, visit: _Visit) -> Iterator[Finding]:
        named, (role, text) = json_text.field(entry.body, "session_id"), _role_and_text(entry)
        if named and named != visit.id:
            yield _wrong_id(entry, clause, named, visit)
        if clause == "stop":
            visit.is_stopped = True
        elif not visit.is_started:
            message = f"{entry.name} was sent before the session had been started."
            yield rules.breach(rules.OUT_OF_ORDER, entry, clause, message)
        elif text is None:
            visit.transcript.excuse(role)
        elif finding := visit.transcript.take(entry, role, text):
            yield finding


def _worked(entry: HttpEntry) -> bool:
    return 200 <= (entry.status or 0) < 300


def _role_and_text(entry: HttpEntry) -> tuple[str, str | None]:
    text = json_text.field(entry.body, "text") if entry.operation != "stop_session" else None
    return str(entry.operation).partition("_")[0], text if isinstance(text, str) else None


def _wrong_credential(entry: HttpEntry) -> Iterator[Finding]:
    headers = entry.headers
    if entry.operation == "start_session":
        wanted, other = "`Authorization: Bearer`", "X-Api-Key"
        is_sent = headers.get("authorization", "").lower().startswith("bearer")
        # Browsers leave Authorization out of the files they save, which have no `took`.
        is_sent |= entry.took is None and "authorization" not in headers
    else:
        wanted, other, is_sent = "`X-Api-Key`", "Authorization", "x-api-key" in headers
    if not is_sent:
        instead = f", but `{other}`" if other.lower() in headers else ""
        message = f"{entry.name} has no {wanted}{instead}."
        yield rules.breach(rules.WRONG_CREDENTIAL, entry, "auth", message)


def _bad_request(entry: HttpEntry, clause: str) -> Iterator[Finding]:
    if entry.violations:
        message = f"{entry.name} has the wrong body: {entry.violations[0][:200]}."
        yield rules.breach(rules.BAD_REQUEST, entry, clause, message)


def _unknown_token(entry: HttpEntry) -> Iterator[Finding]:
    # Only a live journal knows which token a call had.
    is_unknown = entry.operation == "start_session" and entry.took and not entry.session_id
    if is_unknown and 400 <= (entry.status or 0) < 500:
        message = f"{entry.name} was sent with a token that no token call had given."
        yield rules.breach(rules.OUT_OF_ORDER, entry, "start", message)


def _wrong_id(
    entry: HttpEntry | CommandEntry, clause: str, named: object, visit: _Visit
) -> Finding:
    if named is None:
        message = f"{entry.name} has no `session_id`."
    else:
        whose = ", the conversation's id" if named == visit.conversation_id else ""
        message = f"{entry.name} has the `session_id` {show(named)}{whose}, and not {visit.id}."
    return rules.breach(rules.WRONG_SESSION_ID, entry, clause, message)
