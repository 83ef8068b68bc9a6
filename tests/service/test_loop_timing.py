import pytest

from humpgate.service.loop_timing import Histogram, LoopTiming


def overloads(lags_s, load=0.1, busy=None):
    """Whether the loop counts as overloaded after each heartbeat."""
    timing, now, verdicts = LoopTiming(), 0.0, []
    for lag_s in lags_s:
        now += 0.1 + lag_s
        timing.judge(now, lag_s, cpu_s=load * now, busy_s=(busy or load) * now)
        verdicts.append(bool(timing.overload))
    return verdicts


def test_a_hiccup_is_no_overload():
    assert not any(overloads([0.001] * 10 + [0.2] + [0.001] * 10))


def test_a_long_stall_is_an_overload_at_once_and_passes():
    verdicts = overloads([0.001, 0.4] + [0.001] * 30)
    assert (verdicts[1], verdicts[10], verdicts[-1]) == (True, True, False)


def test_steady_lag_is_an_overload():
    assert all(overloads([0.05] * 30)[10:])


def test_a_loop_that_never_idles_is_overloaded_though_its_timers_are_on_time():
    assert overloads([0.001] * 40, load=1.0)[-1]


def test_a_loop_that_other_processes_starve_is_overloaded_though_it_uses_little_of_a_core():
    assert overloads([0.001] * 40, load=0.3, busy=1.0)[-1]
    assert not any(overloads([0.001] * 40, load=0.3, busy=0.7))


def test_quantiles_are_within_a_tenth():
    histogram = Histogram()
    for ms in range(1, 1001):
        histogram.add(ms / 1000)
    spread = histogram.spread()
    assert (spread.count, spread.max_ms) == (1000, 1000)
    assert (spread.p50_ms, spread.p99_ms) == pytest.approx((500, 990), rel=0.1)
