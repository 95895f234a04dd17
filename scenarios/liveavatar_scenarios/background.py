"""Sets apart the calls that a proxy makes in its own time, so that the rest of a journal repeats.

No seed decides when a proxy polls, refills a cache, delivers or tries again, nor how often.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from liveavatar_scenarios.clients.web import USER_AGENT
from liveavatar_scenarios.events import Exchange
from liveavatar_scenarios.journal import Entry

# The calls that a proxy can neither put off nor answer from a cache.
_IN_TURN = ("create_token", "start_session", "stop_session")


@dataclass(frozen=True, slots=True)
class Record:
    journal: tuple[Entry, ...]
    exchanges: tuple[Exchange, ...]
    background: tuple[Entry, ...] = ()


def set_apart(entries: Sequence[Entry], exchanges: Sequence[Exchange]) -> Record:
    """Number the journal afresh. The rest keeps its place by `after_seq`."""
    journal: list[Entry] = []
    background: list[Entry] = []
    called: set[tuple[str, str]] = set()
    for entry in entries:
        if _is_background(entry, called):
            rest = {name: value for name, value in entry.items() if name != "seq"}
            background.append({"after_seq": len(journal)} | rest)
        else:
            journal.append(entry | {"seq": len(journal) + 1})
    return Record(tuple(journal), tuple(exchanges), tuple(background))


def _is_background(entry: Entry, called: set[tuple[str, str]]) -> bool:
    if entry["name"] == "fault.injected":
        # There is one for each call that the fault meets, and that call is marked as well.
        return "route" in entry["body"]
    if entry["wire"] != "http" or entry["headers"].get("user-agent") == USER_AGENT:
        return False
    if entry["operation"] not in _IN_TURN or entry["status"] is None:
        return True
    call = (entry["operation"], entry["session_id"])
    repeated = entry["session_id"] is not None and call in called
    called.add(call)
    return repeated
