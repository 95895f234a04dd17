"""What a failure quotes of the proxy's traffic, where the step itself quotes none."""

from liveavatar_scenarios.events import Exchange
from liveavatar_scenarios.failures import Note, StepFailed, show, show_lines
from liveavatar_scenarios.journal import Entry
from liveavatar_scenarios.stage import Stage

_WRONG_IDS = (
    "this token request names none of the customer's ids; the avatar, voice and context must be "
    "those that the backend's config gives for the customer's key"
)


async def evidence(stage: Stage, failure: StepFailed) -> list[Note]:
    calls = [call for call in stage.web.exchanges if call.target == "proxy"]
    if not calls:
        return []
    notes: list[Note] = []
    if "request" not in dict(failure.notes):
        notes.append(("proxy calls", show_lines(map(_quote_exchange, calls))))
    refused = [
        entry
        for entry in stage.journal.select(wire="http")
        if (entry["status"] or 0) >= 400 and not entry.get("fault")
    ]
    if refused:
        notes.append(("refused", show_lines(dict.fromkeys(map(quote_entry, refused)))))
    replies = "".join(reply.text for reply in stage.web.proxy_replies)
    for stray in await stage.strays.take():
        if stray["session_id"] and stray["session_id"] in replies:
            notes += [("upstream", quote_entry(stray)), ("hint", _WRONG_IDS)]
    return notes


def quote_entry(entry: Entry) -> str:
    return _quote(entry["method"], entry["path"], entry["body"], entry["status"], entry["reply"])


def _quote_exchange(call: Exchange) -> str:
    return _quote(call.method, call.path, call.body, call.status, call.reply)


def _quote(method: str, path: str, body: object, status: int | None, reply: object) -> str:
    sent, got = ("" if value is None else " " + show(value) for value in (body, reply))
    return f"{method} {path}{sent} -> {status or 'no reply'}{got}"
