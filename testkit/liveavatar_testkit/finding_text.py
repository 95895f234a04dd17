"""Findings and journal entries as lines for a terminal."""

import json
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from liveavatar_contracts.masking import mask_secret
from liveavatar_contracts.terminal import printable

if TYPE_CHECKING:
    from liveavatar_emulator.core.accounts import Account, Accounts
    from liveavatar_emulator.core.findings import Finding

MAX_LINE = 200


def describe_finding(finding: Mapping[str, Any], place: str | None = None) -> str:
    times = f", {finding['count']} times" if finding["count"] > 1 else ""
    lines = (
        f"{finding['severity']}[{finding['rule']}]: {finding['message']}",
        f"  --> {place or 'journal'} entry {finding['seq']}{times}",
        f"   = fix: {finding['fix']}",
    )
    return "\n".join(map(printable, lines))


def describe_entry(entry: Mapping[str, Any]) -> str:
    arrow = {"in": "->", "out": "<-"}.get(entry["direction"], "")
    words = [entry["name"]]
    if entry["wire"] == "http":
        words.append(str(entry["status"] or "(no reply)"))
    if "fault" in entry:
        words.append("[injected fault]")
    body = entry["body"]
    if entry["wire"] == "http" and (entry["status"] or 0) >= 400:
        body = entry["reply"]
    elif entry["wire"] != "http" and isinstance(body, dict):
        body = {k: v for k, v in body.items() if v != entry["name"] and not k.endswith("_id")}
    if body:
        words.append(json.dumps(body, ensure_ascii=False))
    line = f"{entry['seq']:>4} {entry['t']:>8.3f}s {entry['wire']:<6} {arrow:<2} {' '.join(words)}"
    return printable(line if len(line) <= MAX_LINE else line[: MAX_LINE - 3] + "...")


def print_findings(accounts: "Accounts") -> None:
    """From now on, print each new finding of any account to standard error."""
    from liveavatar_emulator.rulebook import findings_of

    def listen(account: "Account") -> None:
        def show(finding: "Finding") -> None:
            if finding.rule not in account.settings.ignore_rules:
                place = f"account {mask_secret(account.key)}, journal"
                # A reader that has gone must not fail the client's call.
                with suppress(OSError):
                    print(describe_finding(asdict(finding), place), file=sys.stderr)

        findings_of(account).listeners.append(show)

    accounts.on_open.append(listen)
    for account in accounts:
        listen(account)
