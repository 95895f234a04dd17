"""Values that the emulator lets pass, and that the service may refuse or may choke on."""

import json

from liveavatar_contracts.growing_lists import growing_lists
from liveavatar_contracts.journal import HttpEntry, StateEntry
from liveavatar_contracts.liveavatar import LLM_PATH
from liveavatar_contracts.text.json_text import field
from liveavatar_contracts.text.suggestions import closest
from liveavatar_contracts.validation import show
from liveavatar_emulator.findings.engine import Rule, Watcher, on

UNKNOWN_VALUE = Rule(
    "unknown_value",
    "warning",
    "A model, provider, voice or language is not on record. It may be new; if it is not, the "
    "service refuses it.",
    "Correct it or, if the service takes it, add it to the setting `known_values`.",
)
VALUE_AS_TEXT = Rule(
    "value_as_text",
    "warning",
    'A number or a boolean is sent as text, as in `"true"`. The service may or may not take it.',
    "Send a JSON number or boolean.",
)
LLM_BASE_URL = Rule(
    "llm_base_url",
    "warning",
    f"An LLM configuration's `base_url` ends in a slash or in `{LLM_PATH}`. The service adds "
    "that path as it is, so the avatar says its opening and never answers.",
    "End `base_url` before that path, with no slash.",
)


class Values(Watcher):
    title = "Values"
    services = ("liveavatar",)
    rules = (UNKNOWN_VALUE, VALUE_AS_TEXT, LLM_BASE_URL)

    @on("state", "value.unknown")
    def unknown(self, entry: StateEntry) -> None:
        name, list_name, value = (str(field(entry.body, key)) for key in ("field", "list", "value"))
        shape = growing_lists("liveavatar").get(list_name, {})
        # The nearest spelling of a language's code is another language.
        near = (
            value.partition("-")[0].lower()
            if list_name == "language"
            else closest(value, shape.get("x-known", ()))
        )
        hint = f" Did you mean {show(near)}?" if near in shape.get("x-known", ()) else ""
        message = f"`{name}` is {show(value)}, which the service is not known to take.{hint}"
        setting = f"known_values: {{{list_name}: [{json.dumps(value, ensure_ascii=False)}]}}"
        fix = f"Correct it or, if the service takes it, add the setting `{setting}`."
        self.report(UNKNOWN_VALUE.at(entry, message, fix))

    @on("trouble")
    def accepted(self, entry: HttpEntry) -> None:
        if entry.violations and _worked(entry):
            message = f"{entry.name} was accepted, but breaks its schema: {entry.violations[0]}."
            self.report(VALUE_AS_TEXT.at(entry, message))

    @on("http", "POST /v1/llm-configurations", "PATCH /v1/llm-configurations/{config_id}")
    def configured(self, entry: HttpEntry) -> None:
        url = field(entry.body, "base_url")
        if isinstance(url, str) and url.endswith(("/", LLM_PATH)) and _worked(entry):
            # Only its end is quoted: the rest may hold a password.
            ending = url[len(url.rstrip("/").removesuffix(LLM_PATH)) :][:40]
            message = (
                f"`base_url` ends in `{ending}`, so the service would call `{ending}{LLM_PATH}`."
            )
            self.report(LLM_BASE_URL.at(entry, message, f"Remove `{ending}` from its end."))


def _worked(entry: HttpEntry) -> bool:
    return 200 <= (entry.status or 0) < 300 and field(entry.reply, "code") == 1000
