"""The integrator against Shafit's closed forms, in which air resistance is a constant."""

import math
from itertools import pairwise
from random import Random

import pytest

from humpgate.config.stock import RetarderType, Wagon
from humpgate.simulators.plant.conditions import NO_SCATTER, Conditions
from humpgate.simulators.plant.cuts import draw_cut
from humpgate.simulators.plant.motion import Body
from humpgate.simulators.plant.profile import Profile
from humpgate.simulators.plant.retarder import TrueRetarder
from tests.support import ore_yard

EIGHT_AXLES = {"length_m": 21.12, "axles_m": [0, 1.85, 3.2, 5.05, 13.79, 15.64, 16.99, 18.84], "tare_t": 49}
SITE = ore_yard({"wagon_types.long-tank": EIGHT_AXLES})
GRADIENTS = [(-math.inf, 0.045), (30.0, 0.012), (75.0, -0.002)]
PROFILE = Profile(45, [(30.0, 12), (75.0, -2)])
EXACT = Conditions(scatter=NO_SCATTER, friction_law=lambda speed: 1.0)
RESISTANCE = 1.5e-3


def body_of(*wagons, profile=PROFILE, conditions=EXACT, s=0.0, v=2.0, air=False):
    listed = [Wagon(type=kind, mass_t=mass_t) for kind, mass_t in wagons]
    body = Body(draw_cut(SITE, "c", listed, NO_SCATTER, Random(1)), profile, conditions, s, v)
    body.resistance_n_per_kn = 1000 * RESISTANCE
    body.drag *= air
    return body


def roll(body, to_m, retarder=None, dt=0.05):
    t = 0.0
    while body.s < to_m:
        if retarder:
            retarder.step(t, t + dt, 0.65)
        body.step(dt, [(retarder, 0.0)] if retarder else [])
        t += dt


def height_lost(s):
    """The sum of unit functions in his formula (5)."""
    steps = pairwise(GRADIENTS)
    return GRADIENTS[0][1] * s + sum((new - old) * max(0, s - at) for (_, old), (at, new) in steps)


def reduced_gravity(axles, mass_t):
    return 9.81 / (1 + 0.42 * axles / mass_t)


def held(build, stage, start_m):
    retarder = TrueRetarder(build, start_m, EXACT, Random(1))
    retarder.order(stage, -20.0)
    retarder.step(-20.0, 0.0, 0.65)
    return retarder


def test_a_single_wagon_is_a_heavy_point():
    body = body_of(("gondola", 60))
    roll(body, 120)
    energy_height = height_lost(body.s - 5.25) - height_lost(-5.25) - RESISTANCE * body.s
    assert body.v == pytest.approx(math.sqrt(4 + 2 * reduced_gravity(4, 60) * energy_height), abs=1e-3)


def test_a_uniform_cut_is_a_flexible_rod():
    body = body_of(*[("gondola", 60)] * 8)
    roll(body, 150)
    length = 8 * 13.92

    def swept(front):
        squares = pairwise(GRADIENTS)
        bends = sum(
            (new - old) * (max(0, front - at) ** 2 - max(0, front - length - at) ** 2)
            for (_, old), (at, new) in squares
        )
        return GRADIENTS[0][1] * front + bends / (2 * length)

    energy_height = swept(body.s + 1.71) - swept(1.71) - RESISTANCE * body.s
    assert body.v == pytest.approx(math.sqrt(4 + 2 * reduced_gravity(32, 480) * energy_height), abs=0.015)


def test_a_mixed_cut_is_a_chain_of_heavy_points():
    body = body_of(("gondola", 22), ("long-tank", 160), ("gondola", 85))
    roll(body, 110)
    centres = {5.25: 22, 5.25 + (13.92 + 21.12) / 2: 160, 5.25 + 13.92 + 21.12: 85}
    fall = sum(
        mass / 267 * (height_lost(body.s - back) - height_lost(-back)) for back, mass in centres.items()
    )
    assert body.v == pytest.approx(
        math.sqrt(4 + 2 * reduced_gravity(16, 267) * (fall - RESISTANCE * body.s)), abs=1e-3
    )


@pytest.mark.parametrize(("kind", "force_kn"), [("pressure", 17.0), ("weight", 0.1 * 60 * 9.81 / 4)])
def test_a_retarder_takes_force_times_length_from_each_axle(kind, force_kn):
    build = SITE.retarder_types["heavy"].model_copy(update={"kind": kind, "ceiling_ratio": 0.1})
    body = body_of(("gondola", 60), profile=Profile(1.5), v=7.0)
    roll(body, 40, held(build, 3, 5.0))
    assert body.v == pytest.approx(math.sqrt(49 - 2 * 4 * force_kn * 12.5 / 61.68), abs=1e-3)


@pytest.mark.parametrize(("headwind_mps", "temperature_c"), [(0, 15), (6, -25), (-3, 35)])
def test_a_wagon_settles_at_the_speed_where_the_air_takes_the_gradient(headwind_mps, temperature_c):
    weather = Conditions(scatter=NO_SCATTER, headwind_mps=headwind_mps, temperature_c=temperature_c)
    body = body_of(("gondola", 22), profile=Profile(4.5), conditions=weather, air=True)
    roll(body, 20_000, dt=1.0)
    air_speed = math.sqrt(3.0 * (273 + temperature_c) * 22 / (17.8 * 1.36 * 8.5))
    assert body.v == pytest.approx(air_speed - headwind_mps, rel=0.005)


def test_a_cut_stays_stopped_on_the_level_and_rolls_back_on_a_rise():
    level, rising = (body_of(("gondola", 60), profile=Profile(slope), v=0.3) for slope in (0, -10))
    for _ in range(1000):
        level.step(0.05, [])
        rising.step(0.05, [])
    assert level.v == 0
    assert level.s == pytest.approx(0.09 / (2 * reduced_gravity(4, 60) * RESISTANCE), rel=1e-3)
    assert rising.v < -1


def test_the_air_drive_keeps_its_nameplate_times():
    build = RetarderType(length_m=10, force_kn_per_axle=(10,), dead_time_s=0.15, apply_s=0.6, release_s=0.8)
    retarder, forces = TrueRetarder(build, 0, EXACT, Random(1)), []
    retarder.order(1, 0.0)
    retarder.order(0, 3.0)
    for ms in range(4000):
        retarder.step(ms / 1000, (ms + 1) / 1000, 0.65)
        forces.append(retarder.mean_force_kn)
    assert [forces[ms] for ms in (148, 600, 3148, 3800)] == pytest.approx([0, 9.5, 10, 0.5], abs=0.01)
