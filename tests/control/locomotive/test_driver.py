"""The driver in closed loop with a pushed train."""

import functools
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from humpgate.config.locomotive import ALIVE, COUNTER, EFFORT, RUN, SPEED, Locomotive
from humpgate.config.stock import Wagon
from humpgate.control.decisions import SignalWanted
from humpgate.control.events import PlcLink, SignalRead, Wake
from humpgate.control.locomotive.driver import LocomotiveDriver
from humpgate.control.locomotive.haulage import Haulage
from humpgate.control.locomotive.state import LocomotiveState
from humpgate.evaluation.studies.train.humping import GONDOLA, Rig, draw_cuts, gradient, hump_one_train
from humpgate.evaluation.studies.train.study import COMMANDS

HAULAGE = Haulage(Locomotive(plc="plc", counter_m=-20), {"gondola": GONDOLA}, gradient)
CUTS = [[Wagon(type="gondola", mass_t=70)] * 20]


def run(rig, seconds, speed_mps=2.0, permit=True):
    """Gives the speed of the leading wagon at each tick."""
    until, speeds = rig.train.t + seconds, []
    while rig.train.t < until:
        rig.driver.want(rig.train.t, speed_mps, permit)
        rig.tick()
        speeds.append(rig.train.head_speed_mps)
    return np.array(speeds)


def standing(command="effort", head_m=-250):
    rng = np.random.default_rng(3)
    return Rig(COMMANDS[command], draw_cuts(rng), rng, head_m)


@functools.cache
def brought_to_speed(command):
    rig = standing(command)
    assert run(rig, 110)[-1] == pytest.approx(2, abs=0.08)
    return pickle.dumps(rig)


def running(command="effort"):
    return pickle.loads(brought_to_speed(command))


@pytest.mark.parametrize("command", ["effort", "speed, shaped", "effort, no wagon counter"])
def test_cuts_leave_the_crest_at_their_planned_speeds(command):
    trains = [hump_one_train(COMMANDS[command], seed) for seed in (102, 103)]
    planned = np.concatenate([train.planned_mps for train in trains])
    errors = np.concatenate([train.errors_mps for train in trains])
    assert len(errors) == len(planned) > 60
    assert planned.min() < 1.3 and planned.max() > 2.7 and np.abs(np.diff(planned)).mean() > 0.25
    assert np.sqrt(np.mean(errors**2)) < 0.05
    assert max(force for train in trains for *_, force in train.trace) < 450


LOSSES = {
    "permit": ("permit", {}),
    "link": ("link", {}),
    "bad speed": ("speed", {SPEED: None}),
    "speed not a number": ("speed", {SPEED: float("nan")}),
    "dead sensor": ("speed", {SPEED: 0.0}),
    "frozen radio": ("speed", {SPEED: 2.0, ALIVE: 7}),
    "stuck reading": ("speed", {SPEED: 1.7}),
}


@pytest.mark.parametrize(
    ("command", "loss"), [*(("effort", loss) for loss in LOSSES), ("speed", "permit"), ("speed", "link")]
)
def test_a_loss_brings_a_gentle_stop_and_an_alarm(command, loss):
    rig = running(command)
    reason, rig.forced = LOSSES[loss]
    if loss == "link":
        rig.set_link(up=False)
    before_m = rig.train.head_m
    speeds = run(rig, 80, permit=loss != "permit")
    assert rig.driver.stop_reason == reason
    assert {(each.kind, each.active) for each in rig.troubles} == {("locomotive-stopped", True)}
    assert np.abs(speeds[-100:]).max() < 0.05
    assert rig.train.head_m - before_m < 60
    assert rig.train.peak_force_kn < 450


@pytest.mark.parametrize("seconds", [0.5, 4, 16, 60])
@pytest.mark.parametrize("loss", ["permit", "link"])
def test_it_picks_up_gently_when_what_was_lost_returns(loss, seconds):
    rig = running()
    if loss == "link":
        rig.set_link(up=False)
    run(rig, seconds, permit=loss != "permit")
    rig.set_link(up=True)
    speeds = run(rig, 10 if seconds < 1 else 90)
    assert speeds[-1] == pytest.approx(2, abs=0.05)
    assert [rig.troubles[0].active, rig.troubles[-1].active] == [True, False]
    assert rig.train.peak_force_kn < 450


