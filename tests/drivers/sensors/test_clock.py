import random

import pytest

from humpgate.drivers.sensing.clock import DeviceClock

WRAP_S = 2**32 / 1e6


def errors(device_time, delay, period_s=0.5, until_s=300.0):
    """Pairs of true time and mapping error, for messages taken in the order in which they arrive."""
    clock = DeviceClock(WRAP_S)
    sent = [index * period_s for index in range(int(until_s / period_s))]
    result = []
    for arrived, t in sorted((t + delay(t), t) for t in sent):
        reading = device_time(t) % WRAP_S
        clock.observe(reading, arrived)
        result.append((t, clock.to_ours(reading, arrived) - t))
    return result


def worst(pairs, after_s):
    return max(abs(error) for t, error in pairs if t >= after_s)


def jitter(mean_s):
    rng = random.Random(1)
    return lambda _: 0.0002 + rng.expovariate(1 / mean_s)


@pytest.mark.parametrize("drift", [-1000e-6, -100e-6, 0, 100e-6, 1000e-6])
@pytest.mark.parametrize("period_s", [0.05, 0.5])
def test_a_drifting_clock_is_mapped_to_a_millisecond_across_its_wrap(drift, period_s):
    pairs = errors(lambda t: WRAP_S - 100 + t * (1 + drift), jitter(0.001), period_s)
    assert worst(pairs, after_s=30) < 0.001


def test_a_quartz_clock_is_mapped_to_a_millisecond_from_its_first_second():
    assert worst(errors(lambda t: t * 0.9999, jitter(0.001), 0.05), after_s=1) < 0.001


def test_twenty_seconds_of_delay_do_not_move_the_clock():
    usual = jitter(0.001)
    pairs = errors(lambda t: t * 1.0001, lambda t: usual(t) + 0.3 * (100 < t < 120))
    assert worst(pairs, after_s=30) < 0.002


def test_a_backlog_at_the_start_is_seen_through_once_it_has_drained():
    assert worst(errors(lambda t: t, lambda t: max(0.0003, 2 - t), 0.05), after_s=2.1) < 0.001


@pytest.mark.parametrize("step_s", [-2000, -3, 0.05, 3, 2000])
def test_a_clock_that_jumps_is_found_again_within_a_second(step_s):
    pairs = errors(lambda t: 500 + t + step_s * (t >= 50), lambda _: 0.0003, 0.05, until_s=60)
    assert worst(pairs, after_s=51) < 0.001


def test_one_reading_from_the_future_changes_nothing():
    pairs = errors(lambda t: t + 100 * (t == 50), lambda _: 0.0003, until_s=60)
    assert worst(pairs, after_s=50.1) < 0.001


def test_a_silence_of_several_wraps_is_bridged():
    clock = DeviceClock(WRAP_S)
    for t in (0, 1, 2, 3):
        clock.observe(t, t)
    later = 3.7 * WRAP_S
    assert clock.observe(later % WRAP_S, later)
    assert clock.to_ours(later % WRAP_S, later) == pytest.approx(later, abs=0.001)


@pytest.mark.parametrize("delayed", ["request", "reply"])
def test_a_polled_clock_outlasts_a_minute_of_delay_on_the_line(delayed):
    clock = DeviceClock(WRAP_S)
    for index in range(900):
        t, delay = index / 10, 0.08 * (index > 300)
        asked, answered = (t - delay, t) if delayed == "request" else (t, t + delay)
        clock.observe(t, answered, asked)
    assert clock.to_ours(t, answered) == pytest.approx(t, abs=0.003)
