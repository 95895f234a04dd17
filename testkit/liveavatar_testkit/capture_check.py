"""What `check` says of a HAR file or an exported journal."""

from collections import Counter
from collections.abc import Collection
from dataclasses import asdict, dataclass
from pathlib import Path

from liveavatar_contracts.captures import Capture
from liveavatar_contracts.diagnostics import short_path
from liveavatar_contracts.masking import mask
from liveavatar_contracts.terminal import printable
from liveavatar_emulator.rulebook import judge
from liveavatar_scenarios.reports.wording import count
from liveavatar_testkit.finding_text import describe_finding

MAX_SHOWN_VIOLATIONS = 50


@dataclass(frozen=True)
class Verdict:
    text: str
    passed: bool


def check_capture(capture: Capture, path: Path, ignore: Collection[str]) -> Verdict:
    name = printable(short_path(path))
    times: Counter[str] = Counter()
    first: dict[str, int] = {}
    for entry in capture.entries:
        for prefix, column in (("", "violations"), ("the reply to ", "reply_violations")):
            for violation in entry[column]:
                title = mask(f"{prefix}{entry['name'][:200]} breaks its contract: {violation}")
                first.setdefault(title, entry["seq"])
                times[title] += 1
    blocks = [
        f"error: {printable(title)}\n  --> {name}, entry {seq}"
        + (f", {times[title]} times" if times[title] > 1 else "")
        for title, seq in list(first.items())[:MAX_SHOWN_VIOLATIONS]
    ]
    if len(first) > MAX_SHOWN_VIOLATIONS:
        blocks.append(f"({len(first) - MAX_SHOWN_VIOLATIONS} more violations are not shown)")
    findings = judge(capture.entries, captured=capture.is_har, ignore=ignore)
    blocks += [describe_finding(asdict(finding), f"{name},") for finding in findings]
    errors = sum(finding.severity == "error" for finding in findings)
    messages = sum(entry["wire"] != "state" for entry in capture.entries)
    totals = (
        count(messages, "message"),
        count(len(first), "violation"),
        count(errors, "error finding"),
        count(len(findings) - errors, "warning"),
    )
    return Verdict("\n\n".join([*blocks, f"{name}: {', '.join(totals)}."]), not (first or errors))
