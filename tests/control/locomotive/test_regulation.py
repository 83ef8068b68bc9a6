"""The filter, the PI loop and the planner's picture of the train."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from humpgate.config.locomotive import Locomotive
from humpgate.config.stock import Wagon
from humpgate.control.locomotive.filter import SetPointFilter
from humpgate.control.locomotive.haulage import Haulage
from humpgate.control.locomotive.loop import SpeedLoop
from humpgate.evaluation.studies.train.humping import GONDOLA, gradient

HAULAGE = Haulage(Locomotive(plc="plc", counter_m=-20), {"gondola": GONDOLA}, gradient)
ABILITIES = HAULAGE.abilities([[Wagon(type="gondola", mass_t=70)]] * 57)
speeds = st.floats(0.5, 4)


def test_the_filter_answers_a_step_with_the_papers_curve():
    shaped = SetPointFilter()
    for step in range(1, 100):
        shaped.advance(0.1, 100, -0.1, 0.1, lag_s=5)
        t = step / 10
        assert shaped.acceleration_mps2 == pytest.approx(
            0.1 * (1 - 3 * math.exp(-t / 3) + 2 * math.exp(-t / 2))
        )


@given(speeds, speeds, st.floats(0.8, 4), st.floats(0.05, 0.5))
def test_the_filter_reaches_the_wanted_speed_within_its_rates_and_never_overshoots(start, wanted, lag, step):
    shaped = SetPointFilter(start)
    for _ in range(round(80 / step)):
        shaped.advance(step, wanted, -0.1, 0.2, lag)
        assert min(start, wanted) - 1e-9 <= shaped.speed_mps <= max(start, wanted) + 1e-9
        assert -0.1 - 1e-9 <= shaped.acceleration_mps2 <= 0.2 + 1e-9
    assert shaped.speed_mps == pytest.approx(wanted, abs=1e-3)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_loop_leaves_a_limit_as_soon_as_the_error_turns(sign):
    loop = SpeedLoop()
    loop.tune(4000, 240)
    for _ in range(1000):
        assert loop.effort_kn(0.1, sign * 2, 0, -400, 400) == sign * 400
    assert sign * loop.effort_kn(0.1, -sign * 0.01, 0, -400, 400) < 0


def test_the_loop_sheds_gain_and_integral_with_the_mass():
    loop = SpeedLoop()
    loop.tune(1000, 240)
    heavy_kn = loop.effort_kn(0, 0.1, 0, -400, 400)
    loop.integral_kn = 40
    loop.tune(250, 240)
    assert loop.integral_kn == pytest.approx(10)
    assert loop.effort_kn(0, 0.1, 0, -400, 400) - 10 < heavy_kn / 2


def test_a_shorter_train_is_nimbler():
    full, short = ABILITIES[0], ABILITIES[-10]
    assert len(ABILITIES) == 57
    assert short.accelerate_mps2 > 2 * full.accelerate_mps2
    assert short.decelerate_mps2 > full.decelerate_mps2
    assert short.lag_s < full.lag_s
    assert short.start_s < full.start_s


@given(st.sampled_from(ABILITIES), speeds, speeds, st.floats(1, 100))
def test_the_planners_functions_agree_with_one_another(ability, speed, wanted, distance):
    lowest, highest = ability.reach(speed, distance)
    seconds, end = ability.run(speed, wanted, distance)
    assert end == pytest.approx(min(max(wanted, lowest), highest))
    assert distance / max(speed, end) - 1e-9 <= seconds <= distance / min(speed, end) + 1e-9
    assert ability.reach(ability.highest_before(wanted, distance), distance)[0] == pytest.approx(wanted)


def test_a_train_that_stops_short_never_arrives():
    assert ABILITIES[0].run(0.5, 0, 100) == (math.inf, 0)


@pytest.mark.parametrize(
    ("keys", "written", "read"),
    [
        ({}, ["Run", "EffortCommand"], ["Speed", "Alive"]),
        ({"command": "speed", "counter_m": -20}, ["Run", "SpeedCommand"], ["WagonCount", "Speed", "Alive"]),
    ],
)
def test_only_the_nodes_in_use_are_asked_of_the_plc(keys, written, read):
    signals = Locomotive(plc="plc", **keys).signals()
    assert [s.node.removeprefix("Locomotive.") for s in signals if s.written_by_gateway] == written
    assert [s.node.removeprefix("Locomotive.") for s in signals if not s.written_by_gateway] == read


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"stop_brake_kn": 400}, "exceeds max_brake_kn"),
        ({"speed_loop": {"gain_kn_per_mps": 900, "integral_s": 5}}, "only used with"),
        ({"nodes": {"effort": "Locomotive.Speed"}}, "share a node"),
    ],
)
def test_contradictory_settings_are_refused(keys, message):
    with pytest.raises(ValidationError, match=message):
        Locomotive(plc="plc", **keys)
