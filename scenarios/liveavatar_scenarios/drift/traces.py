"""What a scenario met, and how two such traces differ. No I/O."""

import difflib
import itertools
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

_TYPES = {dict: "object", list: "list", str: "string", bool: "boolean", type(None): "null"}
UUID = re.compile(r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.I)
_ANY_ID = re.compile(rf"{UUID.pattern}|[0-9a-f*]{{32}}", re.I)
# Of other fields only the type is compared.
_COMPARED_BY_VALUE = {"mode", "source", "end_reason", "is_1080p", "error.type"}
# Where these fall among the other events depends on latency.
_ACKNOWLEDGEMENTS = ("agent.audio_buffer_appended", "agent.audio_buffer_committed")


class Answer(NamedTuple):
    status: int | None  # None: no reply came.
    body: Any


@dataclass
class Trace:
    calls: dict[str, Answer] = field(default_factory=dict)
    events: list[Any] = field(default_factory=list)
    # Steps that could not be done, or waited in vain.
    problems: list[str] = field(default_factory=list)
    # For a socket, the real second at which each event came.
    times: list[float] = field(default_factory=list)


def differences(expected: Trace, got: Trace) -> list[str]:
    found = [problem for problem in got.problems if problem not in expected.problems]
    for call, answer in got.calls.items():
        if call not in expected.calls:
            continue  # An earlier difference led here.
        wanted = expected.calls[call]
        if _status(answer) != _status(wanted):
            found.append(f"{call}: status {_status(answer)}, expected {_status(wanted)}")
        else:
            found += _field_differences(call, [wanted.body], [answer.body])
            if (words := _words(answer)) != _words(wanted):
                found.append(f"{call}: the message is {words}, expected {_words(wanted)}")
    if not found:  # Or a capture that was cut short would match.
        found += [f"{call}: it was not made" for call in expected.calls if call not in got.calls]
    if _has_shuffled_chunks(got.events):
        found.append("event order: the chunks of a transcription came out of order")
    return found + list(_event_differences(expected.events, got.events))


def playback_delay(trace: Trace) -> float | None:
    """Seconds from the first acknowledgement of audio to `agent.speak_started`."""
    first = dict(reversed(list(zip(map(_name, trace.events), trace.times, strict=False))))
    acknowledged, started = first.get(_ACKNOWLEDGEMENTS[0]), first.get("agent.speak_started")
    return None if acknowledged is None or started is None else started - acknowledged


def _words(answer: Answer) -> str:
    """Those of a refusal, which clients branch on."""
    is_refusal = (answer.status or 0) >= 400 and isinstance(answer.body, dict)
    return _ANY_ID.sub("<id>", json.dumps(answer.body.get("message"))) if is_refusal else ""


def _has_shuffled_chunks(events: list[Any]) -> bool:
    chunks, whole = (
        [
            word
            for event in events
            if _name(event) == name
            for word in str(event.get("text")).split()
        ]
        for name in ("avatar.transcription.chunk", "avatar.transcription")
    )
    return chunks != whole and sorted(chunks) == sorted(whole)


def _status(answer: Answer) -> str:
    code = answer.body.get("code") if isinstance(answer.body, dict) else None
    return f"{answer.status or 'none (no reply)'}" + (
        f" (code {code})" if isinstance(code, int) else ""
    )


def _event_differences(expected: list[Any], got: list[Any]) -> Iterator[str]:
    wanted, came = _order(expected), _order(got)
    matcher = difflib.SequenceMatcher(a=wanted, b=came, autojunk=False)
    for change, a_from, a_to, b_from, b_to in matcher.get_opcodes():
        if change != "equal":
            place = f"after {came[b_from - 1]}" if b_from else "at first"
            seen, due = (
                ", ".join(n) or "nothing" for n in (came[b_from:b_to], wanted[a_from:a_to])
            )
            yield f"event order: {place} came {seen}, expected {due}"
    wanted, came = [*map(_name, expected)], [*map(_name, got)]
    for name in _ACKNOWLEDGEMENTS:
        if came.count(name) != wanted.count(name):
            yield f"event {name}: {came.count(name)} came, expected {wanted.count(name)}"
    for name in dict.fromkeys(name for name in came if name in wanted):
        yield from _field_differences(
            f"event {name}",
            [event for event in expected if _name(event) == name],
            [event for event in got if _name(event) == name],
        )


def _name(event: Any) -> str:
    if not isinstance(event, dict):
        return "(not a JSON object)"
    name = str(event.get("event_type") or event.get("type") or "(no type)")
    return f"{name}[{event['state']}]" if isinstance(event.get("state"), str) else name


def _order(events: list[Any]) -> list[str]:
    """How a text is cut into chunks varies, so a run of them counts as one."""
    names: list[str] = []
    for name, run in itertools.groupby(n for n in map(_name, events) if n not in _ACKNOWLEDGEMENTS):
        names += [name] if name.endswith(".chunk") else run
    return names


def _field_differences(where: str, expected: list[Any], got: list[Any]) -> Iterator[str]:
    wanted, came = _shape(expected), _shape(got)
    for path in sorted(wanted.keys() | came.keys()):
        # Under a field that already differs, there is nothing to add.
        if path and wanted.get(path[:-1]) != came.get(path[:-1]):
            continue
        name = f"field {'.'.join(path)}" if path else "the body"
        if path not in came:
            yield f"{where}: {name} is missing"
        elif path not in wanted:
            yield f"{where}: {name} is new ({came[path]})"
        elif came[path] != wanted[path]:
            yield f"{where}: {name} is {came[path]}, expected {wanted[path]}"


def _shape(values: list[Any]) -> dict[tuple[str, ...], str]:
    types: dict[tuple[str, ...], set[str]] = {}
    pending: list[tuple[tuple[str, ...], Any]] = [((), value) for value in values]
    while pending:
        path, value = pending.pop()
        by_value = isinstance(value, str | bool) and not _COMPARED_BY_VALUE.isdisjoint(
            (".".join(path[-1:]), ".".join(path[-2:]))
        )
        kind = json.dumps(value) if by_value else _TYPES.get(type(value), "number")
        types.setdefault(path, set()).add(kind)
        if isinstance(value, dict):
            pending += [((*path, name), item) for name, item in value.items()]
        elif isinstance(value, list):
            pending += [((*path, "*"), item) for item in value]
    return {path: " or ".join(sorted(names)) for path, names in types.items()}
