import pytest

from liveavatar_emulator.core.clock import Clock


class RealTime:
    now = 500.0

    def __call__(self):
        return self.now


@pytest.fixture
def real():
    return RealTime()


@pytest.fixture
def clock(real):
    return Clock(1000, real)


def test_time_starts_at_first_use_and_follows_the_rate(clock, real):
    real.now += 7
    assert clock.now() == 1000
    real.now += 2
    clock.rate = 10
    real.now += 1
    clock.rate = 0
    real.now += 99
    assert clock.now() == 1012


def test_timers_fire_in_order_and_see_their_own_deadline(clock):
    seen = []
    clock.call_later(5, lambda: seen.append(("late", clock.elapsed)))
    clock.call_later(1, lambda: clock.call_later(1, lambda: seen.append(("nested", clock.elapsed))))
    clock.call_later(5, lambda: seen.append(("tied", clock.elapsed)))
    clock.call_later(11, lambda: seen.append("not due"))
    clock.advance(10)
    assert seen == [("nested", 2), ("late", 5), ("tied", 5)]
    assert (clock.elapsed, clock.next_timer) == (10, 1)


def test_small_steps_land_exactly_on_a_deadline(clock):
    timer = clock.call_later(1, lambda: None)
    for _ in range(10):
        assert timer.pending
        clock.advance(0.1)
    assert not timer.pending


def test_cancelled_timers_neither_fire_nor_pile_up(clock):
    clock.call_later(1, lambda: None)
    for _ in range(10_000):
        clock.call_later(300, pytest.fail).cancel()
    assert len(clock._timers) < 100
    clock.advance(301)
    assert (clock.pending_timers, clock.next_timer) == (0, None)


def test_the_clock_does_not_go_backwards(clock):
    with pytest.raises(ValueError, match="backwards"):
        clock.advance(-1)
