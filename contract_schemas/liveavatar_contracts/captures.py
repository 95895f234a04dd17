"""Files of captured traffic, read into journal entries and checked against the contracts."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn
from urllib.parse import parse_qsl

from liveavatar_contracts.diagnostics import Diagnostic, InvalidFile, short_path
from liveavatar_contracts.har import Entry, HarError, har_entries
from liveavatar_contracts.json_text import JsonError, parse_json
from liveavatar_contracts.registry import services
from liveavatar_contracts.validation import Violation, validate
from liveavatar_contracts.wires import (
    check_message,
    check_reply,
    check_request,
    find_route,
    read_query,
)

MAX_CAPTURE_BYTES = 256 * 2**20
_SAVE = "save a HAR file from the browser's network panel, or the reply of GET /_emulator/journal"


@dataclass(frozen=True)
class Capture:
    """Each entry has fresh `violations` and `reply_violations`, whatever the file said."""

    entries: list[Entry]
    is_har: bool


def read_capture(path: Path) -> Capture | None:
    """A HAR file or an exported journal; None for a `.json` file that is some other object.

    Raises `InvalidFile`, also if it holds nothing to check.
    """
    value = _read_json(path)
    if isinstance(value, list):
        value = {"entries": value}
    if not isinstance(value, dict) or not value.keys() & {"log", "entries"}:
        if isinstance(value, dict) and path.suffix.lower() == ".json":
            return None
        _refuse(path, "is neither a HAR file nor a journal", ("hint", _SAVE))
    is_har = "log" in value
    if violations := validate("control.har_file" if is_har else "control.journal_file", value):
        kind = "HAR file" if is_har else "journal"
        _refuse(path, f"is not a valid {kind}", *(("note", str(each)) for each in violations[:5]))
    try:
        entries = har_entries(value) if is_har else value["entries"]
    except HarError as error:
        _refuse(path, "is not a valid HAR file", ("note", str(error)))
    if not entries:
        hint = "start recording before the session starts"
        _refuse(path, "holds no traffic of a service that has a contract", ("hint", hint))
    known = services()
    for index, entry in enumerate(entries):
        if entry["service"] not in known:
            note = f"entries[{index}].service: no service is named {entry['service'][:40]!r}"
            _refuse(path, "is not a valid journal", ("note", note))
        sent, replied = _violations(entry)
        entry["violations"], entry["reply_violations"] = [*map(str, sent)], [*map(str, replied)]
    return Capture(entries, is_har)


def _read_json(path: Path) -> Any:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_CAPTURE_BYTES + 1)
    except OSError as error:
        _refuse(path, f"cannot be read: {error.strerror or error}")
    if len(content) > MAX_CAPTURE_BYTES:
        _refuse(path, f"is larger than the limit of {MAX_CAPTURE_BYTES >> 20} MiB")
    try:
        return parse_json(content)
    except JsonError as error:
        _refuse(path, f"is not JSON: {error}")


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
