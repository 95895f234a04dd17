"""Behind the `liveavatar` fixture: the shared emulator, a test's account, and its verdict."""

import hashlib
import json
import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NoReturn

import pytest

from liveavatar_contracts.journal.text import describe_finding, unfired_as_finding
from liveavatar_contracts.text.addresses import read_base_url
from liveavatar_contracts.text.terminal import printable
from liveavatar_emulator.client import ControlError, Json
from liveavatar_emulator.findings.rulebook import rules, unknown_rule
from liveavatar_testkit.account import LiveAvatar
from liveavatar_testkit.options import (
    FAIL_ON,
    FAIL_ON_VARIABLE,
    PROGRAM,
    REDIRECT_VARIABLE,
    URL_VARIABLE,
)

_URL = pytest.StashKey[str]()


def emulator_url(config: pytest.Config) -> str:
    """The emulator that this process's tests share, started on first use."""
    if _URL not in config.stash:
        config.stash[_URL] = given_url(config) or _start(config)
    return config.stash[_URL]


def chromium_flags() -> list[str]:
    if not (redirection := os.environ.get(REDIRECT_VARIABLE)):
        fail(f"the browser would call the real service: run `{PROGRAM} exec -- pytest`")
    return list(json.loads(redirection)["chromium_flags"])


def given_url(config: pytest.Config) -> str | None:
    """That of an emulator which others may be using too."""
    if (text := config.getoption("liveavatar_url")) is None:
        return os.environ.get(URL_VARIABLE) or None
    try:
        return read_base_url(text)
    except ValueError as error:
        fail(f"--liveavatar-url: {error}")


def _start(config: pytest.Config) -> str:
    from liveavatar_emulator.background import in_background

    stack = ExitStack()
    config.add_cleanup(stack.close)
    return stack.enter_context(in_background()).url


def fail(message: str) -> NoReturn:
    """Fail with the message alone: our frames and causes would only hide it."""
    raise pytest.fail.Exception(message, pytrace=False) from None


class Inspection:
    """Holds a test to its verdict, and adds the journal to the report of a failure."""

    def __init__(self, account: LiveAvatar, allowed: Sequence[str], fail_on: str) -> None:
        self.account = account
        self._allowed, self._fail_on = allowed, fail_on
        self._failed = False
        # The journal's cursor when the test's own function returned.
        self._test_end = 0
        self._warnings: list[Json] = []
        self._last_sections: list[tuple[str, str]] | None = None

    def fail_on_errors(self) -> None:
        verdict = self._verdict(ended="test")
        self._test_end = verdict["cursor"]
        # The teardown of another fixture may still make a fault fire.
        if verdict["outcome"] == "failed":
            _fail_with(verdict)

    def close(self) -> None:
        """Judge what the teardown of other fixtures did, while the account still exists."""
        verdict = self._verdict(teardown_after=self._test_end)
        self._warnings = [*verdict["notices"], *map(unfired_as_finding, verdict["unfired_faults"])]
        self._last_sections = []
        if not self._failed and verdict["outcome"] != "passed":
            self._last_sections = [("liveavatar journal", str(self.account.journal))]
            _fail_with(verdict)

    def annotate(self, report: pytest.TestReport) -> None:
        if report.when == "teardown":
            # xdist carries a report's attributes back from its workers.
            vars(report)["liveavatar_warnings"] = (
                [] if self._failed or report.failed else self._warnings
            )
            report.sections += self._last_sections or []
        elif not report.passed or hasattr(report, "wasxfail"):
            self._failed = True
            with suppress(ControlError):
                report.sections.append(("liveavatar journal", str(self.account.journal)))
                shown = report.longreprtext
                texts = map(describe_finding, self.account.findings)
                if found := "\n".join(text for text in texts if text not in shown):
                    report.sections.append(("liveavatar findings", found))

    def _verdict(self, **query: str | int) -> Json:
        findings = self.account.findings
        return findings._verdict(self._allowed, self._fail_on, unfired="warning", **query)


def _fail_with(verdict: Json) -> NoReturn:
    lines = list(verdict["errors"])
    if names := ", ".join(dict.fromkeys(f'"{each["rule"]}"' for each in verdict["failures"])):
        lines.append(f"If this is meant, mark the test: @pytest.mark.liveavatar_allow({names})")
    fail("\n".join([*lines, *verdict["unfired"]]))


@contextmanager
def inspected_account(item: pytest.Item, dialect: str | None) -> Iterator[Inspection]:
    settings: dict[str, Any] = {}
    for marker in reversed(list(item.iter_markers("liveavatar"))):
        if marker.args:
            fail("the marker `liveavatar` takes settings by name, such as strict=True")
        settings |= marker.kwargs
    if dialect:
        settings["dialect"] = dialect
    allowed, fail_on = _allowed(item), _fail_on(item)
    # The same key gives the same ids. On a shared emulator the key is random, to be unique.
    if not given_url(item.config):
        digest = hashlib.sha256(item.nodeid.encode(errors="replace")).hexdigest()
        settings.setdefault("api_key", f"test-{digest[:24]}")
    with ExitStack() as stack:
        try:
            account = stack.enter_context(LiveAvatar(emulator_url(item.config), **settings))
        except (ControlError, ValueError) as error:
            fail(f"the `liveavatar` fixture could not open an account: {error}")
        yield (inspection := Inspection(account, allowed, fail_on))
        inspection.close()


def _allowed(item: pytest.Item) -> list[str]:
    markers = list(item.iter_markers("liveavatar_allow"))
    if any(marker.kwargs for marker in markers):
        fail("the marker `liveavatar_allow` takes only the names of rules")
    names = [str(name) for marker in markers for name in marker.args]
    if problem := unknown_rule(names):
        fail(f"liveavatar_allow: {problem}")
    return names if all(marker.args for marker in markers) else list(rules())


def _fail_on(item: pytest.Item) -> str:
    chosen = item.config.getoption("liveavatar_fail_on") or os.environ.get(FAIL_ON_VARIABLE)
    if marker := item.get_closest_marker("liveavatar_fail_on"):
        chosen = " ".join(map(str, marker.args)) or "nothing"
    if chosen and chosen not in FAIL_ON:
        where = "liveavatar_fail_on" if marker else FAIL_ON_VARIABLE
        fail(f"{where}: expected error or warning, got {printable(chosen)}")
    return chosen or "error"


def summarise(reports: Sequence[pytest.TestReport]) -> str:
    """The warnings of the tests that passed: one example for each rule."""
    by_rule: defaultdict[str, dict[str, Json]] = defaultdict(dict)
    for report in sorted(reports, key=lambda report: report.nodeid):
        for finding in vars(report)["liveavatar_warnings"]:
            by_rule[finding["rule"]].setdefault(report.nodeid, finding)
    blocks = []
    for _, tests in sorted(by_rule.items()):
        (test, finding), *others = tests.items()
        place = f"{printable(test)}, journal" if finding["seq"] else printable(test)
        blocks.append(describe_finding(finding, place))
        if others:
            noun = "test" if len(others) == 1 else "tests"
            blocks.append(f"   = also in {len(others)} more {noun}")
    return "\n".join(blocks)
