"""What passes in the emulator, and may not with today's service."""

from http import HTTPStatus

from liveavatar_contracts.journal import HttpEntry, StateEntry
from liveavatar_contracts.text.json_text import field
from liveavatar_emulator.findings.engine import Rule, Watcher, on
from liveavatar_emulator.liveavatar.reported_limits import exceeded

UTTERANCE_OVERTAKEN = Rule(
    "utterance_overtaken",
    "warning",
    "A LITE utterance begins while another is still playing, with no `agent.interrupt`. The "
    "dialect `documented` plays both, but the service was seen to cut the first short.",
    "Send a reply's sentences as one utterance, with one `agent.speak_end`, or wait for "
    "`agent.speak_ended`. To cut in on purpose, send `agent.interrupt` first.",
)
CUSTOM_MODE = Rule(
    "custom_mode",
    "warning",
    "A token request has the mode `CUSTOM`. The vendor's schema no longer lists it, and whether "
    "the service still takes it is not known.",
    "Send `mode: LITE`, which is its name now.",
)
OVER_REPORTED_LIMIT = Rule(
    "over_reported_limit",
    "warning",
    "A text is longer than users found the service to take, though its schema has no such limit.",
    "Shorten it.",
)


class Dialects(Watcher):
    title = "Where the service differs from its guide"
    services = ("liveavatar",)
    rules = (UTTERANCE_OVERTAKEN, CUSTOM_MODE, OVER_REPORTED_LIMIT)

    @on("state", "utterance.overtaken")
    def overtaken(self, entry: StateEntry) -> None:
        left = f"An utterance began with {field(entry.body, 'unplayed')} s of speech still to play"
        if field(entry.body, "is_cut"):
            message = f"{left}, which was lost."
        else:
            message = (
                f"{left}. It waited its turn here, but that speech is lost in the dialect "
                "`observed`, as it was seen to be with the service."
            )
        self.report(UTTERANCE_OVERTAKEN.at(entry, message), about=entry.session_id)

    @on("http", "POST /v1/sessions/token")
    def ordered(self, entry: HttpEntry) -> None:
        if entry.session_id and field(entry.body, "mode") == "CUSTOM":
            message = "The mode CUSTOM was taken for LITE here. The service may refuse it."
            self.report(CUSTOM_MODE.at(entry, message))
        if field(entry.body, "elevenlabs_agent_config"):
            self.written(entry)

    @on("http", "POST /v1/contexts", "PATCH /v1/contexts/{context_id}")
    def written(self, entry: HttpEntry) -> None:
        for limit, length in exceeded(entry.operation, entry.body):
            if entry.status == HTTPStatus.OK:  # A refusal has its own finding.
                message = (
                    f"{limit.of} has {length:,} characters, and the service takes "
                    f"{limit.characters:,}. {limit.past_it}. This rests on {limit.evidence}."
                )
                self.report(OVER_REPORTED_LIMIT.at(entry, message), about=limit)
