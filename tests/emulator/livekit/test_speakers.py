import pytest

from liveavatar_emulator.livekit.speakers import LevelMeter


def hear(meter, dbov, packets, step=960):
    for number in range(packets):
        meter.hear(dbov, 5000_000 + step * number)


@pytest.mark.parametrize(
    ("dbov", "packets", "level"), [(35, 9, 0.125), (6, 9, 0.625), (36, 20, 0), (0, 7, 0)]
)
def test_speech_is_loud_for_two_fifths_of_an_interval(dbov, packets, level):
    hear(meter := LevelMeter(), dbov, packets)
    assert [meter.take(), meter.take()] == [level, 0]


@pytest.mark.parametrize(("step", "level"), [(5760, 1), (5761, 0), (0, 0), (-5760, 0)])
def test_a_packet_lasts_since_the_one_before_it_but_a_gap_is_not_speech(step, level):
    hear(meter := LevelMeter(), 0, 3, step)
    assert meter.take() == level


def test_each_interval_has_its_own_loudest_packet():
    hear(meter := LevelMeter(), 0, 9)
    assert meter.take() == 1
    hear(meter, 6, 1)
    hear(meter, 35, 9)
    assert meter.take() == 0.625
