"""Sensors that are not as their nameplates say are calibrated from the cuts that pass."""

from dataclasses import replace
from random import Random

import pytest

from humpgate.control import decisions, events
from humpgate.control.context import Context
from humpgate.control.learning.account import describe
from humpgate.control.learning.storage import restore
from humpgate.simulators.plant.conditions import plant_conditions
from humpgate.simulators.plant.traffic import draw_arrival
from tests.control.scene import Scene, rms, wagons

BOTH_ENDS = {"ds2": {"topic": "ds2", "sensors_m": [-8.0, 28.0]}}
WEIGHER = {"weigher": {"topic": "weigher", "at_m": -12.0}}


def field(*sizes):
    return plant_conditions("field", ["hand_brakes=0", "odd_wagons=0", "tanks=0", *sizes])


def errors(scene, cuts):
    scatter = scene.plant.conditions.scatter
    return [
        scene.error(draw_arrival(scene.site, scene.name, f"c{n}", scatter, scene.rng)) for n in range(cuts)
    ]


def learned(scene):
    learning = Context.of(scene.site, scene.name).learning
    assert restore(learning, scene.made(decisions.Learned)[-1].state)
    return learning


def test_wheel_sensors_calibrate_each_other():
    scene = Scene("tippler", conditions=field())
    assert rms(errors(scene, 15)) < 0.05
    assert not scene.raised
    assert learned(scene).scales()[:-1] == pytest.approx(
        [s.scale - 1 for s in scene.position.sensors], abs=0.006
    )
    share = scene.position.sensors[2].scale - 1
    sentences = describe(scene.site, "tippler", scene.made(decisions.Learned)[-1].state)
    assert sentences[2].startswith("sensor 3 reads")
    assert f"% {'high' if share > 0 else 'low'}" in sentences[2]


def test_a_radar_s_delay_and_noise_are_learned_and_the_stated_deviation_is_true():
    scene = Scene("master", conditions=field(), **BOTH_ENDS)
    assert rms(errors(scene, 20)) < 0.04
    learning = learned(scene)
    assert learning.mean[learning.parameters.radar_delay] == pytest.approx(0.05, abs=0.03)
    assert learning.scatters["radar_slow_mps"].size == pytest.approx(0.04, abs=0.018)
    pairs = zip(scene.results, scene.yard.passages, strict=True)
    assert 0.4 < rms((r.exit_mps - p.exit_mps) / r.exit_sigma_mps for r, p in pairs) < 1.5


def test_one_noisy_sensor_is_trusted_less():
    scene, rng = Scene("tippler", conditions=field()), Random(1)
    scene.yard.tamper = lambda event: [
        replace(event, speed_mps=event.speed_mps * rng.gauss(1, 0.1))
        if isinstance(event, events.AxlePassed) and event.sensor == 4
        else event
    ]
    assert rms(errors(scene, 12)) < 0.05
    scatters = learned(scene).scatters
    assert scatters["pulse_3"].size > 3 * scatters["pulse_2"].size


def test_a_sensor_that_drifts_is_named_until_somebody_has_looked_at_it(monkeypatch):
    monkeypatch.setattr("humpgate.control.learning.belief.SETTLED_CUTS", 5)
    scene = Scene("tippler")
    errors(scene, 5)
    sensors = scene.position.sensors
    sensors[1] = sensors[1]._replace(scale=1.05)
    assert rms(errors(scene, 12)) < 0.04
    assert scene.active["sensor-drifting"].detail == "sensor 2"
    assert describe(scene.site, "tippler", scene.made(decisions.Learned)[-1].state)[0].startswith(
        "sensor 2 drifts"
    )
    scene.yard.post(events.AlarmAcknowledged(scene.yard.now, "a", "tippler.sensor-drifting"))
    scene.yard.step()
    assert not scene.active


@pytest.mark.parametrize(("name", "changes"), [("tippler", {}), ("master", BOTH_ENDS | WEIGHER)])
@pytest.mark.parametrize("oddity", ["odd_wagons=1", "hand_brakes=1"])
def test_odd_wagons_and_hand_brakes_cause_no_stall_and_soon_no_error(name, changes, oddity):
    scene = Scene(name, conditions=field(oddity), **changes)
    assert rms(errors(scene, 16)[4:]) < 0.07
    assert [result.outcome for result in scene.results] == ["exited"] * 16
    assert scene.raised <= ({"cut-mismatch"} if oddity == "odd_wagons=1" else set())


def test_a_swinging_load_is_braked_so_that_its_body_leaves_at_the_target():
    scene = Scene("master", conditions=field(), **BOTH_ENDS)
    found = [scene.error(scene.arrival(wagons(80, kind="tank"), 3.5, 5.8)) for _ in range(10)]
    assert rms(found[2:]) < 0.06
    assert learned(scene).odds[0] > 0.6
