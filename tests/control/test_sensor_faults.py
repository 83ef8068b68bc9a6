from dataclasses import replace
from itertools import count

import pytest

from humpgate.control import decisions, events
from tests.control.scene import Scene, rms, wagons

WHEEL_CONTROLLERS = [("predictive", 0.06), ("short-section", 0.3), ("delta-v", 0.15), ("relay", 0.35)]
SENSOR_EVENTS = (events.AxlePassed, events.Ds2Alive, events.RadarSample)


def is_pulse(event, *sensors):
    return isinstance(event, events.AxlePassed) and (not sensors or event.sensor in sensors)


def assert_one_clean_result_each(scene, cuts):
    assert [(r.cut, r.outcome, r.wagons) for r in scene.results] == [
        (f"c{n}", "exited", ("gondola",)) for n in range(1, cuts + 1)
    ]


@pytest.mark.parametrize("dead", [(1, 2), (2, 4), (3, 4)])
@pytest.mark.parametrize(("controller", "limit"), WHEEL_CONTROLLERS)
def test_two_silently_dead_sensors_are_survived_and_reported(controller, limit, dead):
    scene = Scene("tippler", controller)
    scene.lose(lambda event: is_pulse(event, *dead))
    assert rms(scene.error(scene.arrival(target_mps=2.5, entry_mps=5.3)) for _ in range(5)) < limit
    assert_one_clean_result_each(scene, 5)
    assert scene.active["sensor-failing"].detail == f"sensor {dead[0]}, sensor {dead[1]}"
    assert scene.permit


@pytest.mark.parametrize(("name", "pulses"), [("tippler", 24), ("master", 4)])
def test_any_one_pulse_may_be_missed(name, pulses):
    scene = Scene(name)
    errors = []
    for missed in range(pulses):
        number = count()
        scene.lose(lambda event: is_pulse(event) and next(number) == missed)  # noqa: B023
        errors.append(scene.error())
    assert rms(errors) < 0.04
    assert_one_clean_result_each(scene, pulses)
    assert not scene.raised


@pytest.mark.parametrize("speed_factor", [1.0, 0.4, -1.0])
@pytest.mark.parametrize(("name", "sensors"), [("tippler", 6), ("master", 1)])
def test_a_false_axle_at_any_moment_is_rejected(name, sensors, speed_factor):
    scene = Scene(name)
    errors = []
    for n in range(24):
        arrival = scene.arrival()
        scene.announce(arrival)
        body = scene.plant.send(arrival)
        scene.run_until(lambda: body.s > -9 + 1.3 * n)  # noqa: B023
        now = scene.yard.now
        scene.yard.post(
            events.AxlePassed(now, name, 1 + n % 2 * n % sensors, now - 0.03, body.v * speed_factor)
        )
        errors.append(scene.finish().exit_mps - arrival.target_mps)
    assert rms(errors) < 0.04
    assert_one_clean_result_each(scene, 24)
    assert not scene.raised


def test_a_false_axle_on_an_empty_track_is_no_cut_and_takes_no_announcement():
    scene = Scene("tippler")
    scene.announce(arrival := scene.arrival(target_mps=3.0))
    scene.yard.post(events.AxlePassed(scene.yard.now, "tippler", 1, scene.yard.now, 5.0))
    scene.yard.run(8)
    assert scene.plc.commands["tippler"] == [0, 0]
    assert abs(scene.error(arrival, announce=False)) < 0.06
    assert_one_clean_result_each(scene, 1)


@pytest.mark.parametrize("from_m", [-14, -5, 10, 20, 27])
@pytest.mark.parametrize("silent", [True, False])
def test_two_seconds_without_the_radar_cost_little(from_m, silent):
    scene = Scene("master")
    scene.start(scene.arrival(wagons(60), 3.5), until_m=from_m)
    back_at = scene.yard.now + 2

    def blind(event):
        if isinstance(event, events.RadarSample) and event.t < back_at:
            return [] if silent else [replace(event, speed_mps=None)]
        return [event]

    scene.yard.tamper = blind
    assert scene.finish().exit_mps == pytest.approx(3.5, abs=0.06)
    assert_one_clean_result_each(scene, 1)


def test_a_wild_radar_sample_is_ignored():
    scene = Scene("master")
    number = count()
    scene.yard.tamper = lambda event: [
        replace(event, speed_mps=0.0)
        if isinstance(event, events.RadarSample) and next(number) % 17 == 0
        else event
    ]
    assert rms(scene.error() for _ in range(5)) < 0.03
    assert_one_clean_result_each(scene, 5)


