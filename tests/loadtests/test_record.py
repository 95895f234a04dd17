"""Shapes, thresholds and reports, on figures that are made up, and so take no time."""

import json

import pytest

from liveavatar_contracts.files.diagnostics import InvalidFile
from liveavatar_loadtests.plan import Plan
from liveavatar_loadtests.record import MAX_POINTS, Record
from liveavatar_loadtests.reports.comparison import compare, read_report
from liveavatar_loadtests.reports.page import render_page
from liveavatar_loadtests.reports.text import render_text
from liveavatar_loadtests.run import customers_for, refusal_of_target
from liveavatar_loadtests.shapes import users_at
from liveavatar_loadtests.tally import Tally


def play(plan, milliseconds=lambda users: 10, usage=None, error=None, memory=None):
    record, second = Record(Plan(plan)), 0
    while users := record.wanted_users(second):
        tally, second = Tally(), second + 1
        tally.record("start_session", milliseconds(users), error)
        tally.counts.update(acknowledged=1, stored=1)
        record.add(tally.pack())
        server = memory and {"server_cpu": 9, "server_memory": memory(second), "server_files": 20}
        record.sample(second, users, usage or {}, server)
    return record.report(second, 0)


@pytest.mark.parametrize(
    ("shape", "expected"),
    [
        ("smoke", [100, 100, 100, 100]),
        ("ramp", [1, 12, 62, 100]),
        ("spike", [10, 10, 100, 10]),
        ("soak", [5, 55, 100, 100]),
    ],
)
def test_shapes(shape, expected):
    plan = Plan({"shape": shape, "users": 100, "duration": 100})
    assert [users_at(plan, second) for second in (0, 10, 50, 90)] == expected


def test_a_search_closes_in_on_the_highest_load_and_is_judged_there():
    report = play({"shape": "search", "users": 800}, lambda users: 10 if users <= 330 else 5000)
    assert [t["users"] for t in report["search"]["trials"]] == [100, 200, 400, 300, 350, 325]
    assert report["passed"]
    assert "met the thresholds: 325 users." in render_text(report)
    assert not play({"shape": "search"}, lambda users: 5000)["passed"]


def test_percentiles_add_up_across_processes():
    total = Tally()
    for first in (1, 501):
        part = Tally()
        for milliseconds in range(first, first + 500):
            part.record("x", milliseconds)
        total.add(json.loads(json.dumps(part.pack())))
    figures = total.summary(["x"], 10)
    for name, exact in {"p50": 500, "p99": 990, "max": 1000, "per_second": 100}.items():
        assert exact <= figures[name] <= exact * 1.02


@pytest.mark.parametrize(
    ("latency", "error", "failure"),
    [
        ({"proxy": {"p95": "5ms"}}, None, "start_session p95: 10.1 ms, over the limit of 5 ms"),
        ({"viewer_join": {"max": 1}}, None, "viewer_join max: nothing was measured"),
        ({}, "status 503", "error rate of start_session: 100 %, over the limit of 1 %"),
    ],
)
def test_thresholds_fail_a_run(latency, error, failure):
    report = play({"thresholds": {"latency": latency}}, error=error)
    assert not report["passed"]
    assert f"FAILED: {failure}" in render_text(report)


def test_a_run_without_conversations_fails():
    assert "no conversation took place" in render_text(Record(Plan({})).report(1, 0))


def test_a_server_without_the_contracts_route_is_told_of_the_option():
    record = Record(Plan({}))
    record.total.record("create_token", 1, "status 404")
    assert "give --token-route" in render_text(record.report(1, 0)).splitlines()[0]


@pytest.mark.parametrize("strain", [(0.95, 0), (0.3, 0.2)])
def test_it_warns_when_the_test_itself_is_the_limit(strain):
    (warning,) = play({}, usage={"generator": (0.2, 0), "emulator": strain})["warnings"]
    assert warning.startswith("the emulator was at its limit for 10 of 10 s")


@pytest.mark.parametrize(
    ("memory", "is_growing"),
    [
        pytest.param(lambda second: 100 + 2 * second, True, id="a leak"),
        pytest.param(
            lambda second: 100 + 2 * second + second % 7 * 30, True, id="under a sawtooth"
        ),
        pytest.param(lambda second: 100 + second % 7 * 30, False, id="a sawtooth"),
        pytest.param(lambda second: 60 if second == 33 else 100, False, id="one dip"),
        pytest.param(lambda second: 100 + 10 * min(second, 25), False, id="a warm-up"),
    ],
)
def test_growth_warns_and_fails_a_threshold(memory, is_growing):
    plan = {"shape": "soak", "duration": 60}
    report = play(plan, memory=memory)
    assert (report["passed"], len(report["warnings"])) == (True, is_growing)
    assert render_text(report).startswith("Read the warning" if is_growing else "Fit to release")
    report = play(plan | {"thresholds": {"memory_growth": 30}}, memory=memory)
    assert (report["passed"], report["warnings"]) == (not is_growing, [])


@pytest.mark.parametrize(
    ("memory", "cause"), [(None, "only a server that"), (lambda _: 1, "the load was steady for")]
)
def test_a_threshold_on_what_was_not_measured_fails(memory, cause):
    report = play({"duration": 5, "thresholds": {"memory_growth": 30}}, memory=memory)
    assert f"growth of the server's memory: nothing was measured; {cause}" in render_text(report)
    assert not report["passed"]


def test_a_long_run_makes_a_short_page_in_which_text_stays_text():
    report = play({"name": "<script>", "duration": "1h"}, error="<img>")
    assert len(report["timeline"]) == MAX_POINTS
    page = render_page(report)
    assert page.count("<svg") == 4
    assert "<script" not in page
    assert "<img" not in page


def test_comparison_with_a_report_saved_by_powershell(tmp_path):
    (path := tmp_path / "old.json").write_text(json.dumps(play({})), "utf-16")
    report = play({}, lambda users: 20)
    assert "20.3 (+100%)" in render_text(
        report | {"comparison": compare(report, read_report(path))}
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "it is empty"),
        ('{"format": ', "not JSON: Expecting value at line 1, column 12"),
        ("[]", 'it lacks "format"'),
        (json.dumps(play({}) | {"users": "many"}), 'users: expected a number, got "many"'),
    ],
    ids=["empty", "cut short", "other JSON", "edited"],
)
def test_a_bad_report_is_explained(tmp_path, text, cause):
    (path := tmp_path / "old.json").write_text(text)
    with pytest.raises(InvalidFile, match=cause):
        read_report(path)


def test_closed_tabs_count_towards_a_customers_live_sessions():
    assert customers_for(Plan({"mix": {"close_tab": 0}}), 10_000) == 14
    assert customers_for(Plan({"mix": {"close_tab": 1}}), 1000) == 21


def test_even_a_small_run_has_several_customers():
    assert customers_for(Plan({}), 1) == 5


def test_only_loopback_needs_no_flag():
    for host in ("localhost", "127.0.0.2", "[::1]"):
        assert refusal_of_target(f"http://{host}:3000", False) is None
    assert "--allow-remote" in refusal_of_target("http://127.0.0.1.example", False)
    assert refusal_of_target("http://127.0.0.1.example", True) is None
    assert "must be a URL" in refusal_of_target("127.0.0.1:3000", True)
