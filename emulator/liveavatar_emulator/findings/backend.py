"""Mistakes in how a conversation is written to the backend."""

from urllib.parse import unquote

from liveavatar_contracts.journal import HttpEntry
from liveavatar_contracts.text.json_text import field
from liveavatar_emulator.findings.engine import Findings, Recent, Rule, Watcher, on

TWO_WRITERS = Rule(
    "two_writers",
    "warning",
    "The plugin and a proxy both post messages to one conversation. The emulator keeps both in "
    "one list; whether the real backend does is not known.",
    "Let one of them write: either drop the plugin's own posts, or have the proxy send only the "
    "final transcript.",
)

_BY_PLUGIN = "POST /api/v1/messages/userMessages/init"
_BY_PROXY = "POST /api/v1/avatar/conversations/{conversation_id}/messages"


class Writers(Watcher):
    title = "The backend"
    services = ("backend",)
    rules = (TWO_WRITERS,)

    def __init__(self, findings: Findings) -> None:
        super().__init__(findings)
        self._first_writer: Recent[str] = Recent()

    @on("http", _BY_PLUGIN, _BY_PROXY)
    def posted(self, entry: HttpEntry) -> None:
        if not 200 <= (entry.status or 0) < 300:
            return
        if entry.name == _BY_PLUGIN:
            conversation = str(field(entry.body, "conversationId"))[:200]
        else:
            segments = entry.path.partition("?")[0].split("/")
            conversation = unquote("".join(segments[-2:-1]))[:200]
        if conversation not in self._first_writer:
            self._first_writer.put(conversation, entry.name)
        if self._first_writer[conversation] != entry.name:
            message = (
                f"Conversation {conversation} gets messages from the plugin ({_BY_PLUGIN}) and "
                f"from the proxy ({_BY_PROXY}), so an utterance may be stored twice."
            )
            self.report(TWO_WRITERS.at(entry, message), about=conversation)


WATCHERS = (Writers,)