@pytest.mark.parametrize("wild_mps", [1.5, 8.0])
def test_a_wild_first_radar_sample_makes_no_second_cut(wild_mps):
    scene = Scene("master", ds2={"topic": "ds2", "sensors_m": [-10.5, -4.0, 3.0]})
    targets = count()
    scene.yard.tamper = lambda event: [
        replace(event, speed_mps=wild_mps)
        if isinstance(event, events.RadarSample) and event.speed_mps and next(targets) == 0
        else event
    ]
    assert abs(scene.error()) < 0.05
    assert_one_clean_result_each(scene, 1)
    assert {trace.cut for trace in scene.made(decisions.Trace)} == {"c1"}


@pytest.mark.parametrize("name", ["tippler", "master"])
def test_measurements_that_come_late_are_used_at_their_own_time(name):
    scene = Scene(name)
    scene.yard.tamper = lambda e: [replace(e, t=e.t + 0.25) if isinstance(e, SENSOR_EVENTS) else e]
    assert rms(scene.error() for _ in range(8)) < 0.03
    assert not scene.raised


@pytest.mark.parametrize("name", ["tippler", "master"])
def test_the_permit_drops_within_a_second_of_the_last_sensor_and_returns_with_it(name):
    scene = Scene(name)
    assert scene.permit
    scene.lose(lambda event: isinstance(event, SENSOR_EVENTS))
    scene.yard.run(0.9)
    assert not scene.permit
    scene.yard.tamper = None
    scene.yard.run(0.5)
    assert scene.permit
    assert not scene.active


def test_a_radar_that_reports_a_fault_is_no_sensor():
    scene = Scene("master", ds2=None)
    scene.yard.tamper = lambda e: [replace(e, fault=True) if isinstance(e, events.RadarSample) else e]
    scene.yard.run(1)
    assert not scene.permit


@pytest.mark.parametrize("controller", ["predictive", "short-section", "delta-v"])
def test_a_cut_that_no_sensor_sees_is_braked_from_the_track_circuit(controller):
    scene = Scene("tippler", controller)
    scene.lose(is_pulse)
    assert abs(scene.error(scene.arrival(target_mps=3.0, friction=1.0))) < 0.5
    assert "sensors-blind" in scene.active
    assert not scene.permit


@pytest.mark.parametrize("name", ["tippler", "master"])
def test_a_plc_without_a_track_circuit_or_read_back_will_do(name):
    scene = Scene(name)
    scene.yard.tamper = lambda e: [
        replace(e, occupied=None, stages=(None, None)) if isinstance(e, events.PlcReport) else e
    ]
    assert rms(scene.error() for _ in range(5)) < 0.04
    assert_one_clean_result_each(scene, 5)
    assert not scene.raised


@pytest.mark.parametrize("pickup_error_m", [-3, 0, 3])
def test_radar_alone_works_with_a_rough_pick_up_point(pickup_error_m):
    scene = Scene("master", ds2=None)
    errors = []
    for consist in (wagons(30), wagons(80, 25), wagons(60, 60, 60)):
        scene.start(scene.arrival(consist, 3.5), until_m=-15.9)
        scene.position.visits[0].pickup_s += pickup_error_m
        errors.append(scene.finish().exit_mps - 3.5)
    assert rms(errors) < 0.04
    assert not scene.raised


def test_the_trace_follows_the_true_cut():
    scene = Scene("tippler")
    body = scene.start(until_m=20)
    trace = scene.made(decisions.Trace)[-1]
    assert body.s - 1.5 < trace.x_m < body.s
    assert trace.speed_mps == pytest.approx(body.v, abs=0.25)


@pytest.mark.parametrize("controller", ["predictive", "delta-v"])
def test_a_radar_that_lingers_on_a_cut_that_has_left_does_not_mislead_the_next(controller):
    scene = Scene("master", controller)

    def linger(event):
        left = scene.yard.passages[-1] if scene.yard.passages else None
        if isinstance(event, events.RadarSample) and left and event.at < left.t + 1.0:
            return [replace(event, speed_mps=left.exit_mps + 0.1 * (event.at - left.t))]
        return [event]

    scene.yard.tamper = linger
    arrivals = [scene.arrival(wagons(mass_t), 4.2) for mass_t in (60, 22, 80, 60)]
    for arrival in arrivals:
        scene.announce(arrival)
    for arrival in arrivals:
        scene.plant.send(arrival)
        scene.yard.run(6)
    scene.finish()
    assert_one_clean_result_each(scene, 4)
    assert rms(passage.exit_mps - 4.2 for passage in scene.yard.passages) < 0.1
    assert not scene.raised


def test_a_cut_that_the_track_circuit_noticed_first_gets_a_measured_entry_speed():
    scene = Scene("tippler")
    scene.lose(lambda event: is_pulse(event, 1))
    scene.error(scene.arrival(entry_mps=4.0))
    assert scene.results[0].entry_mps == pytest.approx(4.0, abs=0.2)
