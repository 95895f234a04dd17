"""Findings and journal entries as lines for a terminal."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from liveavatar_contracts.text.terminal import printable
from liveavatar_contracts.wires import succeeded

MAX_LINE = 200
SHOWN_ENTRIES = 20


def describe_finding(finding: Mapping[str, Any], place: str | None = None) -> str:
    times = f", {finding['count']} times" if finding["count"] > 1 else ""
    entry = f" entry {finding['seq']}{times}" if finding["seq"] else ""
    lines = (
        f"{finding['severity']}[{finding['rule']}]: {finding['message']}",
        f"  --> {place or 'journal'}{entry}",
        f"   = fix: {finding['fix']}",
    )
    return "\n".join(map(printable, lines))


def unfired_as_finding(fault: Mapping[str, Any]) -> dict[str, Any]:
    """A verdict's unfired fault, for a front end that lists it among the warnings."""
    told = {"rule": "unfired_fault", "message": f"{fault['message']}.", "fix": fault["hint"]}
    return told | {"severity": "warning", "seq": 0, "session_id": None, "count": 1}


def call_succeeded(entry: Mapping[str, Any]) -> bool:
    return succeeded(entry["service"], entry["status"], entry["reply"])


def describe_entry(entry: Mapping[str, Any]) -> str:
    arrow = {"in": "->", "out": "<-"}.get(entry["direction"], "")
    callee = {"proxy": "to the proxy:", "llm": "to the LLM:"}.get(entry["service"])
    words = [*filter(None, [callee]), entry["name"]]
    if entry["wire"] == "http":
        words.append(str(entry["status"] or "(no reply)"))
    if "fault" in entry:
        words.append("[injected fault]")
    body = entry["body"]
    failed = entry["wire"] == "http" and entry["status"] and not call_succeeded(entry)
    if failed or (entry["wire"], entry["service"]) == ("http", "llm"):
        body = entry["reply"]
    elif entry["wire"] != "http" and isinstance(body, dict):
        body = {k: v for k, v in body.items() if v != entry["name"] and not k.endswith("_id")}
    if body:
        words.append(json.dumps(body, ensure_ascii=False))
    line = f"{entry['seq']:>4} {entry['t']:>8.3f}s {entry['wire']:<6} {arrow:<2} {' '.join(words)}"
    return printable(line if len(line) <= MAX_LINE else line[: MAX_LINE - 3] + "...")


def describe_journal(entries: Sequence[Mapping[str, Any]]) -> str:
    """The latest entries, one a line."""
    lines = [describe_entry(entry) for entry in entries[-SHOWN_ENTRIES:]]
    if entries and (earlier := entries[-len(lines)]["seq"] - 1):
        lines.insert(0, f"({earlier} earlier)")
    return "\n".join(lines)
