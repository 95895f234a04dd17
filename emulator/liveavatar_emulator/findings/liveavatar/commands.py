"""Mistakes in one command, in a room or on the socket. The service drops most without a word."""

from dataclasses import replace
from functools import cache

from liveavatar_contracts.journal import CommandEntry, Entry, HttpEntry
from liveavatar_contracts.liveavatar import COMMAND_TOPIC
from liveavatar_contracts.text.json_text import field
from liveavatar_contracts.text.suggestions import closest
from liveavatar_contracts.unknown_fields import unknown_fields
from liveavatar_contracts.validation import show
from liveavatar_contracts.wires import messages, type_field
from liveavatar_emulator.findings.engine import Findings, Recent, Rule, Watcher, on
from liveavatar_emulator.findings.fields import ignored_fields
from liveavatar_emulator.findings.plugin.rules import under
from liveavatar_emulator.findings.unconfirmed import UnconfirmedRule

WRONG_TOPIC = UnconfirmedRule(
    "wrong_topic",
    "error",
    f"A command is published on a topic other than `{COMMAND_TOPIC}`. "
    "Your own data may use any topic.",
    f"Publish commands on `{COMMAND_TOPIC}`, and read events on `agent-response`.",
)
WRONG_MODE = Rule(
    "wrong_mode",
    "error",
    "A command of FULL mode is sent to a LITE session, or the reverse.",
    "FULL takes `avatar.*` under `event_type`, in the room. LITE takes `agent.*` under `type`, on "
    "`ws_url`.",
)
INVALID_COMMAND = UnconfirmedRule(
    "invalid_command",
    "error",
    "A command is not JSON, has no known type, or breaks its schema. It is only a warning for a "
    "type that the web SDK names and the guide does not.",
    "Send one JSON object in each message, with the type and fields of a real command.",
)
COMMAND_BEFORE_CONNECTED = Rule(
    "command_before_connected",
    "warning",
    "A LITE command is sent before the state `connected`, and so is lost.",
    "Send nothing until `session.state_updated` arrives with `state: connected`.",
)

_ONLY_IN_THE_SDK = ("session.update", "session.stop", "avatar.speak_audio")
_MODES = {"room": "FULL", "socket": "LITE"}
_PLACES = {"room": "in the room", "socket": "on the LITE socket"}


class Commands(Watcher):
    title = "Commands"
    services = ("liveavatar", "proxy")
    rules = (WRONG_TOPIC, WRONG_MODE, INVALID_COMMAND, COMMAND_BEFORE_CONNECTED)

    def __init__(self, findings: Findings) -> None:
        super().__init__(findings)
        self._through_a_proxy: Recent[None] = Recent()

    @on("http", "POST /v1/sessions/start")
    def started(self, entry: HttpEntry) -> None:
        if entry.service == "proxy":
            self._through_a_proxy.put(entry.session_id, None)

    @on("room")
    def in_room(self, entry: CommandEntry) -> None:
        name, topic = _name(entry), entry.topic
        if entry.dropped == "lite_mode":
            message = (
                "A LITE session takes its commands on `ws_url`, and ignores those in the room."
            )
            self._blame(WRONG_MODE, entry, message)
        elif topic == COMMAND_TOPIC:
            self._judge(entry, "socket")
        elif name in _commands("room"):
            where = f"on the topic {show(topic)}" if topic else "with no topic"
            message = f"{name} was published {where}, where the service does not listen."
            self._blame(WRONG_TOPIC, entry, message)

    @on("socket")
    def on_socket(self, entry: CommandEntry) -> None:
        if entry.dropped == "before_connected":
            message = f"{entry.name[:80]} was sent before the state `connected`, and was lost."
            self.report(COMMAND_BEFORE_CONNECTED.at(entry, message))
        self._judge(entry, "room")

    def _blame(self, rule: Rule, entry: Entry, message: str) -> None:
        is_a_plugins = entry.session_id in self._through_a_proxy
        self.report(rule.at(entry, under("room", message) if is_a_plugins else message))

    def _judge(self, entry: Entry, other_wire: str) -> None:
        wire, name = entry.wire, _name(entry)
        known, key = _commands(wire), type_field("liveavatar", wire)
        if name in known and field(entry.body, key) == name:
            if entry.violations:
                message = f"{name} breaks its schema: {entry.violations[0]}."
                self._blame(INVALID_COMMAND, entry, message)
            paths = unknown_fields(known[name], entry.body)
            for finding in ignored_fields(entry, known[name], paths):
                self.report(finding)
        elif name in known:
            message = f"{name} is named under the wrong key: {_PLACES[wire]} it is `{key}`."
            self._blame(WRONG_MODE, entry, message)
        elif name in _commands(other_wire):
            twin = next((each for each in known if _verb(each) == _verb(name)), None)
            message = f"{name} is a command of {_MODES[other_wire]} mode, sent {_PLACES[wire]}."
            self._blame(WRONG_MODE, entry, message + (f" Use {twin}." if twin else ""))
        elif wire == "room" and name in _ONLY_IN_THE_SDK:
            message = f"The web SDK names {name}, but the guide does not. It is ignored here."
            self.report(replace(INVALID_COMMAND.at(entry, message), severity="warning"))
        elif name:
            near = closest(name, known)
            hint = f" Did you mean {near}?" if near else ""
            self._blame(INVALID_COMMAND, entry, f"There is no command {show(name)}.{hint}")
        else:
            cause = next(iter(entry.violations), f"it has no `{key}`")
            message = f"A message {_PLACES[wire]} is not a command: {cause}."
            self._blame(INVALID_COMMAND, entry, message)


def _name(entry: Entry) -> str:
    """The command's type, under either mode's key."""
    for key in (type_field("liveavatar", entry.wire), "type", "event_type"):
        if isinstance(name := field(entry.body, key), str):
            return name
    return ""


def _verb(name: str) -> str:
    return name.partition(".")[2]


@cache
def _commands(wire: str) -> dict[str, str]:
    """The schema of each."""
    wanted = (wire, "command")
    return {m.type: m.schema for m in messages("liveavatar") if (m.wire, m.direction) == wanted}
