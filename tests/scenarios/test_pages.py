"""What the page steps decide with no browser."""

import pytest

from liveavatar_scenarios.events import Summary
from liveavatar_scenarios.loader import app_suite, load
from liveavatar_scenarios.pages import names
from liveavatar_scenarios.pages.changes import Snapshot, new_lines, reactions
from liveavatar_scenarios.pages.requirements import APP_REQUIREMENTS


def page(*texts, shape=""):
    places = {f"/{number}": text for number, text in enumerate(texts)}
    return Snapshot({"": "", **places}, dict.fromkeys(places, "") | {"": shape})


def reacts(before, *samples):
    return bool(reactions([before, before], samples))


def test_a_clock_and_a_carousel_are_no_reaction():
    samples = [page(f"0:{n * 5:02}", "abc"[n % 3], "Connected") for n in range(19)]
    assert not reacts(samples[0], *samples)


@pytest.mark.parametrize("since", [0, 1, 9, 18])
def test_a_reaction_beside_them_is_seen_whenever_it_comes(since):
    samples = [page(f"0:{n}", "abc"[n % 3], "Ended" if n >= since else "Live") for n in range(19)]
    assert reacts(page("0:0", "a", "Live"), *samples)


def test_a_clock_that_is_reset_is_a_reaction():
    assert reacts(page("0:15"), *[page("0:00")] * 19)


def test_so_are_a_message_that_goes_again_and_a_change_of_looks():
    assert reacts(page(""), page(""), page("Bye"), *[page("")] * 17)
    assert reacts(page("a"), page("a", shape="disabled"))


def test_what_changes_with_the_timers_held_is_no_reaction():
    assert not reactions([page("a"), page("b")], [page("c")])


def test_text_that_was_shown_before_is_not_new():
    samples = [page("Start", "Busy, try again in 5 s")]
    assert new_lines(["/0"], samples, ["Start"]) == []
    assert new_lines([""], samples, ["Start"]) == ["Busy, try again in 5 s"]


@pytest.mark.parametrize(
    ("buttons", "chosen"),
    [
        (["Menu", "▶ Start a video call"], "▶ Start a video call"),
        (["CONNECT"], "CONNECT"),
        (["Start", "Start"], "Start"),
        (["Start call", "Start chat"], None),
        (["Start free trial", "Get started", "Connect wallet", "Delete"], None),
    ],
)
def test_only_one_plain_name_is_taken_for_the_start(buttons, chosen):
    assert names.plain_start(buttons) == chosen


def test_a_stop_that_may_mean_the_speech_is_the_last_choice():
    assert names.plain_stop(["Stop", "End call"]) == "End call"
    assert names.plain_stop(["Stop", "Send"]) == "Stop"
    assert not names.surely_stops("Stop")
    assert names.plain_stop(["End subscription", "Leave a review"]) is None


@pytest.mark.parametrize(
    ("name", "shown", "fits"),
    [
        ("start", "🎤 Start", True),
        ("Start", "Restart", False),
        ("Démarrer", "DÉMARRER", True),
        ("Go (now)", "Go  (now)", True),
        ("a.c", "abc", False),
    ],
)
def test_a_name_is_text_and_not_a_pattern(name, shown, fits):
    assert bool(names.name_pattern(name, whole=True).search(shown)) is fits


def test_the_suite_checks_every_requirement():
    checked = {each.requirement for each in load([app_suite()])}
    # These two are checked on the way, by `page.start` and `expect.no_storm`.
    assert checked == {None, *APP_REQUIREMENTS} - {"picture", "backoff"}


@pytest.mark.parametrize(
    ("counts", "status"),
    [
        ({"passed": 1, "not_judged": 1, "waived": 1}, 0),
        ({"passed": 1, "not_judged": 2, "waived": 1}, 4),
        ({"shown": 4}, 4),
        ({"not_judged": 1, "waived": 1}, 4),
    ],
)
def test_a_run_that_has_judged_nothing_is_no_pass(counts, status):
    assert Summary(**counts).exit_status == status
