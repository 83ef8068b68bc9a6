"""The train simulator against the laws of mechanics."""

import numpy as np
import pytest

from humpgate.config.locomotive import COUNTER, EFFORT, RUN, SET_POINT, SPEED, Locomotive
from humpgate.evaluation.studies.train.humping import gradient
from humpgate.evaluation.studies.train.line import MIDDLE, Trip, drive
from humpgate.simulators.train.chain import STEP_S, TICK_S, Chain
from humpgate.simulators.train.couplers import Couplings, Gear
from humpgate.simulators.train.hump_train import HumpTrain
from humpgate.simulators.train.sensor import PulseSensor
from humpgate.simulators.train.vehicles import GRAVITY, Track, Vehicle

STIFFNESS = 20_000
SPRING = Gear(preload_kn=0, absorption=0, viscosity_kn_per_mps=0)
MASSES = (184, 85, 24, 60, 93, 24, 24, 85)


def frictionless(masses=MASSES, gear=None, permille=0, slack_m=0.065, **options):
    vehicles = [Vehicle(mass, 14, 0, 0, 0) for mass in masses]
    same = np.ones(len(masses) - 1)
    couplings = Couplings(slack_m * same, STIFFNESS * same, gear or Gear())
    return Chain(vehicles, couplings, Track(lambda x: permille, -200, 200), **{"pushing": False, **options})


def kinetic_kj(chain):
    return chain.inertia_t @ chain.speeds_mps**2 / 2


@pytest.mark.parametrize("pushing", [False, True])
def test_momentum_grows_by_the_impulse_of_the_traction(pushing):
    chain = frictionless(pushing=pushing, side=0)
    for _ in range(200):
        chain.tick(300)
    assert np.abs(chain.forces_kn).max() > 100
    assert chain.inertia_t @ chain.speeds_mps == pytest.approx(300 * 200 * TICK_S, rel=1e-9)


def test_plain_springs_keep_the_energy_through_many_collisions():
    chain = frictionless(gear=SPRING, side=0, step_s=0.001)
    chain.speeds_mps[0] = 0.8
    start_kj, peak_kn = kinetic_kj(chain), 0
    for _ in range(200):
        chain.tick(0)
        forces = chain.forces_kn[-1]
        peak_kn = max(peak_kn, np.abs(forces).max())
        assert kinetic_kj(chain) + forces @ forces / STIFFNESS / 2 == pytest.approx(start_kj, rel=0.02)
    assert peak_kn > 500


def test_friction_gear_only_ever_takes_energy_away():
    chain = frictionless(side=0)
    chain.speeds_mps[0] = 1.5
    start_kj = kinetic_kj(chain)
    for _ in range(1200):
        chain.tick(0)
        assert kinetic_kj(chain) <= start_kj * 1.001
    as_one_body_kj = (184 * 1.5) ** 2 / sum(MASSES) / 2
    assert kinetic_kj(chain) == pytest.approx(as_one_body_kj, rel=0.01)


def test_a_train_gains_the_energy_of_its_fall():
    chain = frictionless(permille=10)
    start_m = chain.positions_m
    for _ in range(400):
        chain.tick(0)
    fall_m = 0.01 * (chain.positions_m - start_m)
    assert kinetic_kj(chain) == pytest.approx(GRAVITY * fall_m @ MASSES, rel=0.005)


def test_two_wagons_collide_with_the_textbook_force():
    chain = frictionless((80, 80), SPRING, side=0, step_s=0.001)
    chain.speeds_mps[1] = 1.0
    peak_kn = 0
    for _ in range(5):
        chain.tick(0)
        peak_kn = min(peak_kn, chain.forces_kn.min())
    assert peak_kn == pytest.approx(-np.sqrt(STIFFNESS * 40), rel=0.002)


def test_the_gear_is_free_in_its_slack_returns_less_than_it_took_and_goes_solid():
    couplings = Couplings(np.array([0.06]), np.array([20_000.0]), Gear())

    def move(start, end):
        for extension in np.linspace(start, end, 500):
            couplings.watch_travel()
            force = couplings.force(np.array([extension]), 1.0)
        return force[0]

    assert move(-0.03, 0.03) == 0
    assert move(0.03, 0.08) == pytest.approx(50 + 20_000 * 0.05)
    assert move(0.08, 0.06) == pytest.approx(0.3 * 20_000 * 0.03)
    assert move(0.06, -0.18) == pytest.approx(-(50 + 20_000 * 0.14 + 85_000 * 0.01))


