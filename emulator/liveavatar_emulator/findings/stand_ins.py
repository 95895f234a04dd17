"""What the script could not give a chat."""

from liveavatar_contracts.hosts import stand_ins
from liveavatar_contracts.journal import StateEntry
from liveavatar_contracts.text.json_text import field
from liveavatar_emulator.findings.engine import Rule, Watcher, on

SCRIPT_HAS_NO_ANSWER = Rule(
    "script_has_no_answer",
    "warning",
    "A chat with a stand-in demands JSON or a tool call, and gets plain text. Or the script calls "
    "a tool that the request does not offer. The app did not get what a real model would give.",
    "Add a rule to `replies`, with JSON as its `say`, or with a `tool` that the request offers.",
)


class Script(Watcher):
    title = "Stand-ins"
    services = stand_ins()
    rules = (SCRIPT_HAS_NO_ANSWER,)

    @on("state", "script.lacking")
    def lacking(self, entry: StateEntry) -> None:
        self.report(SCRIPT_HAS_NO_ANSWER.at(entry, f"{str(field(entry.body, 'what'))[:300]}."))


WATCHERS = (Script,)