@pytest.mark.parametrize("retry", ["permit", "restart"])
def test_a_sensor_that_is_dead_from_the_start_does_not_run_the_train_away(retry):
    rig = standing()
    rig.forced = {SPEED: 0.0}
    speeds = run(rig, 130)
    assert rig.driver.stop_reason == "speed"
    assert speeds.max() < 1.5 and abs(speeds[-1]) < 0.05
    rig.forced = {ALIVE: 0} if retry == "restart" else {}
    run(rig, 2, permit=retry != "permit")
    rig.forced = {}
    assert run(rig, 110)[-1] == pytest.approx(2, abs=0.05)


def test_an_ordinary_stop_raises_no_alarm():
    rig = running()
    assert abs(run(rig, 80, speed_mps=0)[-1]) < 0.05
    assert (rig.troubles, rig.driver.stop_reason) == ([], None)


def test_the_wagon_counter_corrects_a_wrong_place_and_shrugs_off_a_lost_count():
    rng = np.random.default_rng(0)
    rig = Rig(COMMANDS["effort"], CUTS, rng, -90)
    rig.driver.couple(CUTS, -94)
    while rig.train.head_m < 45:
        rig.forced = {COUNTER: 1} if -10 < rig.train.head_m < 0 else {}
        run(rig, 1)
    run(rig, 0.1)
    assert rig.driver.head_m == pytest.approx(rig.train.head_m, abs=1.0)


def test_it_begins_by_holding_the_train_and_waits_for_a_moving_alive_counter():
    driver = LocomotiveDriver(HAULAGE)
    driver.couple(CUTS, -100)
    driver.want(0, 2, permit=True)
    *levels, state = driver.handle(Wake(0))
    assert levels == [SignalWanted(EFFORT, 0), SignalWanted(RUN, False)]
    assert state == LocomotiveState("standing", "link", 2, 0, None, 0, 1640, 20)
    for event in (PlcLink(0, "plc", True), SignalRead(0, SPEED, 0), SignalRead(0, ALIVE, 5)):
        assert SignalWanted(RUN, True) not in driver.handle(event)
    assert SignalWanted(RUN, True) in driver.handle(SignalRead(0.2, ALIVE, 6))


def test_a_pickled_driver_decides_the_same():
    rig = standing()
    run(rig, 20)
    copy, wake = pickle.loads(pickle.dumps(rig.driver)), Wake(rig.driver.next_wake)
    assert copy.handle(wake) == rig.driver.handle(wake) != []


values = st.none() | st.floats() | st.floats(0, 3) | st.integers(0, 3)
steps = st.tuples(
    st.floats(0, 0.4), st.sampled_from([SPEED, ALIVE, COUNTER, "link", "want", "couple"]), values
)


@given(st.lists(steps, max_size=80))
def test_no_order_of_events_gives_an_effort_out_of_range_or_a_wake_in_the_past(script):
    driver, t = LocomotiveDriver(HAULAGE), 0.0
    driver.couple(CUTS, -100)
    driver.want(t, 2, permit=True)
    opening = [(0, "link", 1), (0, SPEED, 1), (0, ALIVE, 8), (0, ALIVE, 9)]
    for seconds, name, value in opening + script:
        t += seconds
        event = PlcLink(t, "plc", bool(value)) if name == "link" else SignalRead(t, name, value)
        if name == "want":
            driver.want(t, value or 0, permit=value is not None)
        elif name == "couple":
            driver.couple(CUTS if value else (), -50)
        for outcome in driver.handle(event) + driver.handle(Wake(t)):
            if isinstance(outcome, SignalWanted):
                assert -300 <= outcome.value <= 440
        assert driver.next_wake > t
