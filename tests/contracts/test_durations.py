import pytest

from liveavatar_contracts.durations import parse_duration


@pytest.mark.parametrize(
    ("value", "seconds"),
    [
        (90, 90),
        (0, 0),
        (0.5, 0.5),
        ("90", 90),
        ("90s", 90),
        ("1m30s", 90),
        (" 1m 30 s ", 90),
        ("1.5m", 90),
        ("500ms", 0.5),
        ("1m1ms", 60.001),
        ("1d1h", 90000),
    ],
)
def test_durations_become_seconds(value, seconds):
    assert parse_duration(value) == seconds


@pytest.mark.parametrize("value", ["", "s", "1:30", "1m30", "30s1m", "-1s", "1,5s", "1e3", True])
def test_other_forms_are_refused_with_examples(value):
    with pytest.raises(ValueError, match="such as 90, 90s, 1m30s or 500ms"):
        parse_duration(value)


@pytest.mark.parametrize("value", [-1, float("nan"), float("inf"), 10**400, "99999d"])
def test_durations_are_bounded(value):
    with pytest.raises(ValueError, match="between 0 and ten years"):
        parse_duration(value)
