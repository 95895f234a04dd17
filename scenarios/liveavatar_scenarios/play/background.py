"""Sets apart the calls that a proxy makes in its own time, so that the rest of a journal repeats.

No seed decides when a proxy polls, refills a cache, delivers or tries again, nor how often.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from liveavatar_contracts.hosts import USER_AGENT
from liveavatar_contracts.journal import (
    Entry,
    HttpEntry,
    Json,
    read_entry,
)
from liveavatar_scenarios.events import Exchange

# The calls that a proxy can neither put off nor answer from a cache.
_IN_TURN = ("create_token", "start_session", "stop_session")


@dataclass(frozen=True, slots=True)
class Record:
    journal: tuple[Json, ...]
    exchanges: tuple[Exchange, ...]
    background: tuple[Json, ...] = ()


def set_apart(entries: Sequence[Json], exchanges: Sequence[Exchange]) -> Record:
    """Number the journal afresh. The rest keeps its place by `after_seq`."""
    journal: list[Json] = []
    background: list[Json] = []
    called: set[tuple[str, str]] = set()
    for entry in entries:
        if _is_background(read_entry(entry), called):
            rest = {name: value for name, value in entry.items() if name != "seq"}
            background.append({"after_seq": len(journal)} | rest)
        else:
            journal.append(entry | {"seq": len(journal) + 1})
    return Record(tuple(journal), tuple(exchanges), tuple(background))


def _is_background(entry: Entry, called: set[tuple[str, str]]) -> bool:
    if entry.name == "fault.injected":
        # There is one for each call that the fault meets, and that call is marked as well.
        return "route" in entry.body
    if not isinstance(entry, HttpEntry) or entry.headers.get("user-agent") == USER_AGENT:
        return False
    if entry.operation not in _IN_TURN or entry.status is None:
        return True
    if entry.session_id is None:
        return False
    call = (str(entry.operation), entry.session_id)
    repeated = call in called
    called.add(call)
    return repeated
