from random import Random

import pytest

from humpgate.drivers.opcua.heartbeat import Heartbeat

TOP = 2**32 - 1


def commanding(seed=1):
    """A heartbeat that has been in command for a minute, and its last value."""
    heartbeat = Heartbeat(0.1, 0.5, Random(seed))
    assert [heartbeat.judge(0, t) for t in (0, 0.3)] == ["watching", "ours"]
    value = heartbeat.next_value(TOP)
    assert heartbeat.judge(value, 60) == "ours"
    return heartbeat, value


def test_a_foreign_value_is_watched_for_a_whole_watchdog_time():
    heartbeat = Heartbeat(0.1, 0.5, Random(1))
    assert [heartbeat.judge(77, t) for t in (0, 0.45, 0.5)] == ["watching", "watching", "ours"]


def test_our_own_last_beat_lets_us_resume_at_once():
    heartbeat, value = commanding()
    heartbeat.reconnected()
    assert heartbeat.judge(value, 100) == "ours"


@pytest.mark.parametrize("start_value", [0, 12345])
def test_one_foreign_value_is_a_reset_and_no_rival(start_value):
    heartbeat, _ = commanding()
    assert heartbeat.judge(start_value, 60.1) == "reset"
    assert heartbeat.judge(heartbeat.next_value(TOP), 60.2) == "ours"


def test_a_rival_that_will_not_give_way_is_given_way_to():
    heartbeat, _ = commanding()
    assert [heartbeat.judge(n, 60 + n / 10) for n in (1, 2, 3, 4)] == ["reset", "reset", "rival", "rival"]
    assert [heartbeat.judge(4, t) for t in (60.95, 61.45)] == ["rival", "ours"]


def test_a_gateway_that_stalled_gives_way_at_once_to_the_one_that_took_over():
    heartbeat, _ = commanding()
    assert heartbeat.judge(555, 62) == "rival"


def test_the_heartbeat_wraps_within_a_small_type_and_is_never_zero():
    heartbeat = Heartbeat(0.1, 0.5, Random(1))
    assert {heartbeat.next_value(255) for _ in range(255)} == set(range(1, 256))


@pytest.mark.parametrize("seed", range(5))
def test_gateways_that_start_together_settle_on_one_at_any_phase_and_delay(seed):
    rng = Random(seed)
    for _ in range(40):
        gateways = [Heartbeat(0.1, 0.5, Random(rng.random())) for _ in range(rng.choice((2, 3)))]
        delay = rng.uniform(0.001, 0.03)
        steps = []
        for index in range(len(gateways)):
            phase = rng.uniform(0, 0.05)
            for beat in range(80):
                steps += [(phase + beat / 10, "read", index), (phase + beat / 10 + delay, "write", index)]
        node, verdicts, late_writers = 0, {}, set()
        for t, step, index in sorted(steps):
            if step == "read":
                verdicts[index] = gateways[index].judge(node, t)
            elif verdicts[index] in ("ours", "reset"):
                node = gateways[index].next_value(TOP)
                if t > 1:
                    late_writers.add(index)
        assert len(late_writers) == 1