@pytest.mark.parametrize(("controller", "seconds"), [("stock", 20), ("two-step", 70)])
def test_a_shorter_step_changes_the_results_little(controller, seconds):
    coarse, fine = (drive(Trip(controller, seconds, 0, step_s=step)) for step in (STEP_S, STEP_S / 8))
    assert coarse.forces_kn[:, MIDDLE].max() == pytest.approx(fine.forces_kn[:, MIDDLE].max(), rel=0.05)
    assert coarse.speeds_mps[-20:].mean() == pytest.approx(fine.speeds_mps[-20:].mean(), abs=0.03)


def test_the_error_shrinks_with_the_step():
    def end(step_s):
        chain = frictionless((80, 60, 80), SPRING, slack_m=0, step_s=step_s)
        for _ in range(20):
            chain.tick(300)
        return chain.positions_m

    errors = [np.abs(end(step) - end(STEP_S / 64)).max() for step in (STEP_S, STEP_S / 2, STEP_S / 4)]
    assert errors[0] > 1.8 * errors[1] > 1.8**2 * errors[2]


def test_very_light_wagons_do_not_upset_the_integration():
    chain = frictionless((184, 5, 5, 5, 85))
    for _ in range(200):
        chain.tick(100)
    assert np.ptp(chain.speeds_mps) < 0.1


def test_the_sensor_reads_a_steady_speed_and_falls_to_zero_at_rest():
    sensor = PulseSensor(np.random.default_rng(0))
    for _ in range(20):
        sensor.roll(1.7 * TICK_S, TICK_S)
    assert sensor.speed_mps == pytest.approx(1.7, abs=0.01)
    for _ in range(20):
        sensor.roll(0, TICK_S)
    assert sensor.speed_mps == 0


def hump_train(sizes=(1, 3, 1, 2, 6), head_m=-40, speed_mps=0.0, **config):
    cuts = [[Vehicle(70, 14)] * size for size in sizes]
    locomotive = Locomotive(plc="plc", **config)
    return HumpTrain(locomotive, cuts, gradient, head_m, np.random.default_rng(1), speed_mps)


def test_cuts_leave_in_order_just_past_the_crest_and_every_wagon_is_counted():
    train = hump_train(speed_mps=1.5, command="speed", counter_m=-20)
    separations = train.advance(170)
    assert [each.cut for each in separations] == [0, 1, 2, 3, 4]
    for each, size in zip(separations, (1, 3, 1, 2, 6), strict=True):
        assert 0 < each.head_m < 14 * size
        assert each.speed_mps == pytest.approx(1.5, abs=0.15)
    assert (train.cuts_left, train.read()[COUNTER]) == (0, 13)


def test_an_uncommanded_train_stands_on_the_rise():
    train = hump_train()
    train.advance(30)
    assert train.head_m == pytest.approx(-40, abs=0.02)
    assert train.read()[SPEED] == 0


def test_effort_lags_and_is_limited_by_adhesion_and_then_by_power():
    train = hump_train([60], -2000, power_kw=600)
    train.write(RUN, True)
    train.write(EFFORT, 5000)
    train.advance(0.3)
    assert train.cab.effort_kn == pytest.approx(0.63 * 440, rel=0.1)
    train.advance(3)
    assert train.cab.effort_kn == pytest.approx(440, rel=0.05)
    train.advance(60)
    assert train.cab.effort_kn * train.chain.locomotive_mps == pytest.approx(600, rel=0.05)


@pytest.mark.parametrize("command", ["effort", "speed"])
@pytest.mark.parametrize("cause", ["heartbeat", "run", "not a number"])
def test_the_locomotive_stops_gently_by_itself(command, cause):
    train = hump_train([57], -100, 2.5, command=command)
    if cause == "run":
        train.write(RUN, False)
    elif cause == "not a number":
        train.write(EFFORT if command == "effort" else SET_POINT, float("nan"))
    train.advance(70, heartbeat_alive=cause != "heartbeat")
    assert train.read()[SPEED] == 0
    assert train.head_m < -100 + 65
    assert train.peak_force_kn < 450
