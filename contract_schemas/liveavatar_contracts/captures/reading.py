"""Files of captured traffic, read into journal entries and checked against the contracts."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NoReturn
from urllib.parse import parse_qsl

from liveavatar_contracts.captures.archives import Archive, Unreadable, open_archive
from liveavatar_contracts.captures.har import Entry, Har, HarError
from liveavatar_contracts.captures.spool import Spool
from liveavatar_contracts.captures.streaming import stream_items
from liveavatar_contracts.files.diagnostics import Diagnostic, InvalidFile, short_path
from liveavatar_contracts.journal.names import known
from liveavatar_contracts.registry import schema
from liveavatar_contracts.text.json_text import JsonError, field, parse_json, parse_json_lines
from liveavatar_contracts.validation import Violation, validate
from liveavatar_contracts.wires import (
    check_message,
    check_reply,
    check_request,
    find_route,
    read_query,
)

SUFFIXES = (".har", ".zip", ".json", ".jsonl", ".ndjson")
_SHOWN_VIOLATIONS = 5
_HAR_ENTRIES = ("log", "entries")
_SAVE = "save a HAR file from the browser's network panel, or the reply of GET /_emulator/journal"


@dataclass(slots=True)
class Gap:
    first: int  # The number of the first entry that has it.
    times: int = 0


@dataclass(frozen=True)
class Capture:
    """Each entry has fresh `violations` and `reply_violations`, whatever the file said."""

    entries: list[Entry] | Spool
    is_har: bool
    # What a contract applies to, but the file does not hold.
    missing: dict[str, Gap]
    # Whether it holds calls to the vendor's own hosts.
    is_live: bool = False


def read_capture(path: Path) -> Capture | None:
    """A HAR file or an exported journal; None for a `.json` file that is some other object.

    Raises `InvalidFile`, also if it holds nothing to check.
    """
    try:
        with open_archive(path) as archive:
            return _read(path, archive)
    except Unreadable as error:
        _refuse(path, str(error))
    except MemoryError as error:
        error.__traceback__ = None  # It holds all that was read.
        hint = "record less, as with a filter on the URL, or give this process more memory"
        _refuse(path, "is too large for the memory that is available", ("hint", hint))


def read_drift_capture(path: Path) -> dict[str, Any] | None:
    """What `drift --capture` wrote; None for other JSON. Raises `InvalidFile`."""
    with open_archive(path) as archive:
        value = _parse(path, archive.main())
    shape = schema("control.drift_capture")
    if value.get("format") != shape["properties"]["format"]["const"]:
        return None
    if violations := validate("control.drift_capture", value)[:_SHOWN_VIOLATIONS]:
        _refuse(path, "is not a valid capture of `drift`", *(("note", str(v)) for v in violations))
    return dict(value)


def _read(path: Path, archive: Archive) -> Capture | None:
    # What is no plain HAR file is read whole, which also finds the place of an error.
    with suppress(JsonError):
        return _read_har(path, archive, lambda: stream_items(archive.main_pieces(), _HAR_ENTRIES))
    value = _parse(path, archive.main())
    if isinstance(value, dict) and value.keys() >= {"seq", "wire"}:
        value = [value]
    if isinstance(value, list):
        value = {"entries": value}
    if not isinstance(value, dict) or not value.keys() & {"log", "entries"}:
        if isinstance(value, dict) and path.suffix.lower() == ".json":
            return None
        _refuse(path, "is neither a HAR file nor a journal", ("hint", _SAVE))
    kind = "har" if "log" in value else "journal"
    if not isinstance(records := field(value.get("log", value), "entries"), list):
        _refuse_shape(path, kind, validate(f"control.{kind}_file", value))
    if kind == "har":
        return _read_har(path, archive, lambda: records)
    return _read_journal(path, records)


def _read_har(path: Path, archive: Archive, records: Callable[[], Iterable[Any]]) -> Capture:
    har, missing = Har(archive), dict[str, Gap]()

    def entries() -> Iterator[Entry]:
        for seq, record in enumerate(records(), 1):
            found, lacking = har.read(seq, record)
            _note_gaps(missing, seq, lacking)
            yield from (_checked(entry, missing) for entry in found)

    for record in _valid(path, "har", records()):
        har.survey(record)
    try:
        return _unless_empty(
            path, Capture(Spool(entries()), True, missing, har.is_of_the_live_service)
        )
    except HarError as error:
        _refuse(path, "is not a valid HAR file", ("note", str(error)))


def _read_journal(path: Path, records: list[Any]) -> Capture:
    missing: dict[str, Gap] = {}
    for index, entry in enumerate(list(_valid(path, "journal", records))):
        if entry["service"] not in known("service"):
            note = f"entries[{index}].service: no service is named {entry['service'][:40]!r}"
            _refuse(path, "is not a valid journal", ("note", note))
        _checked(entry, missing)
    return _unless_empty(path, Capture(records, False, missing))


def _unless_empty(path: Path, capture: Capture) -> Capture:
    if not (capture.entries or capture.missing):
        hint = "start recording before the session starts"
        _refuse(path, "holds no traffic of a service that has a contract", ("hint", hint))
    return capture


def _checked(entry: Entry, missing: dict[str, Gap]) -> Entry:
    sent, replied = _violations(entry)
    entry["violations"], entry["reply_violations"] = [*map(str, sent)], [*map(str, replied)]
    _note_gaps(missing, entry["seq"], _missing_bodies(entry))
    return entry


def _note_gaps(missing: dict[str, Gap], seq: int, parts: Iterable[str]) -> None:
    for part in parts:
        missing.setdefault(part, Gap(seq)).times += 1


def _parse(path: Path, content: bytearray) -> Any:
    try:
        try:
            return parse_json(content)
        except JsonError as error:
            if not str(error).startswith("Extra data"):
                raise
        return parse_json_lines(content)
    except JsonError as error:
        _refuse(path, f"is not JSON: {error}")


def _valid(path: Path, kind: str, records: Iterable[Any]) -> Iterator[Any]:
    """A record at a time: the validator copies what it is given, and cannot survive a full heap."""
    where = _HAR_ENTRIES if kind == "har" else ("entries",)
    violations: list[Violation] = []
    for index, record in enumerate(records):
        found = validate(f"control.{kind}_entry", record)
        violations += [replace(each, path=(*where, index, *each.path)) for each in found]
        if len(violations) >= _SHOWN_VIOLATIONS:
            break
        if not violations:
            yield record
    if violations:
        _refuse_shape(path, kind, violations)


def _refuse_shape(path: Path, kind: str, violations: list[Violation]) -> NoReturn:
    notes = [("note", str(found)) for found in violations[:_SHOWN_VIOLATIONS]]
    _refuse(path, f"is not a valid {'HAR file' if kind == 'har' else 'journal'}", *notes)


def _missing_bodies(entry: Entry) -> Iterator[str]:
    unknown = entry["unknown"] if isinstance(entry.get("unknown"), list) else []
    path = str(entry.get("path")).partition("?")[0]
    if not (unknown and (route := find_route(entry["service"], str(entry.get("method")), path))):
        return
    if "body" in unknown and route.request:
        yield f"the body of {route.name}"
    status = entry["status"]
    answered = status and not 300 <= status < 400
    if "reply" in unknown and answered and check_reply(route, status, None):
        yield f"the reply to {route.name}"


def _refuse(path: Path, problem: str, *notes: tuple[str, str]) -> NoReturn:
    raise InvalidFile([Diagnostic(f"{short_path(path)} {problem}", None, notes=notes)]) from None


def _violations(entry: Entry) -> tuple[list[Violation], list[Violation]]:
    """Those of what was sent, and those of the reply."""
    if entry["wire"] == "http":
        return _call_violations(entry)
    outbound = entry["direction"] == "out"
    apps_own = entry.get("dropped") == "wrong_topic"
    if entry["wire"] == "state" or apps_own or (outbound and "fault" in entry):
        return [], []
    direction = "event" if outbound else "command"
    return check_message(entry["service"], entry["wire"], direction, _as_sent(entry["body"])), []


def _as_sent(body: Any) -> Any:
    """A message with text for its audio, of which the journal keeps only a summary."""
    if not isinstance(body, dict):
        return body
    if isinstance(audio := body.get("audio"), dict) and "head" in audio:
        return body | {"audio": ""}
    return {name: _as_sent(value) for name, value in body.items()}


def _call_violations(entry: Entry) -> tuple[list[Violation], list[Violation]]:
    path, _, query = entry["path"].partition("?")
    if not (route := find_route(entry["service"], entry["method"], path)):
        return [], []
    unknown = entry["unknown"] if isinstance(entry.get("unknown"), list) else []
    sent = [] if "body" in unknown else check_request(route, entry["body"])
    if route.query:
        sent += read_query(route.query, dict(parse_qsl(query, keep_blank_values=True)))[1]
    status = entry["status"]
    if status is None or 300 <= status < 400 or "reply" in unknown or "fault" in entry:
        return sent, []
    return sent, check_reply(route, status, entry["reply"])
