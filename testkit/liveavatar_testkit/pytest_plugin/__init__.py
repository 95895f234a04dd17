"""The pytest plugin. Every pytest run loads it, so it imports nothing of ours until it is used."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from liveavatar_testkit.account import LiveAvatar
    from liveavatar_testkit.pytest_plugin.accounts import Inspection

_INSPECTION: pytest.StashKey[Inspection] = pytest.StashKey()
_MARKERS = (
    "liveavatar(**settings): settings for the account of the `liveavatar` fixture.",
    "liveavatar_allow(*rules): findings of these rules, or of any, do not fail the test.",
    "liveavatar_fail_on(severity): with `warning`, warnings fail the test too.",
    "liveavatar_dialects(*names): run the test once in each of these dialects, or in both.",
)


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("liveavatar")
    group.addoption(
        "--liveavatar-url", metavar="URL", help="Use the emulator that is running at this URL."
    )
    group.addoption(
        "--liveavatar-fail-on",
        choices=("error", "warning"),
        help="The mildest finding that fails a test. The default is error.",
    )
    group.addoption(
        "--liveavatar-proxy-cmd",
        metavar="CMD",
        help="Run *.scenario.yaml files against the proxy that this shell command starts on $PORT.",
    )


def pytest_configure(config: pytest.Config) -> None:
    for marker in _MARKERS:
        config.addinivalue_line("markers", marker)


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> pytest.Collector | None:
    if not file_path.name.endswith((".scenario.yaml", ".scenario.yml")):
        return None
    from liveavatar_testkit.pytest_plugin.scenarios import ScenarioFile

    return ScenarioFile.from_parent(parent, path=file_path)


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    if "liveavatar" in metafunc.fixturenames and (
        marker := metafunc.definition.get_closest_marker("liveavatar_dialects")
    ):
        names = marker.args or ("documented", "observed")
        metafunc.parametrize("_liveavatar_dialect", names, indirect=True)


@pytest.fixture
def _liveavatar_dialect(request: pytest.FixtureRequest) -> str | None:
    return getattr(request, "param", None)


@pytest.fixture
def liveavatar(
    request: pytest.FixtureRequest, _liveavatar_dialect: str | None
) -> Iterator[LiveAvatar]:
    """An account of its own on the LiveAvatar emulator: point your code at `.url` and `.api_key`.

    Control it with `.clock`, `.faults` and `.configure()`; observe with `.journal`, `.findings`,
    `.sessions` and `.customers`. An error finding fails the test.
    """
    from liveavatar_testkit.pytest_plugin.accounts import inspected_account

    with inspected_account(request.node, _liveavatar_dialect) as inspection:
        request.node.stash[_INSPECTION] = inspection
        yield inspection.account


@pytest.fixture(scope="session")
def liveavatar_chromium_flags() -> list[str]:
    """Under `liveavatar-testkit exec`: what redirects Chromium, and gives it a microphone."""
    from liveavatar_testkit.pytest_plugin.accounts import chromium_flags

    return chromium_flags()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item: pytest.Item) -> Generator[None, None, None]:
    __tracebackhide__ = True
    yield
    if inspection := item.stash.get(_INSPECTION, None):
        inspection.fail_on_errors()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(
    item: pytest.Item,
) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    report = yield
    if inspection := item.stash.get(_INSPECTION, None):
        inspection.annotate(report)
        if report.when == "teardown":
            del item.stash[_INSPECTION]
    return report


def pytest_terminal_summary(terminalreporter: pytest.TerminalReporter) -> None:
    reports = [
        report
        for reports in terminalreporter.stats.values()
        for report in reports
        if getattr(report, "liveavatar_warnings", None)
    ]
    if reports and not terminalreporter.config.getoption("disable_warnings"):
        from liveavatar_testkit.pytest_plugin.accounts import summarise

        terminalreporter.section("liveavatar findings", yellow=True)
        terminalreporter.line(summarise(reports))
