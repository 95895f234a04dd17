import pytest

from liveavatar_proxy.storage.sealing import BrokenSeal, Seal, new_data_key
from liveavatar_proxy.transcript import Message, clean_text, completion
from liveavatar_proxy.workers.retries import GIVE_UP_AFTER, LONGEST_DELAY, retry_delay


@pytest.mark.parametrize("half", ["Hi there.", "Yes.", "No!", "good day", "你好。", "Hm.Hm."])
def test_a_doubled_phrase_is_collapsed_for_the_avatar_only(half):
    assert clean_text("avatar", half * 2) == half
    assert clean_text("user", half * 2) == half * 2


@pytest.mark.parametrize("text", ["", "5", "55", "couscous", "Hello. Hello.", "ha ha", "2020"])
def test_other_text_is_only_trimmed(text):
    assert clean_text("avatar", f" {text}\n") == text


def test_a_completion_has_whole_seconds_and_a_duration_only_with_two_entries():
    first, second = Message("user", "a", 100.9), Message("avatar", "b", 107.1)
    assert completion("s", [first]) == {
        "sessionId": "s",
        "status": "completed",
        "transcript": [{"role": "user", "transcript": "a", "timestamp": 100}],
    }
    assert completion("s", [first, second])["duration"] == 7


@pytest.mark.parametrize(
    ("status", "attempts", "age", "is_completion", "delay"),
    [
        (None, 1, 0, False, 0.1),
        (503, 3, 0, False, 0.4),
        (401, 10_000, 0, False, LONGEST_DELAY),
        (429, 1, 0, False, 0.1),
        (404, 1, 0, False, None),
        (404, 1, 0, True, 0.1),
        (404, 8, 0, True, None),
        (503, 1, GIVE_UP_AFTER, True, None),
    ],
)
def test_retries(status, attempts, age, is_completion, delay):
    found = retry_delay(status=status, attempts=attempts, age=age, is_completion=is_completion)
    assert found == delay


def test_a_seal_opens_only_unchanged_with_its_key_in_its_row():
    seal = Seal(new_data_key())
    sealed = seal.close(b"SE_1", "row")
    assert seal.open(sealed, "row") == b"SE_1"
    for opener, data, row in [
        (Seal(new_data_key()), sealed, "row"),
        (seal, sealed, "another row"),
        (seal, sealed[:-1], "row"),
        (seal, b"\x01", "row"),
    ]:
        with pytest.raises(BrokenSeal):
            opener.open(data, row)
