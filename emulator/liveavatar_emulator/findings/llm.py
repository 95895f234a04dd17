"""Why a custom LLM gave no answer, or was not asked for one."""

from urllib.parse import urlsplit

from liveavatar_contracts.journal import HttpEntry, StateEntry
from liveavatar_contracts.liveavatar import LLM_PATH
from liveavatar_contracts.text.addresses import is_loopback
from liveavatar_contracts.text.json_text import field
from liveavatar_emulator.findings.engine import Rule, Watcher, on
from liveavatar_emulator.liveavatar.unconfirmed import caveat

_QUOTED = 200

LLM_CALL_FAILED = Rule(
    "llm_call_failed",
    "error",
    "A custom LLM could not be reached, refused the call, or sent no whole stream of text. The "
    "avatar is silent, and the client is told nothing.",
    "Answer 200 with OpenAI's stream: each chunk as `data: JSON` and a blank line.",
)
LLM_SLOW = Rule(
    "llm_slow",
    "warning",
    "A custom LLM took many seconds over its first words.",
    "Send each piece as it is written, and turn off buffering in any server in front.",
)
LLM_EMPTY_EVENT = Rule(
    "llm_empty_event",
    "warning",
    "A custom LLM's stream has an event with no data. OpenAI's Python client raises on that, and "
    "the service is thought to use it.",
    "Send `event`, `id` and `retry` only with a `data` line. To keep the stream open, send a "
    "comment, and no ids.",
)
LLM_NOT_CALLED = Rule(
    "llm_not_called",
    "warning",
    "A session's LLM configuration was not called, so its replies prove nothing about it.",
    "Give it a `base_url` on loopback, or allow its host with `--dial-host`.",
)
LLM_ON_LOOPBACK = Rule(
    "llm_on_loopback",
    "info",
    "An LLM configuration's `base_url` is on loopback, which the service cannot reach.",
    "For the live service, give it a public `base_url`.",
)

_STREAM_FIX = f"{LLM_CALL_FAILED.fix} " + caveat(
    "the vendor's documentation and sample: the service needs a stream",
    "ignore_rules: [llm_call_failed]",
)
# By outcome: what happened, and the fix if it is not the rule's own.
_FAILURES = {
    "unreachable": ("could not be reached", "Start the endpoint, or correct its URL."),
    "not_a_stream": ("answered, but not with server-sent events", _STREAM_FIX),
    "malformed": ("sent a stream that cannot be read", None),
    "error_event": ("sent an error in its stream", "See the endpoint's own log."),
    "empty": ("sent no text to say", "Put the text in `choices[0].delta.content`."),
    "broke_off": ("broke off", "See the endpoint's own log."),
    "timed_out": ("did not finish", "End the stream, or raise the setting `llm_timeout`."),
    "too_long": ("sent too much", "Limit the reply's length, and end the stream."),
}


class LlmCalls(Watcher):
    title = "Custom LLMs"
    services = ("liveavatar", "llm")
    rules = (LLM_CALL_FAILED, LLM_SLOW, LLM_EMPTY_EVENT, LLM_NOT_CALLED, LLM_ON_LOOPBACK)

    @on("state", "llm.not_called")
    def not_called(self, entry: StateEntry) -> None:
        cause, instead = (field(entry.body, name) for name in ("cause", "instead"))
        message = f"The LLM configuration is not called, and {instead} answers: {cause}."
        self.report(LLM_NOT_CALLED.at(entry, message))

    @on("state", "llm.called")
    def called(self, entry: StateEntry) -> None:
        try:
            host = urlsplit(str(field(entry.body, "url"))).hostname or ""
        except ValueError:
            return
        if field(entry.body, "configured") and is_loopback(host):
            message = f"The emulator calls the LLM on {host}, but the service could not."
            self.report(LLM_ON_LOOPBACK.at(entry, message))

    @on("http", f"POST {LLM_PATH}")
    def ended(self, entry: HttpEntry) -> None:
        if entry.service != "llm":
            return
        call, outcome = f"POST {entry.path[:_QUOTED]}", str(field(entry.reply, "outcome"))
        if (seconds := field(entry.reply, "slow_seconds")) is not None:
            message = f"{call} took {seconds} s over its first words."
            self.report(LLM_SLOW.at(entry, message), about=call)
        if field(entry.reply, "empty_event"):
            self.report(LLM_EMPTY_EVENT.at(entry, f"{call} sent an event with no data."))
        failure = _refusal(entry) if outcome == "refused" else _FAILURES.get(outcome)
        if failure and not field(entry.reply, "injected"):
            what, fix = failure
            detail = " ".join(str(field(entry.reply, "detail") or "").split())[:_QUOTED]
            message = f"The LLM at {call} {what}{f' ({detail})' if detail else ''}."
            self.report(LLM_CALL_FAILED.at(entry, message, fix), about=(call, what))


def _refusal(entry: HttpEntry) -> tuple[str, str]:
    status, base = entry.status or 0, entry.path.removesuffix(LLM_PATH)
    what = f"answered {status}"
    if status < 400:
        what += ", and no redirect is followed"
    # Some servers redirect a double slash, and others do not know the path.
    if base.endswith(("/", LLM_PATH)) and (status < 400 or status in (404, 405)):
        fix = f"End `base_url` before `{LLM_PATH}`, with no slash: that path is added as it is."
        return what, fix
    if status < 400:
        return what, "Give the URL that it redirects to."
    if status in (401, 403):
        if "authorization" not in entry.headers:
            return f"{what} to a call with no key", "Give its secret a `secret_value`."
        return what, "Accept the secret's value, which comes as `Authorization: Bearer`."
    if status not in (404, 405):
        return what, "See the endpoint's own log."
    if not base.endswith("/v1"):
        return what, "No `/v1` is added for you: if the server expects it, end its URL with it."
    return what, "Check the path, and that the server has the model."


WATCHERS = (LlmCalls,)
