"""What a failure quotes of the proxy's traffic, where the step itself quotes none."""

from liveavatar_contracts.journal import HttpEntry
from liveavatar_scenarios.context import Context
from liveavatar_scenarios.events import Exchange
from liveavatar_scenarios.failures import Note, StepFailed, show, show_lines


def evidence(context: Context, failure: StepFailed) -> list[Note]:
    calls = [call for call in context.web.exchanges if call.target == "proxy"]
    notes = [note for client in context.clients for note in client.evidence()]
    if not calls:
        return notes
    if "request" not in dict(failure.notes):
        notes.append(("proxy calls", show_lines(map(_quote_exchange, calls))))
    if refused := refused_calls(context):
        notes.append(("refused", show_lines(dict.fromkeys(map(quote_entry, refused)))))
    return notes


def refused_calls(context: Context) -> list[HttpEntry]:
    """Those that a service turned down of its own accord, and not for a fault."""
    calls = context.journal.select(HttpEntry)
    return [entry for entry in calls if (entry.status or 0) >= 400 and not entry.fault]


def quote_entry(entry: HttpEntry) -> str:
    return _quote(entry.method, entry.path, entry.body, entry.status, entry.reply)


def _quote_exchange(call: Exchange) -> str:
    return _quote(call.method, call.path, call.body, call.status, call.reply)


def _quote(method: str, path: str, body: object, status: int | None, reply: object) -> str:
    sent, got = ("" if value is None else " " + show(value) for value in (body, reply))
    return f"{method} {path}{sent} -> {status or 'no reply'}{got}"
