"""What `check` says of a HAR file, an exported journal, or a capture of `drift`."""

import asyncio
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from liveavatar_contracts.captures.reading import Capture
from liveavatar_contracts.files.diagnostics import short_path
from liveavatar_contracts.journal.text import describe_finding
from liveavatar_contracts.text.masking import mask
from liveavatar_contracts.text.terminal import printable
from liveavatar_emulator.findings.rulebook import judge
from liveavatar_emulator.findings.verdict import decide
from liveavatar_scenarios.reports.wording import count
from liveavatar_testkit.exits import ExitStatus

MAX_SHOWN_VIOLATIONS = 50
# Past so many, a violation that comes again may be counted again.
MAX_REMEMBERED_VIOLATIONS = 10_000
# These rules only repeat a violation, and `check` lists those anyway.
_RESTATING = ("invalid_proxy_request", "invalid_proxy_reply", "value_as_text")


@dataclass(frozen=True)
class Checked:
    text: str
    status: ExitStatus


class _Tally:
    """Counts the messages, and each distinct violation."""

    def __init__(self) -> None:
        self.messages = self.violations = 0
        self._times: Counter[str] = Counter()
        self._first: dict[str, int] = {}

    def passing(self, entries: Iterable[dict[str, Any]]) -> Iterator[dict[str, Any]]:
        for entry in entries:
            self.messages += entry["wire"] != "state"
            for prefix, column in (("", "violations"), ("the reply to ", "reply_violations")):
                for violation in entry[column]:
                    title = f"{prefix}{entry['name'][:200]} breaks its contract: {violation}"
                    self._note(mask(title), entry["seq"])
            yield entry

    def describe(self, name: str) -> list[str]:
        blocks = [
            f"error: {printable(title)}\n  --> {name}, entry {seq}"
            + (f", {self._times[title]} times" if self._times[title] > 1 else "")
            for title, seq in list(self._first.items())[:MAX_SHOWN_VIOLATIONS]
        ]
        if (more := self.violations - MAX_SHOWN_VIOLATIONS) > 0:
            blocks.append(f"({more} more violations are not shown)")
        return blocks

    def _note(self, title: str, seq: int) -> None:
        self.violations += title not in self._first
        if title in self._first or len(self._first) < MAX_REMEMBERED_VIOLATIONS:
            self._first.setdefault(title, seq)
            self._times[title] += 1


def check_capture(
    capture: Capture, path: Path, ignore: Collection[str], fail_on: str = "error"
) -> Checked:
    name = printable(short_path(path))
    tally = _Tally()
    entries = tally.passing(capture.entries)
    findings = judge(entries, captured=capture.is_har, ignore=(*ignore, *_RESTATING))
    verdict = decide(findings, fail_on=fail_on, is_incomplete=bool(capture.missing))
    blocks = tally.describe(name)
    blocks += [describe_finding(finding.to_json(), f"{name},") for finding in findings]
    blocks += _not_judged(capture, name)
    if capture.is_live:
        from liveavatar_testkit.cli.commands.check.replay import compare_har

        blocks += filter(None, [asyncio.run(compare_har(capture.entries))])
    errors = sum(finding.severity == "error" for finding in findings)
    missing = sum(gap.times for gap in capture.missing.values())
    totals = (
        count(tally.messages, "message"),
        count(tally.violations, "violation"),
        count(errors, "error finding"),
        count(sum(each.severity == "warning" for each in findings), "warning"),
        *([f"{missing} not judged"] if capture.missing else []),
    )
    text = "\n\n".join([*blocks, f"{name}: {', '.join(totals)}."])
    return Checked(
        text, ExitStatus.FAILED if tally.violations else ExitStatus[verdict.outcome.upper()]
    )


def check_drift_capture(capture: dict[str, Any], path: Path) -> Checked:
    from liveavatar_emulator.liveavatar.dialects import DIALECTS
    from liveavatar_scenarios.drift.capture import read_traces
    from liveavatar_scenarios.drift.player import SCENARIOS
    from liveavatar_scenarios.loader import load
    from liveavatar_testkit.launch.comparison import compare, safe

    traces, name = read_traces(capture), short_path(path)
    ours = {scenario.name for scenario in load([SCENARIOS])}
    if not (known := ours & traces.keys()):
        return Checked(
            safe(f"{name}: not judged: it holds none of drift's scenarios."), ExitStatus.NOT_JUDGED
        )
    lines, status = asyncio.run(compare(traces, list(DIALECTS)))
    heading = f"{name}: {len(known)} of drift's {len(ours)} scenarios, against each dialect"
    return Checked("\n".join(map(safe, [heading, *lines])), status)


def _not_judged(capture: Capture, name: str) -> list[str]:
    if not capture.missing:
        return []
    lines = [
        f"  --> {name}, entry {gap.first}{f', {gap.times} times' if gap.times > 1 else ''}: {part}"
        for part, gap in capture.missing.items()
    ]
    hint = "   = hint: record in full, with content; keep attached files in the HAR file's folder"
    return ["\n".join(["not judged: the capture does not hold these", *lines, hint])]
